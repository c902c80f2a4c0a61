package device

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/reference"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// selfTest runs a miniature of a step, through the same pipeline, and compares
// it with the reference. The data are small integers with NaN in every padding.
func (d *Device) selfTest(ctx context.Context, step ir.Step) error {
	var want testMemory
	small, result, batch := want.miniature(step)
	all := ir.RowMajor(0, 1, len(want), len(want)).As(step.Type())
	if err := d.reserveArenas([]int{len(want) * step.Type().Size()}); err != nil {
		return err
	}
	got := make(testMemory, len(want))
	r := d.newAside(ctx)
	for _, s := range []ir.Step{ir.Write{Dst: all, Values: want}, small, ir.Read{Src: all, Values: got}} {
		if err := r.execute(s); err != nil {
			return err
		}
	}
	if err := reference.Execute(want, small); err != nil {
		return err
	}
	scan, isScan := small.(ir.Scan)
	if isScan {
		got.mergeParts(scan)
		result.Rows = ir.StatCount
	}
	var err error
	reference.Each(result, batch, func(matrix, i, j int) {
		at := result.At(matrix, i, j)
		// Of a scan that meets NaN, the sums must keep it, and the maxima need not.
		keptNaN := math.IsNaN(want[at]) && (math.IsNaN(got[at]) || isScan && i >= ir.StatLargest)
		if isScan && i == ir.StatSum && math.IsInf(want[at], 0) {
			return // a compensated sum turns Inf into NaN
		}
		near := got[at] == want[at] || math.Abs(got[at]-want[at]) <= 1e-3+1e-5*math.Abs(want[at])
		if err == nil && !keptNaN && !near {
			err = badKernel{step, fmt.Errorf("the self-test of %v gave %v for %v", small, got[at], want[at])}
		}
	})
	return err
}

// testMemory is the single buffer of a self-test.
type testMemory []float64

func (m testMemory) Get(_ ir.BufferID, offset int) float64        { return m[offset] }
func (m testMemory) Set(_ ir.BufferID, offset int, value float64) { m[offset] = value }

// add appends batch matrices, laid out like an original, of integers from low to 4.
func (m *testMemory) add(like ir.View, batch, rows, cols, low int) ir.View {
	var v ir.View
	switch {
	case like.Empty():
		return v
	case like.Row.Shift > 0:
		v = ir.RowPanels(rows, cols, 4)
	case like.Col.Shift > 0:
		v = ir.ColumnPanels(rows, cols, 4)
	case like.UnitColumns():
		v = ir.RowMajor(0, rows, cols, ir.RoundUp(cols, ir.Quad))
	default:
		v = ir.RowMajor(0, cols, rows, ir.RoundUp(rows, ir.Quad)).Transposed()
	}
	v.Offset, v.Type = len(*m), like.Type
	*m = append(*m, slices.Repeat([]float64{math.NaN()}, batch*v.BatchStride)...)
	reference.Each(v, batch, func(matrix, i, j int) {
		at := v.At(matrix, i, j)
		(*m)[at] = float64(low + int(uint64(at*at)*0x9E3779B97F4A7C15>>40)%(5-low))
	})
	return v
}

// miniature returns a small step with the same pipeline as the given one, and
// the matrices that it writes. Its sizes leave ragged edges.
func (m *testMemory) miniature(step ir.Step) (small ir.Step, result ir.View, batch int) {
	shrink := func(u ir.Update) ir.Update {
		if u.Beta == 0 {
			return ir.Update{Alpha: 2}
		}
		return ir.Update{Alpha: 2, Beta: -3}
	}
	switch s := step.(type) {
	case ir.Gemm:
		rows, cols, depth := s.Kernel.M+3, s.Kernel.N+5, 2*s.Kernel.K-min(1, s.A.Cols%s.Kernel.K)
		s.A, s.B, s.C = m.add(s.A, 2, rows, depth, -4), m.add(s.B, 2, depth, cols, -4), m.add(s.C, 2, rows, cols, -4)
		s.Batch, s.Update = 2, shrink(s.Update)
		return s, s.C, 2
	case ir.Copy:
		s.Src, s.Dst = m.add(s.Src, 2, 19, 21, -4), m.add(s.Dst, 2, 19, 21, -4)
		s.Batch, s.Update, s.Diagonal = 2, shrink(s.Update), -3
		return s, s.Dst, 2
	case ir.Form:
		gridRows, gridCols := s.Scheme.Grid(s.Side)
		s.Child = m.add(s.Child, s.Count, 3, ir.Quad-min(1, s.Child.Cols%ir.Quad), -4)
		s.Parent = m.add(s.Parent, 1, gridRows*s.Child.Rows-1, gridCols*s.Child.Cols-1, -4)
		s.Scales = m.add(s.Scales, 1, s.Scales.Rows, max(s.Parent.Rows, s.Parent.Cols), 1)
		if !s.Scales.Empty() && s.Side != scheme.P { // a line that is left out
			(*m)[s.Scales.At(0, 0, 1)], (*m)[s.Scales.At(0, 1, 2)], (*m)[s.Parent.At(0, 1, 2)] = 0, 0, math.NaN()
		}
		s.Table = m.add(s.Table, 1, 1, s.Table.Cols, 0)
		if !s.Table.Empty() {
			copy((*m)[s.Table.Offset:], ir.TableOf(s.Scheme, s.Side))
		}
		s.Batch, s.Update = 1, shrink(s.Update)
		if s.Side == scheme.P {
			return s, s.Parent, 1
		}
		return s, s.Child, s.Count
	case ir.Pick:
		return m.miniaturePick(s)
	default:
		scan := step.(ir.Scan)
		const size = 13
		scan.Src, scan.Notes = m.add(scan.Src, 1, size, size, -4), m.add(scan.Notes, 1, ir.NoteRows, size, 1)
		scan.Parts, scan.Dst = 2, m.add(scan.Dst, 1, 2*ir.StatCount, size, 0)
		(*m)[scan.Src.At(0, 2, 3)], (*m)[scan.Src.At(0, 7, 12)] = math.NaN(), math.Inf(-1)
		return scan, scan.Dst, 1
	}
}

func (m *testMemory) miniaturePick(s ir.Pick) (small ir.Step, result ir.View, batch int) {
	const size, lines = 13, 3
	rows, cols := size, lines
	if s.ByRow {
		rows, cols = lines, size
	}
	s.Whole, s.Part = m.add(s.Whole, 1, size, size, -4), m.add(s.Part, 1, rows, cols, -4)
	s.Notes = m.add(s.Notes, 1, ir.NoteRows, size, 0)
	copy((*m)[s.Notes.At(0, ir.NoteIndex, 0):], []float64{12, 1, 6})
	if s.Action == ir.AddBack {
		return s, s.Whole, 1
	}
	return s, s.Part, 1
}

// mergeParts folds a scan's second part into its first, as the reference has it.
func (m testMemory) mergeParts(s ir.Scan) {
	for line := range s.Dst.Cols {
		var total ir.Stats
		for row := range s.Dst.Rows {
			total.Merge(row%ir.StatCount, m[s.Dst.At(0, row, line)])
		}
		for stat, value := range total {
			m[s.Dst.At(0, stat, line)] = value
		}
	}
}
