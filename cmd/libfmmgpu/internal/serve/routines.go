package serve

import (
	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level3"
)

// routines are one type's methods of a BLAS. The Hermitian ones are nil in a real type, whose R is T.
type routines[T any, R ir.Real] struct {
	gemm func(tA, tB blas.Transpose, m, n, k int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int)

	symm, hemm func(_ blas.Side, _ blas.Uplo, m, n int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, _ int)
	syrk       func(_ blas.Uplo, _ blas.Transpose, n, k int, alpha T, a []T, lda int, beta T, c []T, ldc int)
	herk       func(_ blas.Uplo, _ blas.Transpose, n, k int, alpha R, a []T, lda int, beta R, c []T, ldc int)
	syr2k      pairUpdate[T, T]
	her2k      pairUpdate[T, R]
	trmm, trsm level3.Triangular[T]
}

type pairUpdate[T, Beta any] func(
	_ blas.Uplo, _ blas.Transpose, n, k int, alpha T, a []T, lda int, b []T, ldb int, beta Beta, c []T, ldc int,
)

// runOn makes a call of a BLAS.
func runOn(b *engine.BLAS, call Call) {
	c := call.rowMajor()
	switch c.Type {
	case Single:
		r := routines[float32, float32]{b.Sgemm, b.Ssymm, nil, b.Ssyrk, nil, b.Ssyr2k, nil, b.Strmm, b.Strsm}
		r.run(&c, float32(real(c.Alpha)), float32(real(c.Beta)))
	case Double:
		r := routines[float64, float64]{b.Dgemm, b.Dsymm, nil, b.Dsyrk, nil, b.Dsyr2k, nil, b.Dtrmm, b.Dtrsm}
		r.run(&c, real(c.Alpha), real(c.Beta))
	case ComplexSingle:
		r := routines[complex64, float32]{
			b.Cgemm, b.Csymm, b.Chemm, b.Csyrk, b.Cherk, b.Csyr2k, b.Cher2k, b.Ctrmm, b.Ctrsm,
		}
		r.run(&c, complex64(c.Alpha), complex64(c.Beta))
	default:
		r := routines[complex128, float64]{
			b.Zgemm, b.Zsymm, b.Zhemm, b.Zsyrk, b.Zherk, b.Zsyr2k, b.Zher2k, b.Ztrmm, b.Ztrsm,
		}
		r.run(&c, c.Alpha, c.Beta)
	}
}

// run takes a row-major call. gonum's constants are Fortran's letters.
func (r *routines[T, R]) run(c *Call, alpha, beta T) {
	if m, _, n := c.Sizes(); m == 0 || n == 0 {
		return
	}
	a, b, result := arrays[T](c)
	side, uplo, trans, diag := blas.Side(c.Side), blas.Uplo(c.Uplo), blas.Transpose(c.TransA), blas.Diag(c.Diag)
	lda, ldb, ldc := c.A.Stride, c.B.Stride, c.C.Stride
	switch c.Routine {
	case Gemm:
		r.gemm(trans, blas.Transpose(c.TransB), c.M, c.N, c.K, alpha, a, lda, b, ldb, beta, result, ldc)
	case Symm:
		r.symm(side, uplo, c.M, c.N, alpha, a, lda, b, ldb, beta, result, ldc)
	case Hemm:
		r.hemm(side, uplo, c.M, c.N, alpha, a, lda, b, ldb, beta, result, ldc)
	case Syrk:
		r.syrk(uplo, trans, c.N, c.K, alpha, a, lda, beta, result, ldc)
	case Herk:
		r.herk(uplo, trans, c.N, c.K, R(real(c.Alpha)), a, lda, R(real(c.Beta)), result, ldc)
	case Syr2k:
		r.syr2k(uplo, trans, c.N, c.K, alpha, a, lda, b, ldb, beta, result, ldc)
	case Her2k:
		r.her2k(uplo, trans, c.N, c.K, alpha, a, lda, b, ldb, R(real(c.Beta)), result, ldc)
	case Trmm:
		r.trmm(side, uplo, trans, diag, c.M, c.N, alpha, a, lda, result, ldc)
	case Trsm:
		r.trsm(side, uplo, trans, diag, c.M, c.N, alpha, a, lda, result, ldc)
	}
}
