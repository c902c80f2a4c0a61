package fmm

import (
	"cmp"
	"context"
	"errors"
	"reflect"
	"time"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Mul sets dst to a·b, as dst.Mul(a, b) does, but returns an error where that
// panics. An empty dst is resized, even if the product then fails. Operands that
// are neither a mat.Dense nor the transpose of one are copied first.
func (e *Engine) Mul(ctx context.Context, dst *mat.Dense, a, b mat.Matrix) (Report, error) {
	if isNil(dst) || isNil(a) || isNil(b) {
		return Report{}, errors.New("a matrix is nil")
	}
	m, k := a.Dims()
	depth, n := b.Dims()
	if min(m, k, depth, n) == 0 {
		return Report{}, errors.New("an operand is empty")
	}
	result := [2]int{m, n}
	if !dst.IsEmpty() {
		result[0], result[1] = dst.Dims()
	}
	if err := checkShapes([2]int{m, k}, [2]int{depth, n}, result); err != nil {
		return Report{}, err
	}
	left, tA, errA := generalOf(a)
	right, tB, errB := generalOf(b)
	if err := cmp.Or(errA, errB); err != nil {
		return Report{}, err
	}
	if dst.IsEmpty() {
		if err := resize(dst, m, n); err != nil {
			return Report{}, err
		}
	}
	switch {
	case isTriangular(a) && isDense(b) && !isFinite(right):
		return e.mulTriangular(ctx, dst, blas.Left, a, b)
	case isDense(a) && isTriangular(b) && !isFinite(left):
		return e.mulTriangular(ctx, dst, blas.Right, b, a)
	}
	return Gemm(ctx, e, tA, tB, 1, left, right, 0, General[float64](dst.RawMatrix()))
}

// resize is dst.ReuseAs without the zeros, because an operand may be a view of dst's memory.
func resize(dst *mat.Dense, rows, cols int) (err error) {
	data := dst.RawMatrix().Data
	if cap(data) < rows*cols {
		data, err = sysmem.Make[float64](rows * cols)
	}
	if err == nil {
		dst.SetRawMatrix(blas64.General{Rows: rows, Cols: cols, Stride: cols, Data: data[:rows*cols]})
	}
	return err
}

// copyOf is mat.DenseCopyOf, with an error if there is no memory.
func copyOf(m mat.Matrix) (*mat.Dense, error) {
	var dense mat.Dense
	rows, cols := m.Dims()
	err := resize(&dense, rows, cols)
	if err == nil {
		dense.Copy(m)
	}
	return &dense, err
}

// isNil reports whether a matrix is nil, or is some kind of transpose of nil.
func isNil(m mat.Matrix) bool {
	value := reflect.ValueOf(m)
	if m == nil || value.Kind() == reflect.Pointer && value.IsNil() {
		return true
	}
	transposed, ok := m.(mat.Untransposer)
	return ok && isNil(transposed.Untranspose())
}

// untransposed returns the matrix inside a transpose, or else m itself.
func untransposed(m mat.Matrix) (mat.Matrix, blas.Transpose) {
	if transposed, ok := m.(mat.Untransposer); ok {
		return transposed.Untranspose(), blas.Trans
	}
	return m, blas.NoTrans
}

func generalOf(m mat.Matrix) (General[float64], blas.Transpose, error) {
	inner, t := untransposed(m)
	if raw, ok := inner.(mat.RawMatrixer); ok {
		return General[float64](raw.RawMatrix()), t, nil
	}
	dense, err := copyOf(m)
	return General[float64](dense.RawMatrix()), blas.NoTrans, err
}

func isDense(m mat.Matrix) bool {
	inner, _ := untransposed(m)
	_, ok := inner.(mat.RawMatrixer)
	return ok
}

func isTriangular(m mat.Matrix) bool {
	inner, _ := untransposed(m)
	_, ok := inner.(mat.RawTriangular)
	return ok
}

func isFinite(m General[float64]) bool {
	zero := 0.0
	for i := range m.Rows {
		for _, x := range m.Data[i*m.Stride:][:m.Cols] {
			zero += 0 * x
		}
	}
	return zero == 0
}

// mulTriangular leaves out the other triangle, whose zeros would turn Inf into NaN. So does dst.Mul.
func (e *Engine) mulTriangular(
	ctx context.Context, dst *mat.Dense, side blas.Side, triangular, dense mat.Matrix,
) (Report, error) {
	start := time.Now()
	// An empty product reports a closed engine or a cancelled call, as any other would.
	result, err := engine.Multiply(ctx, e.inner(), engine.Product[float64]{})
	if err != nil {
		return Report{}, err
	}
	inner, t := untransposed(triangular)
	product, err := copyOf(dense)
	if err != nil {
		return Report{}, err
	}
	a, b := inner.(mat.RawTriangular).RawTriangular(), product.RawMatrix()
	onHost := e.core.BLAS(route.LastResort)
	onHost.Dtrmm(side, a.Uplo, t, a.Diag, b.Rows, b.Cols, 1, a.Data, a.Stride, b.Data, b.Stride)
	dst.Copy(product)
	result.Method = "an operand holds NaN or Inf, and the other's triangle of zeros is left out"
	result.Modular, result.Elapsed = false, time.Since(start)
	return e.report(&result), nil
}
