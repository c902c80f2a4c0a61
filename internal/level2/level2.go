// Package level2 writes the BLAS's real Gemv, Ger and Symv in terms of the host's products.
// They wait on memory, so no device could repay the transfers.
//
// With beta 0, y is not read. With alpha 0, the factors are not.
package level2

import (
	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Routines are those of one type. Each reports false, and has done nothing, if the call is
// one for gonum: because that would panic at its arguments, is the faster on so small a matrix,
// or needs no memory where we can have none.
type Routines[T ir.Real] struct {
	Host  *cpu.Executor
	Eager bool // take small matrices too, for tests
}

// gonum's loops are faster on rows shorter than leastRow, and on fewer elements than these.
// BenchmarkLevel2 in package fmm set them.
const leastRow, leastGemv, leastGer, leastSymv = 32, 40 * 40, 64 * 64, 40 * 40

func (r *Routines[T]) isSmall(m, n, least int) bool { return !r.Eager && (n < leastRow || m*n < least) }

// Vector is a vector as the BLAS passes it. With a negative Inc it starts at its end.
type Vector[T ir.Real] struct {
	Data []T
	Inc  int
}

func (v Vector[T]) holds(n int) bool {
	step := max(v.Inc, -v.Inc)
	return step > 0 && len(v.Data) > 0 && n-1 <= (len(v.Data)-1)/step
}

// first returns where element 0 of n is.
func (v Vector[T]) first(n int) int { return max(0, (1-n)*v.Inc) }

// part returns count of the n elements from one on, as they lie or copied into room.
func (v Vector[T]) part(n, from, count int, room []T) []T {
	if v.Inc == 1 {
		return v.Data[from:][:count]
	}
	for i, at := 0, v.first(n)+from*v.Inc; i < count; i, at = i+1, at+v.Inc {
		room[i] = v.Data[at]
	}
	return room[:count]
}

// update sets v ← alpha·sums + beta·v.
func (v Vector[T]) update(alpha T, sums []T, beta T) {
	if v.Inc == 1 {
		matcopy.UpdateRow(v.Data, sums, alpha, beta)
		return
	}
	at := v.first(len(sums))
	for _, sum := range sums {
		value := alpha * sum
		if beta != 0 {
			value += beta * v.Data[at]
		}
		v.Data[at], at = value, at+v.Inc
	}
}

// scaleOnly is a call whose alpha is 0. It reports false, unless gonum would keep a NaN that beta must clear.
func scaleOnly[T ir.Real](beta T, y Vector[T], n int) bool {
	for i := 0; i < n && beta == 0; i++ {
		y.Data[y.first(n)+i*y.Inc] = 0
	}
	return beta == 0
}

// Gemv sets y ← alpha·op(A)·x + beta·y, where A is m×n.
func (r *Routines[T]) Gemv(t blas.Transpose, m, n int, alpha T, a []T, lda int, x Vector[T], beta T, y Vector[T]) bool {
	if r.isSmall(m, n, leastGemv) && alpha != 0 || m <= 0 || n <= 0 {
		return false
	}
	if t != blas.NoTrans {
		m, n = n, m
	}
	var matrix level3.Matrix[T]
	if !matrix.Set(t, m, n, a, lda) || !x.holds(n) || !y.holds(m) {
		return false
	} else if alpha == 0 {
		return scaleOnly(beta, y, m)
	}
	room, loan, err := sysmem.Temporary[T](m + n)
	if err != nil {
		return false
	}
	defer loan.Return()
	sums, factors := room[:m], x.part(n, 0, n, room[m:])
	if t == blas.NoTrans {
		r.multiply(m, n, 1, 1, a, lda, factors, 1, 0, sums, 1)
	} else {
		r.multiply(1, n, m, 1, factors, n, a, lda, 0, sums, m)
	}
	y.update(alpha, sums, beta)
	return true
}

// Ger adds alpha·x·yᵀ to the m×n matrix A.
func (r *Routines[T]) Ger(m, n int, alpha T, x, y Vector[T], a []T, lda int) bool {
	backwards := x.Inc < 0 || y.Inc < 0 // which gonum's kernels for amd64 get wrong
	if r.isSmall(m, n, leastGer) && !backwards || m <= 0 || n <= 0 || alpha == 0 {
		return false
	}
	var matrix level3.Matrix[T]
	if !matrix.Set(blas.NoTrans, m, n, a, lda) || !x.holds(m) || !y.holds(n) {
		return false
	}
	const stretch = sysmem.SmallLoan / 16 // of each vector, so that the loan cannot fail
	room, loan, _ := sysmem.Temporary[T](min(m, stretch) + min(n, stretch))
	defer loan.Return()
	for i := 0; i < m; i += stretch {
		xs := x.part(m, i, min(stretch, m-i), room)
		for j := 0; j < n; j += stretch {
			ys := y.part(n, j, min(stretch, n-j), room[len(xs):])
			r.multiply(len(xs), 1, len(ys), alpha, xs, 1, ys, len(ys), 1, a[i*lda+j:], lda)
		}
	}
	return true
}

// multiply is Gemm on matrices that are not transposed.
func (r *Routines[T]) multiply(m, k, n int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int) {
	if cpu.IsSmall[T](m, k, n) {
		multiplySmall(m, k, n, alpha, a, lda, b, ldb, beta, c, ldc)
		return
	}
	product := ir.Product{
		A: ir.RowMajor(0, m, k, lda), B: ir.RowMajor(0, k, n, ldb), C: ir.RowMajor(0, m, n, ldc), Batch: 1,
		Update: ir.Update{Alpha: float64(alpha), Beta: float64(beta)}, Levels: ir.AutoLevels,
	}
	cpu.Unplanned(r.Host, &product, a, b, c)
}

// multiplySmall is multiply on this goroutine, with no packing.
func multiplySmall[T ir.Real](m, k, n int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int) {
	var s cpu.Small[T]
	s.M, s.K, s.N, s.Alpha, s.Beta = m, k, n, alpha, beta
	s.A.Data, s.A.Row, s.A.Col = a, lda, 1
	s.B.Data, s.B.Row, s.B.Col = b, ldb, 1
	s.C.Data, s.C.Row, s.C.Col = c, ldc, 1
	s.Run()
}
