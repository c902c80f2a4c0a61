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
	for _, t := range positions {
		g.offsets = append(g.offsets, along.At(t))
	}
	return g
}

// Gather copies one line's.
func (g *Gatherer) Gather(dst []float64, line int) {
	if g.matrix.Type == ir.Float32 {
		gather(g, dst, ir.Elements[float32](g.matrix.Memory), line)
	} else {
		gather(g, dst, ir.Elements[float64](g.matrix.Memory), line)
	}
}

func gather[T ir.Real](g *Gatherer, dst []float64, src []T, line int) {
	locate := func(t int) (offset int, sign float64) {
		if g.byRow {
			return g.matrix.Locate(0, line, t)
		}
		return g.matrix.Locate(0, t, line)
	}
	if g.matrix.Complex != 0 {
		for s, t := range g.positions {
			offset, sign := locate(t)
			dst[s] = sign * float64(src[offset])
		}
		return
	}
	start, _ := locate(0)
	src, dst = src[start:], dst[:len(g.offsets)]
	for s, offset := range g.offsets {
		dst[s] = float64(src[offset])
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
