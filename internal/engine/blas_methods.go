package engine

import (
	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/level3"
)

// These are Gemm, and the real Level 3 methods of gonum's implementation, which the adapter replaces.

func (ad *BLAS) Sgemm(tA, tB blas.Transpose, m, n, k int,
	alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	if !realGemm(ad, tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Sgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Dgemm(tA, tB blas.Transpose, m, n, k int,
	alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	if !realGemm(ad, tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Dgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Cgemm(tA, tB blas.Transpose, m, n, k int,
	alpha complex64, a []complex64, lda int, b []complex64, ldb int, beta complex64, c []complex64, ldc int) {
	if !complexGemm(ad, tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Cgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Zgemm(tA, tB blas.Transpose, m, n, k int,
	alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta complex128, c []complex128, ldc int) {
	if !complexGemm(ad, tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Zgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Ssyrk(ul blas.Uplo, tA blas.Transpose, n, k int,
	alpha float32, a []float32, lda int, beta float32, c []float32, ldc int) {
	if !ad.singles.Syrk(ul, tA, n, k, alpha, a, lda, beta, c, ldc) {
		ad.Implementation.Ssyrk(ul, tA, n, k, alpha, a, lda, beta, c, ldc)
	}
}

func (ad *BLAS) Ssymm(s blas.Side, ul blas.Uplo, m, n int,
	alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	if !ad.singles.Symm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Ssymm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Strmm(s blas.Side, ul blas.Uplo, tA blas.Transpose, d blas.Diag, m, n int,
	alpha float32, a []float32, lda int, b []float32, ldb int) {
	how := level3.Triangle{Side: s, Uplo: ul, Transpose: tA, Diag: d}
	if !ad.singles.Trmm(how, m, n, alpha, a, lda, b, ldb) {
		ad.Implementation.Strmm(s, ul, tA, d, m, n, alpha, a, lda, b, ldb)
	}
}

func (ad *BLAS) Strsm(s blas.Side, ul blas.Uplo, tA blas.Transpose, d blas.Diag, m, n int,
	alpha float32, a []float32, lda int, b []float32, ldb int) {
	how := level3.Triangle{Side: s, Uplo: ul, Transpose: tA, Diag: d}
	if !ad.singles.Trsm(how, m, n, alpha, a, lda, b, ldb) {
		ad.Implementation.Strsm(s, ul, tA, d, m, n, alpha, a, lda, b, ldb)
	}
}

func (ad *BLAS) Dsyrk(ul blas.Uplo, tA blas.Transpose, n, k int,
	alpha float64, a []float64, lda int, beta float64, c []float64, ldc int) {
	if !ad.doubles.Syrk(ul, tA, n, k, alpha, a, lda, beta, c, ldc) {
		ad.Implementation.Dsyrk(ul, tA, n, k, alpha, a, lda, beta, c, ldc)
	}
}

func (ad *BLAS) Dsymm(s blas.Side, ul blas.Uplo, m, n int,
	alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	if !ad.doubles.Symm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Dsymm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Dtrmm(s blas.Side, ul blas.Uplo, tA blas.Transpose, d blas.Diag, m, n int,
	alpha float64, a []float64, lda int, b []float64, ldb int) {
	how := level3.Triangle{Side: s, Uplo: ul, Transpose: tA, Diag: d}
	if !ad.doubles.Trmm(how, m, n, alpha, a, lda, b, ldb) {
		ad.Implementation.Dtrmm(s, ul, tA, d, m, n, alpha, a, lda, b, ldb)
	}
}

func (ad *BLAS) Dtrsm(s blas.Side, ul blas.Uplo, tA blas.Transpose, d blas.Diag, m, n int,
	alpha float64, a []float64, lda int, b []float64, ldb int) {
	how := level3.Triangle{Side: s, Uplo: ul, Transpose: tA, Diag: d}
	if !ad.doubles.Trsm(how, m, n, alpha, a, lda, b, ldb) {
		ad.Implementation.Dtrsm(s, ul, tA, d, m, n, alpha, a, lda, b, ldb)
	}
}

func (ad *BLAS) Ssyr2k(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	if !ad.singles.Syr2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Ssyr2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Dsyr2k(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	if !ad.doubles.Syr2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Dsyr2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}
