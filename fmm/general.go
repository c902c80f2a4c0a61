package fmm

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/engine"
)

// Number is an element type.
type Number interface {
	float32 | float64 | complex64 | complex128
}

// General is a row-major matrix: element (i, j) is Data[i*Stride+j]. The General
// types of gonum's blas32, blas64, cblas64 and cblas128 convert to it.
type General[T Number] struct {
	Rows, Cols int
	Data       []T
	Stride     int
}

// Batch describes Count products. Matrix i of an operand starts i times its
// stride into its Data. A stride of 0 uses the same A, or B, in every product.
type Batch struct {
	Count                     int
	StrideA, StrideB, StrideC int
}

// operand checks count matrices that lie apart elements apart, and returns op of them.
func (g General[T]) operand(name string, t blas.Transpose, count, apart int) (engine.Operand[T], error) {
	o := engine.RowMajor(g.Data, g.Rows, g.Cols, max(g.Stride, 1))
	o.BatchStride = apart
	// In floating point, which cannot wrap around.
	needed := float64(count-1)*float64(apart) + float64(g.Rows-1)*float64(g.Stride) + float64(g.Cols)
	switch {
	case !validTranspose(t):
		return o, checkTranspose(name, t)
	case g.Rows < 0 || g.Cols < 0:
		return o, fmt.Errorf("%s is %d×%d, which is negative", name, g.Rows, g.Cols)
	case apart < 0:
		return o, fmt.Errorf("the batch stride of %s is %d, which is negative", name, apart)
	case o.Empty() || count == 0:
	case g.Stride < g.Cols:
		return o, fmt.Errorf("the stride of %s is %d, less than its %d columns", name, g.Stride, g.Cols)
	case needed > float64(len(g.Data)):
		return o, fmt.Errorf("%s needs %.0f elements, and its data has %d", name, needed, len(g.Data))
	}
	// A stride that is never taken may be anything.
	if g.Rows == 1 && o.Row.Outer > math.MaxInt32 {
		o.Row.Outer = max(g.Cols, 1)
	}
	if count == 1 {
		o.BatchStride = g.Rows * o.Row.Outer
	}
	return o.TransposedIf(t != blas.NoTrans), nil
}

func validTranspose(t blas.Transpose) bool {
	return t == blas.NoTrans || t == blas.Trans || t == blas.ConjTrans
}

func checkTranspose(name string, t blas.Transpose) error {
	if !validTranspose(t) {
		return fmt.Errorf("the transpose of %s is %d, not blas.NoTrans, blas.Trans or blas.ConjTrans", name, t)
	}
	return nil
}

// checkShapes takes the rows and columns of op(A), op(B) and C.
func checkShapes(a, b, c [2]int) error {
	if a[1] != b[0] || c != [2]int{a[0], b[1]} {
		return fmt.Errorf("the shapes do not match: op(A) is %d×%d, op(B) is %d×%d and C is %d×%d",
			a[0], a[1], b[0], b[1], c[0], c[1])
	}
	return nil
}

func shapeOf[T Number](o *engine.Operand[T]) [2]int { return [2]int{o.Rows, o.Cols} }
