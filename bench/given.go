package bench

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// hasOperands reports whether the caller gave operands of their own.
func (o *SpeedOptions) hasOperands() bool { return o.A.Data != nil || o.B.Data != nil }

// adoptOperands checks the caller's operands, and sets the task and the shape to theirs.
func (o *SpeedOptions) adoptOperands() error {
	a, b := o.A, o.B
	switch {
	case o.Shapes != nil:
		return errors.New("give operands or shapes, not both")
	case o.Tasks != nil && !slices.Equal(o.Tasks, []string{gemmTask}):
		return errors.New("only the gemm task takes operands")
	case a.Cols != b.Rows:
		return fmt.Errorf("the inner dimensions %d and %d differ", a.Cols, b.Rows)
	case len(a.Data) < a.Rows*a.Cols || len(b.Data) < b.Rows*b.Cols:
		return errors.New("an operand has less data than its rows and columns need")
	}
	o.Tasks, o.Shapes = []string{gemmTask}, [][3]int{{a.Rows, a.Cols, b.Cols}}
	return nil
}

// operandsFor returns the caller's operands, or else normal ones.
func operandsFor[T fmm.Real](o *SpeedOptions, h heat) (a, b hostref.Matrix[T], err error) {
	if !o.hasOperands() {
		return drawn[T](h.m, h.k, normal(1)), drawn[T](h.k, h.n, normal(2)), nil
	}
	a, err = rounded[T]("A", o.A)
	if err != nil {
		return a, b, err
	}
	b, err = rounded[T]("B", o.B)
	return a, b, err
}

// rounded returns a row-major copy in T.
func rounded[T fmm.Real](name string, m hostref.Matrix[float64]) (hostref.Matrix[T], error) {
	result := drawn[T](m.Rows, m.Cols, zero)
	for at := range result.Data {
		value := m.At(at/m.Cols, at%m.Cols)
		result.Data[at] = T(value)
		if isFinite(value) && !isFinite(result.Data[at]) {
			return result, fmt.Errorf("the value %v in %s overflows %v", value, name, ir.TypeOf[T]())
		}
	}
	return result, nil
}

func isFinite[T fmm.Real](x T) bool { return math.Abs(float64(x)) <= math.MaxFloat64 }

// spoiled marks the rows of A and the columns of B that hold NaN or Inf. The same
// rows and columns of their product have no error to measure.
type spoiled struct{ rows, cols []bool }

// findSpoiled takes row-major matrices. It returns nil if they are finite.
func findSpoiled[T fmm.Real](a, b hostref.Matrix[T]) *spoiled {
	s := &spoiled{make([]bool, a.Rows), make([]bool, b.Cols)}
	for at, value := range a.Data {
		if !isFinite(value) {
			s.rows[at/a.Cols] = true
		}
	}
	for at, value := range b.Data {
		if !isFinite(value) {
			s.cols[at%b.Cols] = true
		}
	}
	if !slices.Contains(s.rows, true) && !slices.Contains(s.cols, true) {
		return nil
	}
	return s
}

// zeroed returns a copy of a row-major matrix with zeros in the marked rows and columns. Either may be nil.
func zeroed[T fmm.Real](m hostref.Matrix[T], rows, cols []bool) hostref.Matrix[T] {
	m.Data = slices.Clone(m.Data)
	for at := range m.Data {
		if rows != nil && rows[at/m.Cols] || cols != nil && cols[at%m.Cols] {
			m.Data[at] = 0
		}
	}
	return m
}

// errorMeter returns a function that gives the componentwise error of c's finite part.
func errorMeter[T fmm.Real](a, b, c hostref.Matrix[T]) func() float64 {
	s := findSpoiled(a, b)
	if s == nil {
		exact := hostref.Extended(a, b, errorRows)
		return func() float64 { return hostref.Measure(c.Data, exact).Componentwise }
	}
	exact := hostref.Extended(zeroed(a, s.rows, nil), zeroed(b, nil, s.cols), errorRows)
	return func() float64 { return hostref.Measure(zeroed(c, s.rows, s.cols).Data, exact).Componentwise }
}

// tolerating turns the failed check of a contender that has no accuracy guard into a
// note. On the caller's operands that is a finding, such as a NaN that has spread.
func (f *field) tolerating(name string, check func() (float64, error)) func() (float64, error) {
	return func() (float64, error) {
		figure, err := check()
		if err != nil {
			f.note("%s is wrong on these operands: %v.", name, err)
			figure = math.Inf(1)
		}
		return figure, nil
	}
}
