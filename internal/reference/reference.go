// Package reference carries out steps one element at a time, straight from their
// definitions in package ir. Kernels and plans are checked against it.
package reference

import (
	"fmt"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// Memory holds the elements of a plan's buffers.
type Memory interface {
	Get(buffer ir.BufferID, offset int) float64
	Set(buffer ir.BufferID, offset int, value float64)
}

type machine struct{ Memory }

// Execute carries out one step in a floating-point type.
func Execute(memory Memory, step ir.Step) error {
	m := machine{memory}
	switch s := step.(type) {
	case ir.Transfer:
		if s.Stage == ir.StageUpload {
			m.copy(s.Host, s.Device, s.Batch)
		} else {
			m.copy(s.Device, s.Host, s.Batch)
		}
	case ir.Copy:
		Each(s.Dst, s.Batch, func(matrix, i, j int) {
			if !s.Upper || j > i+s.Diagonal {
				m.update(s.Dst, matrix, i, j, m.get(s.Src, matrix, i, j), s.Update)
			}
		})
	case ir.Gemm:
		Each(s.C, s.Batch, func(matrix, i, j int) {
			sum := 0.0
			for t := range s.A.Cols {
				sum += m.get(s.A, matrix, i, t) * m.get(s.B, matrix, t, j)
			}
			m.update(s.C, matrix, i, j, sum, s.Update)
		})
	case ir.Form:
		if s.Side == scheme.P {
			m.recombine(s)
		} else {
			m.split(s)
		}
	case ir.Scan:
		m.scan(s)
	case ir.Inspect:
		m.inspect(s)
	case ir.Pick:
		m.pick(s)
	case ir.Write:
		Each(s.Dst, 1, func(_, i, j int) { m.update(s.Dst, 0, i, j, s.Values[i*s.Dst.Cols+j], ir.Assign) })
	case ir.Read:
		Each(s.Src, 1, func(_, i, j int) { s.Values[i*s.Src.Cols+j] = m.get(s.Src, 0, i, j) })
	default:
		return fmt.Errorf("the reference cannot carry out %v", step)
	}
	return nil
}

// Each visits every position of batch matrices.
func Each(v ir.View, batch int, visit func(matrix, i, j int)) {
	for matrix := range batch {
		for i := range v.Rows {
			for j := range v.Cols {
				visit(matrix, i, j)
			}
		}
	}
}

func (m machine) get(v ir.View, matrix, i, j int) float64 {
	offset, sign := v.Locate(matrix, i, j)
	return sign * m.Get(v.Buffer, offset)
}

func (m machine) update(v ir.View, matrix, i, j int, value float64, u ir.Update) {
	value *= u.Alpha
	if u.Beta != 0 {
		value += u.Beta * m.get(v, matrix, i, j)
	}
	m.Set(v.Buffer, v.At(matrix, i, j), value)
}

func (m machine) copy(src, dst ir.View, batch int) {
	Each(dst, batch, func(matrix, i, j int) { m.update(dst, matrix, i, j, m.get(src, matrix, i, j), ir.Assign) })
}

func (m machine) adjustment(s ir.Form, i, j int) (factor, shift float64) {
	if s.Scales.Empty() {
		return 1, 0
	}
	pair := func(p int) float64 { return m.get(s.Scales, 0, 2*p, i) * m.get(s.Scales, 0, 2*p+1, j) }
	for p := range s.Shifts() {
		shift += pair(1 + p)
	}
	return pair(0), shift
}

func (m machine) split(s ir.Form) {
	_, gridCols := s.Scheme.Grid(s.Side)
	Each(s.Child, s.Batch*s.Count, func(child, i, j int) {
		sum := 0.0
		for block, coefficient := range s.Scheme.Table(s.Side)[s.First+child%s.Count] {
			row, col := block/gridCols*s.Child.Rows+i, block%gridCols*s.Child.Cols+j
			if coefficient != 0 && row < s.Parent.Rows && col < s.Parent.Cols {
				factor, shift := m.adjustment(s, row, col)
				if factor != 0 {
					shift += factor * m.get(s.Parent, child/s.Count, row, col)
				}
				sum += coefficient * shift
			}
		}
		m.update(s.Child, child, i, j, sum, ir.Assign)
	})
}

func (m machine) recombine(s ir.Form) {
	_, gridCols := s.Scheme.Grid(s.Side)
	Each(s.Parent, s.Batch, func(parent, i, j int) {
		sum := 0.0
		for r, coefficient := range s.Scheme.Table(s.Side)[i/s.Child.Rows*gridCols+j/s.Child.Cols][s.First:][:s.Count] {
			if coefficient != 0 {
				sum += coefficient * m.get(s.Child, parent*s.Count+r, i%s.Child.Rows, j%s.Child.Cols)
			}
		}
		factor, shift := m.adjustment(s, i, j)
		m.update(s.Parent, parent, i, j, (sum+shift)*factor, s.Update)
	})
}
