package engine

import (
	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level2"
)

// These are the Level 2 methods that the adapter replaces.

func vector[T ir.Real](data []T, inc int) level2.Vector[T] {
	return level2.Vector[T]{Data: data, Inc: inc}
}

func (ad *BLAS) Sgemv(t blas.Transpose, m, n int,
	alpha float32, a []float32, lda int, x []float32, incX int, beta float32, y []float32, incY int) {
	if !ad.singleVectors.Gemv(t, m, n, alpha, a, lda, vector(x, incX), beta, vector(y, incY)) {
		ad.Implementation.Sgemv(t, m, n, alpha, a, lda, x, incX, beta, y, incY)
	}
}

func (ad *BLAS) Ssymv(ul blas.Uplo, n int,
	alpha float32, a []float32, lda int, x []float32, incX int, beta float32, y []float32, incY int) {
	if !ad.singleVectors.Symv(ul, n, alpha, a, lda, vector(x, incX), beta, vector(y, incY)) {
		ad.Implementation.Ssymv(ul, n, alpha, a, lda, x, incX, beta, y, incY)
	}
}

func (ad *BLAS) Sger(m, n int, alpha float32, x []float32, incX int, y []float32, incY int, a []float32, lda int) {
	if !ad.singleVectors.Ger(m, n, alpha, vector(x, incX), vector(y, incY), a, lda) {
		ad.Implementation.Sger(m, n, alpha, x, incX, y, incY, a, lda)
	}
}

func (ad *BLAS) Dgemv(t blas.Transpose, m, n int,
	alpha float64, a []float64, lda int, x []float64, incX int, beta float64, y []float64, incY int) {
	if !ad.doubleVectors.Gemv(t, m, n, alpha, a, lda, vector(x, incX), beta, vector(y, incY)) {
		ad.Implementation.Dgemv(t, m, n, alpha, a, lda, x, incX, beta, y, incY)
	}
}

func (ad *BLAS) Dsymv(ul blas.Uplo, n int,
	alpha float64, a []float64, lda int, x []float64, incX int, beta float64, y []float64, incY int) {
	if !ad.doubleVectors.Symv(ul, n, alpha, a, lda, vector(x, incX), beta, vector(y, incY)) {
		ad.Implementation.Dsymv(ul, n, alpha, a, lda, x, incX, beta, y, incY)
	}
}

func (ad *BLAS) Dger(m, n int, alpha float64, x []float64, incX int, y []float64, incY int, a []float64, lda int) {
	if !ad.doubleVectors.Ger(m, n, alpha, vector(x, incX), vector(y, incY), a, lda) {
		ad.Implementation.Dger(m, n, alpha, x, incX, y, incY, a, lda)
	}
}
