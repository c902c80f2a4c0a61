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
		var stats [ir.MaxStats]float64
		for t := range src.Cols {
			switch x := m.get(src, 0, line, t); s.Kind {
			case ir.Exponents:
				addExponents(&stats, math.Abs(x), s.Type())
			case ir.Moments:
				z := x*m.get(s.Notes, 0, ir.NoteScale, t) - m.get(s.Notes, 0, ir.NoteCentre, line)
				w := m.get(s.Notes, 0, ir.NoteWeight, t)
				stats[ir.StatRoots] += w * math.Sqrt(math.Abs(z)*w)
				stats[ir.StatWeighted] += math.Abs(z) * w
				stats[ir.StatSquares] += z * z
				stats[ir.StatSum] += z
				stats[ir.StatFourths] += z * z * z * z
				stats[ir.StatLargest] = max(stats[ir.StatLargest], math.Abs(x))
				stats[ir.StatPeak] = max(stats[ir.StatPeak], math.Abs(z))
				stats[ir.StatTagged] = max(stats[ir.StatTagged], math.Abs(z)*m.get(s.Notes, 0, ir.NoteTag, t))
			case ir.Shortfalls:
				if x < 1 {
					stats[ir.StatShortfall] += m.get(s.Notes, 0, ir.NoteScale, t)
				}
			}
		}
		for stat, value := range stats[:s.Kind.Stats()] {
			m.update(s.Dst, 0, stat, line, value, ir.Assign)
		}
	}
}

func addExponents(stats *[ir.MaxStats]float64, x float64, precision ir.Type) {
	if x == 0 || math.IsNaN(x) || math.IsInf(x, 0) {
		return
	}
	fraction, exponent := math.Frexp(x)
	stats[ir.StatLogs] += float64(exponent) + 2*fraction - 2
	stats[ir.StatCount]++
	significand := math.Ldexp(fraction, precision.ShortBits())
	if (x != math.Trunc(x) || x > precision.MaxWhole()) && significand != math.Trunc(significand) {
		stats[ir.StatLong]++
	}
}

func (m machine) pick(s ir.Pick) {
	whole, part := s.Whole, s.Part
	if !s.ByRow {
		whole, part = whole.Transposed(), part.Transposed()
	}
	note := func(row, at int) float64 { return m.get(s.Notes, 0, row, at) }
	Each(part, 1, func(_, line, t int) {
		index := int(note(ir.NoteIndex, line))
		switch x := m.get(whole, 0, index, t); {
		case s.Action == ir.Gather:
			m.update(part, 0, line, t, x, ir.Assign)
		case s.Action == ir.Sample:
			size := 0.0
			if factor := note(ir.NotePositionFactor, t); factor != 0 {
				size = min(math.Abs(x)*note(ir.NoteLineFactor, line)*factor, 1)
			}
			m.update(part, 0, line, t, size, ir.Assign)
		case note(ir.NotePositionFactor, t) != 0:
			m.update(whole, 0, index, t, x+m.get(part, 0, line, t), ir.Assign)
		}
	})
}
