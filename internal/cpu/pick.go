package cpu

import "github.com/fmmgpu/fmmgpu/internal/ir"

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
	for line := first; line < end; line++ {
		part := p.part[p.Part.At(0, line, 0):][:p.Part.Cols]
		whole := p.whole[p.Whole.At(0, int(p.note(ir.NoteIndex)[line]), 0):][:len(part)]
		for t, open := range p.note(ir.NoteOpen)[:len(part)] {
			p.move(&whole[t], &part[t], open)
		}
	}
}

// columns moves the chosen columns within some rows.
func (p picker[T]) columns(first, end int) {
	for row := first; row < end; row++ {
		part, whole, open := p.part[p.Part.At(0, row, 0):], p.whole[p.Whole.At(0, row, 0):], p.note(ir.NoteOpen)[row]
		for line, index := range p.note(ir.NoteIndex)[:p.Part.Cols] {
			p.move(&whole[int(index)], &part[line], open)
		}
	}
}

func (p *picker[T]) move(whole, part *T, open T) {
	switch {
	case p.Action == ir.Gather && open != 0:
		*part = *whole
	case p.Action == ir.Gather:
		*part = 0
	case open != 0:
		*whole += *part
	}
}
