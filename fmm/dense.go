package fmm

import (
	"context"
	"errors"
	"reflect"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/mat"
)

// Mul sets dst to a·b, as dst.Mul(a, b) does, but returns an error where that
// panics. An empty dst is resized, even if the product then fails. Operands that are neither a mat.Dense nor
// the transpose of one are copied first.
func (e *Engine) Mul(ctx context.Context, dst *mat.Dense, a, b mat.Matrix) (Report, error) {
	if isNil(dst) || isNil(a) || isNil(b) {
		return Report{}, errors.New("a matrix is nil")
	}
	m, k := a.Dims()
	depth, n := b.Dims()
	if min(m, k, depth, n) == 0 {
		return Report{}, errors.New("an operand is empty")
	}
	if dst.IsEmpty() {
		if err := checkShapes([2]int{m, k}, [2]int{depth, n}, [2]int{m, n}); err != nil {
			return Report{}, err
		}
		dst.ReuseAs(m, n)
	}
	left, tA := generalOf(a)
	right, tB := generalOf(b)
	return Gemm(ctx, e, tA, tB, 1, left, right, 0, General[float64](dst.RawMatrix()))
}

func isNil(m mat.Matrix) bool {
	if transposed, ok := m.(mat.Transpose); ok {
		return isNil(transposed.Matrix)
	}
	value := reflect.ValueOf(m)
	return m == nil || value.Kind() == reflect.Pointer && value.IsNil()
}

func generalOf(m mat.Matrix) (General[float64], blas.Transpose) {
	if transposed, ok := m.(mat.Untransposer); ok {
		if raw, ok := transposed.Untranspose().(mat.RawMatrixer); ok {
			return General[float64](raw.RawMatrix()), blas.Trans
		}
	}
	raw, ok := m.(mat.RawMatrixer)
	if !ok {
		raw = mat.DenseCopyOf(m)
	}
	return General[float64](raw.RawMatrix()), blas.NoTrans
}
