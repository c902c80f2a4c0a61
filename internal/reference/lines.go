package reference

import (
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// scan puts each whole line in the first part.
func (m machine) scan(s ir.Scan) {
	src := s.Src
	if !s.ByRow {
		src = src.Transposed()
	}
	Each(s.Dst, 1, func(_, i, j int) { m.update(s.Dst, 0, i, j, 0, ir.Assign) })
	for line := range src.Rows {
		var stats ir.Stats
		for t := range src.Cols {
			x := m.get(src, 0, line, t)
			z := x * m.get(s.Notes, 0, ir.NoteScale, t)
			stats[ir.StatSquares] += z * z
			stats[ir.StatSum] += z
			stats[ir.StatFourths] += z * z * z * z
			stats[ir.StatLargest] = max(stats[ir.StatLargest], math.Abs(x))
			stats[ir.StatPeak] = max(stats[ir.StatPeak], math.Abs(z))
			stats[ir.StatTagged] = max(stats[ir.StatTagged], math.Abs(z)*m.get(s.Notes, 0, ir.NoteTag, t))
		}
		for stat, value := range stats {
			m.update(s.Dst, 0, stat, line, value, ir.Assign)
		}
	}
}

func (m machine) pick(s ir.Pick) {
	whole, part := s.Whole, s.Part
	if !s.ByRow {
		whole, part = whole.Transposed(), part.Transposed()
	}
	Each(part, 1, func(_, line, t int) {
		index, open := int(m.get(s.Notes, 0, ir.NoteIndex, line)), m.get(s.Notes, 0, ir.NoteOpen, t) != 0
		switch x := m.get(whole, 0, index, t); {
		case s.Action == ir.Gather && open:
			m.update(part, 0, line, t, x, ir.Assign)
		case s.Action == ir.Gather:
			m.update(part, 0, line, t, 0, ir.Assign)
		case open:
			m.update(whole, 0, index, t, x+m.get(part, 0, line, t), ir.Assign)
		}
	})
}

// inspect answers with row-major copies.
func (m machine) inspect(s ir.Inspect) {
	for _, v := range s.Views {
		values := make([]float64, v.Rows*v.Cols)
		Each(v, 1, func(_, i, j int) { values[i*v.Cols+j] = m.get(v, 0, i, j) })
		copied := ir.HostMatrix{View: ir.RowMajor(0, v.Rows, v.Cols, v.Cols).As(ir.Float64), Memory: ir.Bytes(values)}
		s.Into.Matrices = append(s.Into.Matrices, copied)
	}
}
