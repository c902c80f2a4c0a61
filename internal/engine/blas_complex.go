package engine

import (
	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/level3"
)

// These are the complex Level 3 methods that the adapter replaces, apart from Gemm.

func symmetric(ul blas.Uplo) level3.Symmetry { return level3.Symmetry{Uplo: ul} }
func hermitian(ul blas.Uplo) level3.Symmetry { return level3.Symmetry{Uplo: ul, Hermitian: true} }

func (ad *BLAS) Csyrk(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha complex64, a []complex64, lda int, beta complex64, c []complex64, ldc int) {
	if !ad.complexSingles.Syrk(symmetric(ul), t, n, k, alpha, a, lda, beta, c, ldc) {
		ad.Implementation.Csyrk(ul, t, n, k, alpha, a, lda, beta, c, ldc)
	}
}

func (ad *BLAS) Cherk(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha float32, a []complex64, lda int, beta float32, c []complex64, ldc int) {
	if !ad.complexSingles.Syrk(hermitian(ul), t, n, k, complex(alpha, 0), a, lda, complex(beta, 0), c, ldc) {
		ad.Implementation.Cherk(ul, t, n, k, alpha, a, lda, beta, c, ldc)
	}
}

func (ad *BLAS) Csyr2k(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha complex64, a []complex64, lda int, b []complex64, ldb int, beta complex64, c []complex64, ldc int) {
	if !ad.complexSingles.Syr2k(symmetric(ul), t, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Csyr2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Cher2k(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha complex64, a []complex64, lda int, b []complex64, ldb int, beta float32, c []complex64, ldc int) {
	if !ad.complexSingles.Syr2k(hermitian(ul), t, n, k, alpha, a, lda, b, ldb, complex(beta, 0), c, ldc) {
		ad.Implementation.Cher2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Csymm(s blas.Side, ul blas.Uplo, m, n int,
	alpha complex64, a []complex64, lda int, b []complex64, ldb int, beta complex64, c []complex64, ldc int) {
	if !ad.complexSingles.Symm(s, symmetric(ul), m, n, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Csymm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Chemm(s blas.Side, ul blas.Uplo, m, n int,
	alpha complex64, a []complex64, lda int, b []complex64, ldb int, beta complex64, c []complex64, ldc int) {
	if !ad.complexSingles.Symm(s, hermitian(ul), m, n, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Chemm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Ctrmm(s blas.Side, ul blas.Uplo, t blas.Transpose, d blas.Diag, m, n int,
	alpha complex64, a []complex64, lda int, b []complex64, ldb int) {
	how := level3.Triangle{Side: s, Uplo: ul, Transpose: t, Diag: d}
	if !ad.complexSingles.Trmm(how, m, n, alpha, a, lda, b, ldb) {
		ad.Implementation.Ctrmm(s, ul, t, d, m, n, alpha, a, lda, b, ldb)
	}
}

func (ad *BLAS) Ctrsm(s blas.Side, ul blas.Uplo, t blas.Transpose, d blas.Diag, m, n int,
	alpha complex64, a []complex64, lda int, b []complex64, ldb int) {
	how := level3.Triangle{Side: s, Uplo: ul, Transpose: t, Diag: d}
	if !ad.complexSingles.Trsm(how, m, n, alpha, a, lda, b, ldb) {
		ad.Implementation.Ctrsm(s, ul, t, d, m, n, alpha, a, lda, b, ldb)
	}
}

func (ad *BLAS) Zsyrk(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha complex128, a []complex128, lda int, beta complex128, c []complex128, ldc int) {
	if !ad.complexDoubles.Syrk(symmetric(ul), t, n, k, alpha, a, lda, beta, c, ldc) {
		ad.Implementation.Zsyrk(ul, t, n, k, alpha, a, lda, beta, c, ldc)
	}
}

func (ad *BLAS) Zherk(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha float64, a []complex128, lda int, beta float64, c []complex128, ldc int) {
	if !ad.complexDoubles.Syrk(hermitian(ul), t, n, k, complex(alpha, 0), a, lda, complex(beta, 0), c, ldc) {
		ad.Implementation.Zherk(ul, t, n, k, alpha, a, lda, beta, c, ldc)
	}
}

func (ad *BLAS) Zsyr2k(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta complex128, c []complex128, ldc int) {
	if !ad.complexDoubles.Syr2k(symmetric(ul), t, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Zsyr2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Zher2k(ul blas.Uplo, t blas.Transpose, n, k int,
	alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta float64, c []complex128, ldc int) {
	if !ad.complexDoubles.Syr2k(hermitian(ul), t, n, k, alpha, a, lda, b, ldb, complex(beta, 0), c, ldc) {
		ad.Implementation.Zher2k(ul, t, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Zsymm(s blas.Side, ul blas.Uplo, m, n int,
	alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta complex128, c []complex128, ldc int) {
	if !ad.complexDoubles.Symm(s, symmetric(ul), m, n, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Zsymm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Zhemm(s blas.Side, ul blas.Uplo, m, n int,
	alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta complex128, c []complex128, ldc int) {
	if !ad.complexDoubles.Symm(s, hermitian(ul), m, n, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Zhemm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *BLAS) Ztrmm(s blas.Side, ul blas.Uplo, t blas.Transpose, d blas.Diag, m, n int,
	alpha complex128, a []complex128, lda int, b []complex128, ldb int) {
	how := level3.Triangle{Side: s, Uplo: ul, Transpose: t, Diag: d}
	if !ad.complexDoubles.Trmm(how, m, n, alpha, a, lda, b, ldb) {
		ad.Implementation.Ztrmm(s, ul, t, d, m, n, alpha, a, lda, b, ldb)
	}
}

func (ad *BLAS) Ztrsm(s blas.Side, ul blas.Uplo, t blas.Transpose, d blas.Diag, m, n int,
	alpha complex128, a []complex128, lda int, b []complex128, ldb int) {
	how := level3.Triangle{Side: s, Uplo: ul, Transpose: t, Diag: d}
	if !ad.complexDoubles.Trsm(how, m, n, alpha, a, lda, b, ldb) {
		ad.Implementation.Ztrsm(s, ul, t, d, m, n, alpha, a, lda, b, ldb)
	}
}
