package cpu

import (
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// picker is a Pick step with its memory.
type picker[T ir.Real] struct {
	ir.Pick
	whole, part, notes []T
}

func runPick[T ir.Real](crew *crew, s ir.Pick, buffers memory[T]) {
	p := picker[T]{s, buffers.of(s.Whole), buffers.of(s.Part), buffers.of(s.Notes)}
	if s.ByRow {
		crew.team.Ranges(s.Part.Rows, s.Part.Rows*s.Part.Cols*ir.SizeOf[T](), p.rows)
	} else {
		crew.team.Ranges(s.Part.Rows, s.Part.Rows*s.Part.Cols*ir.CacheLine, p.columns)
	}
}

func (p picker[T]) note(row int) []T { return p.notes[p.Notes.At(0, row, 0):] }

// rows moves some of the chosen rows.
func (p picker[T]) rows(first, end int) {
	positions := p.note(ir.NotePositionFactor)
	for line := first; line < end; line++ {
		part := p.part[p.Part.At(0, line, 0):][:p.Part.Cols]
		whole := p.whole[p.Whole.At(0, int(p.note(ir.NoteIndex)[line]), 0):][:len(part)]
		switch p.Action {
		case ir.Gather:
			copy(part, whole)
		case ir.Sample:
			factor := p.note(ir.NoteLineFactor)[line]
			for t, x := range whole {
				part[t] = clipped(x, factor, positions[t])
			}
		case ir.AddBack:
			for t, y := range part {
				if positions[t] != 0 {
					whole[t] += y
				}
			}
		}
	}
}

// columns moves the chosen columns within some rows.
func (p picker[T]) columns(first, end int) {
	indices, factors := p.note(ir.NoteIndex)[:p.Part.Cols], p.note(ir.NoteLineFactor)
	for row := first; row < end; row++ {
		part, whole := p.part[p.Part.At(0, row, 0):], p.whole[p.Whole.At(0, row, 0):]
		if p.Action == ir.AddBack {
			if p.note(ir.NotePositionFactor)[row] != 0 {
				for line, index := range indices {
					whole[int(index)] += part[line]
				}
			}
			continue
		}
		for line, index := range indices { // by itself, so that many loads miss the cache at once
			part[line] = whole[int(index)]
		}
		if p.Action == ir.Sample {
			position := p.note(ir.NotePositionFactor)[row]
			for line := range indices {
				part[line] = clipped(part[line], factors[line], position)
			}
		}
	}
}

func clipped[T ir.Real](x, lineFactor, positionFactor T) T {
	if positionFactor == 0 {
		return 0
	}
	return min(T(math.Abs(float64(x)))*lineFactor*positionFactor, 1)
}
