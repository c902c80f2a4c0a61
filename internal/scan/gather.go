package scan

import "github.com/fmmgpu/fmmgpu/internal/ir"

// Gatherer copies the elements that lines have at some positions.
type Gatherer struct {
	matrix    ir.HostMatrix
	byRow     bool
	positions []int
	offsets   []int // of the positions, from a line's start
}

// NewGatherer returns one that is safe for concurrent use.
func NewGatherer(m ir.HostMatrix, byRow bool, positions []int) *Gatherer {
	g, along := &Gatherer{matrix: m, byRow: byRow, positions: positions}, m.Row
	if byRow {
		along = m.Col
	}
	g.offsets = make([]int, len(positions))
	for s, t := range positions {
		g.offsets[s] = along.At(t)
	}
	return g
}

// Gather copies those of some lines to dst, where the lines are stride apart.
func (g *Gatherer) Gather(dst []float64, stride int, lines []int) {
	if g.matrix.Type == ir.Float32 {
		gather(g, dst, stride, ir.Elements[float32](g.matrix.Memory), lines)
	} else {
		gather(g, dst, stride, ir.Elements[float64](g.matrix.Memory), lines)
	}
}

func gather[T ir.Real](g *Gatherer, dst []float64, stride int, src []T, lines []int) {
	v, across := &g.matrix.View, g.matrix.Col
	if g.byRow {
		across = v.Row
	}
	if v.Complex != 0 {
		for i, line := range lines {
			for s, t := range g.positions {
				offset, sign := v.Locate(0, t, line)
				if g.byRow {
					offset, sign = v.Locate(0, line, t)
				}
				dst[i*stride+s] = sign * float64(src[offset])
			}
		}
		return
	}
	// Lines that lie side by side share cache lines. Those may all fall in one set, which holds about eight.
	together := len(g.offsets)
	if across.Outer == 1 {
		together = 8
	}
	for s := 0; s < len(g.offsets); s += together {
		offsets := g.offsets[s:min(s+together, len(g.offsets))]
		for i, line := range lines {
			from, to := src[v.Offset+line*across.Outer:], dst[i*stride+s:][:len(offsets)]
			for at, offset := range offsets {
				to[at] = float64(from[offset])
			}
		}
	}
}

// Range returns the indices from first to end−1.
func Range(first, end int) []int {
	indices := make([]int, end-first)
	for i := range indices {
		indices[i] = first + i
	}
	return indices
}
