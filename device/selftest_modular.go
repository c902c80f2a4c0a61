package device

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/exact"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// selfTestModular runs a miniature of a modular step, and compares all of its memory with the host's result.
func (d *Device) selfTestModular(ctx context.Context, step ir.Step) error {
	m := modularMemory{random: rand.New(rand.NewPCG(4, 48))}
	small := m.miniature(step)
	want := m.bytes
	if err := d.reserveArenas([]int{len(want)}); err != nil {
		return err
	}
	got, r := make([]byte, len(want)), d.newAside(ctx)
	for _, part := range []func() error{
		func() error { return r.carry(want, true) },
		func() error { return r.execute(small) },
		func() error { return r.carry(got, false) },
	} {
		if err := part(); err != nil {
			return err
		}
	}
	machine := exact.Machine{Buffers: [][]byte{want}}
	machine.Execute(small)
	agree := slices.Equal(got, want)
	if survey, isSurvey := small.(ir.Survey); isSurvey {
		agree = surveysAgree(survey.Dst, ir.Elements[float32](got), ir.Elements[float32](want))
	}
	if !agree {
		return badKernel{step, fmt.Errorf("the self-test of %v gave a wrong result", small)}
	}
	return nil
}

// surveysAgree allows for the rounding in sums, and for any notes beside one that says NaN or Inf.
func surveysAgree(v ir.View, got, want []float32) bool {
	for at := v.Offset; at < v.Offset+v.Span(1); at += ir.SurveyStats {
		for note := range ir.SurveyStats {
			allowed := 0.0
			if want[at+ir.SurveyTop] == ir.NoExponent && note != ir.SurveyTop {
				continue
			} else if note == ir.SurveySum || note == ir.SurveySquares {
				allowed = 1e-4 * float64(want[at+note])
			}
			if near := math.Abs(float64(got[at+note]-want[at+note])) <= allowed; !near {
				return false
			}
		}
	}
	return true
}

// modularMemory is the single buffer of such a self-test.
type modularMemory struct {
	bytes  []byte
	random *rand.Rand
}

// add appends batch row-major matrices of zeros.
func (m *modularMemory) add(batch, rows, cols int, t ir.Type) ir.View {
	v := ir.RowMajor(0, rows, cols, ir.RoundUp(cols, ir.ResiduePiece/t.Size())).As(t)
	v.Offset = len(m.bytes) / t.Size()
	m.bytes = append(m.bytes, make([]byte, ir.RoundUp(batch*v.BatchStride*t.Size(), 256))...)
	return v
}

// residues appends matrices of numbers that are residues for the first dozen moduli.
func (m *modularMemory) residues(batch, rows, cols int) ir.View {
	const most = 105
	v := m.add(batch, rows, cols, ir.Int8)
	for at := v.Offset; at < len(m.bytes); at++ {
		m.bytes[at] = byte(m.random.IntN(2*most+1) - most)
	}
	return v
}

// notes appends a matrix, and fills its rows with what value returns.
func (m *modularMemory) notes(rows, cols int, value func(index int) float64) ir.View {
	v := m.add(1, rows, cols, ir.Float32)
	for index := range rows * cols {
		ir.Elements[float32](m.bytes)[v.At(0, index/cols, index%cols)] = float32(value(index))
	}
	return v
}

// operands appends matrices of numbers of either sign, below 2⁸ and with all their bits, or of whole numbers.
func (m *modularMemory) operands(t ir.Type, batch, rows, cols int) ir.View {
	v := m.add(batch, rows, cols, t)
	for at := v.Offset; at < len(m.bytes)/t.Size(); at++ {
		m.set(t, at, math.Ldexp(m.random.Float64()-0.5, m.random.IntN(10)))
	}
	return v
}

func (m *modularMemory) set(t ir.Type, at int, value float64) {
	if t == ir.Int64 {
		ir.Elements[int64](m.bytes)[at] = int64(value * 0x1p44)
	} else {
		t.Store(m.bytes[at*t.Size():], []float64{value})
	}
}

// miniature returns a small step with the same pipeline as the given one. Its sizes leave ragged edges.
func (m *modularMemory) miniature(step ir.Step) ir.Step {
	const batch, rows, cols = 2, 5, 21
	moduli := ir.Moduli{Start: 7, Each: 2} // which differ between the two matrices
	switch s := step.(type) {
	case ir.Survey:
		s.Batch, s.Parts, s.Src = batch, 2, m.operands(step.Type(), batch, rows, cols)
		if step.Type() != ir.Int64 {
			for i, odd := range []float64{math.Inf(-1), 0, 0x1p-140, 0x1p-1070} {
				m.set(step.Type(), s.Src.At(0, i, 3), odd)
			}
		}
		s.Dst = m.add(1, batch*rows, s.Parts*ir.SurveyStats, ir.Float32)
		return s
	case ir.Residues:
		s.Batch, s.First, s.Count, s.Src = batch, 1, 3, m.operands(step.Type(), batch, rows, cols)
		grids := []float64{-100, -50, -20, ir.NoExponent, 0}
		if step.Type() == ir.Int64 {
			grids = []float64{0, 20, 0, 3, 0}
		}
		s.Grids = m.notes(1, batch*rows, func(i int) float64 { return grids[i%rows] })
		s.Dst = m.residues(batch*s.Count, rows+1, ir.RoundUp(cols, ir.ResiduePiece))
		return s
	case ir.Form:
		down, across := s.Scheme.Grid(s.Side)
		stored := func(v ir.View) ir.View { return v }
		if s.Side == scheme.R {
			down, across, stored = across, down, ir.View.Transposed
		}
		height, width := 3, ir.ResiduePiece+stored(s.Child).Cols%ir.ResiduePiece
		s.Batch, s.Moduli, s.Child = batch, moduli, stored(m.residues(batch*s.Count, height, width))
		s.Parent = stored(m.residues(batch, down*height, across*width))
		if !s.Table.Empty() {
			table := ir.TableOf(s.Scheme, s.Side)
			s.Table = m.notes(1, len(table), func(i int) float64 { return table[i] })
		}
		return s
	case ir.Gemm:
		height, width, depth := s.Kernel.M+3, s.Kernel.N+ir.ResidueWord, 2*s.Kernel.K+ir.ResiduePiece
		s.A, s.B = m.residues(batch, height, depth), m.residues(batch, width, depth).Transposed()
		s.C, s.Batch, s.Moduli = m.residues(batch, height, width), batch, moduli
		return s
	default:
		return m.miniatureRebuild(step.(ir.Rebuild), batch, rows, cols)
	}
}

func (m *modularMemory) miniatureRebuild(s ir.Rebuild, batch, rows, cols int) ir.Rebuild {
	// With these grids, the rows have results of an ordinary size, subnormal ones and ones that overflow.
	s.Batch, s.Count = batch, 12
	rowGrids := map[ir.Type][]float64{
		ir.Float32: {-90, -230, 31, ir.NoExponent, -85},
		ir.Float64: {-90, -1130, 927, ir.NoExponent, -85},
		ir.Int64:   {0, 5, 9, ir.NoExponent, 1},
	}[s.Type()]
	if s.Type() == ir.Int64 {
		s.Count = 7
	}
	s.Src, s.Dst = m.residues(batch*s.Count, rows, cols), m.operands(s.Type(), batch, rows, cols)
	s.Grids = m.notes(2, batch*cols, func(i int) float64 {
		if i < batch*cols {
			return rowGrids[i%rows]
		}
		return float64(i % 5)
	})
	table := modular.RebuildTable(s.Count)
	s.Table = m.notes(s.Count+1, modular.TableCols, func(i int) float64 { return table[i] })
	if s.Alpha != 1 {
		s.Alpha = -0.3
	}
	if s.Beta != 0 {
		s.Beta = 1.7
	}
	return s
}
