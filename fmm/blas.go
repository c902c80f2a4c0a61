package fmm

import (
	"context"
	"runtime"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// BLAS is what gonum's blas32.Use, blas64.Use, cblas64.Use and cblas128.Use take.
type BLAS interface {
	blas.Float32
	blas.Float64
	blas.Complex64
	blas.Complex128
}

// BLAS returns gonum's own implementation, with Gemm in all four types and
// Syrk, Symm, Trmm and Trsm in the real ones running on the engine.
//
// Small and thin calls stay on the host whatever the device, and the smallest
// are classical whatever the levels. If the device fails or the engine is
// closed, the host finishes the call and the logger is told. Bad arguments
// panic with gonum's messages.
func (e *Engine) BLAS() BLAS { return &adapter{engine: e, routed: true} }

// adapter leaves any call with bad arguments to gonum, which panics.
type adapter struct {
	gonum.Implementation
	engine *Engine
	routed bool // false in tests, so that every call reaches the engine's device
}

// gonumSeconds is an optimistic time for gonum's Gemm, which shares out blocks of 64×64 results.
func gonumSeconds(p *ir.Product) float64 {
	const bytesPerCore = 48e9 // operations a second times the element's size
	cores := min(runtime.GOMAXPROCS(0), ir.CeilDiv(p.C.Rows, 64)*ir.CeilDiv(p.C.Cols, 64))
	return p.Flops() * float64(p.Precision.Size()) / bytesPerCore / float64(cores)
}

// repays reports whether the engine beats gonum on a product. The host kernels
// need a few hundred multiplications to repay their set-up, and a complex
// product must use each element of B often enough to repay expanding it.
// BenchmarkAdapter measures both sides of these thresholds.
func (ad *adapter) repays(m, n, k int, isComplex bool) bool {
	volume := float64(m) * float64(n) * float64(k)
	switch {
	case min(m, n, k) <= 0:
		return false
	case !ad.routed:
		return true
	case volume < 1000:
		return false
	case !ad.engine.host.Vectorized():
		return ad.engine.settings.device != hostDevice && min(m, n, k) >= 512
	case isComplex:
		return m >= 16 && min(n, k) >= 8
	default:
		return min(m, n, k) > 1
	}
}

// stored returns op of a matrix that the BLAS passes as data and leading
// dimension, where op of it is rows×cols, and whether gonum accepts that.
func stored[T Number](t blas.Transpose, rows, cols int, data []T, stride int) (operand[T], bool) {
	if t != blas.NoTrans {
		rows, cols = cols, rows
	}
	valid := validTranspose(t) && stride >= cols && stride <= 1<<31 && rows <= len(data) && (rows-1)*stride+cols <= len(data)
	return rowMajor(data, rows, cols, stride).transposedIf(t != blas.NoTrans), valid
}

// gemm runs a call on the engine, or reports false and leaves it to gonum.
func gemm[T Number](ad *adapter, tA, tB blas.Transpose, m, n, k int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int) bool {
	p := product[T]{batch: 1, alpha: alpha, beta: beta, conjugateA: tA == blas.ConjTrans, conjugateB: tB == blas.ConjTrans}
	var validA, validB, validC bool
	p.a, validA = stored(tA, m, k, a, lda)
	p.b, validB = stored(tB, k, n, b, ldb)
	p.c, validC = stored(blas.NoTrans, m, n, c, ldc)
	if validA && validB && validC {
		p.mustRun(ad)
		return true
	}
	return false
}

// mustRun runs a product one way or another.
func (p product[T]) mustRun(ad *adapter) {
	if ad.routed {
		p.routing = byShape
	}
	ctx, e := context.Background(), ad.engine
	err := e.enter(ctx)
	if err == nil {
		defer e.leave()
		_, err = p.run(ctx, e)
	}
	if err != nil { // which has left every input intact
		e.logFault(err)
		p.routing = lastResort
		_, _ = p.run(ctx, e)
	}
}

func (ad *adapter) Sgemm(tA, tB blas.Transpose, m, n, k int, alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	if !ad.repays(m, n, k, false) || !gemm(ad, tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Sgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *adapter) Dgemm(tA, tB blas.Transpose, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	if !ad.repays(m, n, k, false) || !gemm(ad, tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Dgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *adapter) Cgemm(tA, tB blas.Transpose, m, n, k int, alpha complex64, a []complex64, lda int, b []complex64, ldb int, beta complex64, c []complex64, ldc int) {
	if !ad.repays(m, n, k, true) || !gemm(ad, tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Cgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *adapter) Zgemm(tA, tB blas.Transpose, m, n, k int, alpha complex128, a []complex128, lda int, b []complex128, ldb int, beta complex128, c []complex128, ldc int) {
	if !ad.repays(m, n, k, true) || !gemm(ad, tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Zgemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *adapter) Ssyrk(ul blas.Uplo, tA blas.Transpose, n, k int, alpha float32, a []float32, lda int, beta float32, c []float32, ldc int) {
	if !ad.blocks(n, k) || !syrk(ad, ul, tA, n, k, alpha, a, lda, beta, c, ldc) {
		ad.Implementation.Ssyrk(ul, tA, n, k, alpha, a, lda, beta, c, ldc)
	}
}

func (ad *adapter) Ssymm(s blas.Side, ul blas.Uplo, m, n int, alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	if !ad.blocks(sided(s, m, n)) || !symm(ad, s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Ssymm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *adapter) Strmm(s blas.Side, ul blas.Uplo, tA blas.Transpose, d blas.Diag, m, n int, alpha float32, a []float32, lda int, b []float32, ldb int) {
	call := triangular[float32]{ad, gonum.Implementation.Strmm, false, s, ul, tA, d}
	call.run(m, n, alpha, a, lda, b, ldb)
}

func (ad *adapter) Strsm(s blas.Side, ul blas.Uplo, tA blas.Transpose, d blas.Diag, m, n int, alpha float32, a []float32, lda int, b []float32, ldb int) {
	call := triangular[float32]{ad, gonum.Implementation.Strsm, true, s, ul, tA, d}
	call.run(m, n, alpha, a, lda, b, ldb)
}

func (ad *adapter) Dsyrk(ul blas.Uplo, tA blas.Transpose, n, k int, alpha float64, a []float64, lda int, beta float64, c []float64, ldc int) {
	if !ad.blocks(n, k) || !syrk(ad, ul, tA, n, k, alpha, a, lda, beta, c, ldc) {
		ad.Implementation.Dsyrk(ul, tA, n, k, alpha, a, lda, beta, c, ldc)
	}
}

func (ad *adapter) Dsymm(s blas.Side, ul blas.Uplo, m, n int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	if !ad.blocks(sided(s, m, n)) || !symm(ad, s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc) {
		ad.Implementation.Dsymm(s, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
	}
}

func (ad *adapter) Dtrmm(s blas.Side, ul blas.Uplo, tA blas.Transpose, d blas.Diag, m, n int, alpha float64, a []float64, lda int, b []float64, ldb int) {
	call := triangular[float64]{ad, gonum.Implementation.Dtrmm, false, s, ul, tA, d}
	call.run(m, n, alpha, a, lda, b, ldb)
}

func (ad *adapter) Dtrsm(s blas.Side, ul blas.Uplo, tA blas.Transpose, d blas.Diag, m, n int, alpha float64, a []float64, lda int, b []float64, ldb int) {
	call := triangular[float64]{ad, gonum.Implementation.Dtrsm, true, s, ul, tA, d}
	call.run(m, n, alpha, a, lda, b, ldb)
}
