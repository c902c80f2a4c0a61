package engine

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level2"
	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/route"
)

//go:generate go run ../tools/blasgen

// BLAS is the adapter of fmm.Engine.BLAS. It leaves any call with bad arguments to gonum, which panics.
type BLAS struct {
	gonum.Implementation
	engine *Engine
	caller route.Caller
	call   *Call // nil unless it serves the C library

	single level3.Routines[float32]
	double level3.Routines[float64]

	complexSingle level3.ComplexRoutines[complex64]
	complexDouble level3.ComplexRoutines[complex128]
	singleVectors level2.Routines[float32]
	doubleVectors level2.Routines[float64]
}

// Call follows the products of one call of the C library.
type Call struct {
	Result         // of the largest
	terms, largest float64
}

// ForCall returns an adapter for one call of the C library, of about so many terms.
func (e *Engine) ForCall(terms float64) (*BLAS, *Call) {
	ad := e.BLAS(route.BLAS)
	ad.call = &Call{Result: Result{Device: e.Host.Name()}, terms: terms}
	return ad, ad.call
}

func (ad *BLAS) callerFor(m, k, n int) route.Caller {
	if ad.call == nil {
		return ad.caller
	}
	return ad.engine.Router.CallerWithin(ad.call.terms, float64(m)*float64(k)*float64(n))
}

// BLAS returns an adapter whose products run in a caller's name. With route.Direct, every call reaches the router.
func (e *Engine) BLAS(as route.Caller) *BLAS {
	ad := &BLAS{engine: e, caller: as}
	ad.single = routinesOn(ad, ad.Implementation.Strmm, ad.Implementation.Strsm)
	ad.double = routinesOn(ad, ad.Implementation.Dtrmm, ad.Implementation.Dtrsm)
	ad.complexSingle, ad.complexDouble = complexRoutinesOn[complex64](ad), complexRoutinesOn[complex128](ad)
	ad.singleVectors = level2.Routines[float32]{Host: e.Host, Eager: as == route.Direct}
	ad.doubleVectors = level2.Routines[float64]{Host: e.Host, Eager: as == route.Direct}
	return ad
}

func complexRoutinesOn[C complexNumber](ad *BLAS) level3.ComplexRoutines[C] {
	multiply := func(alpha C, a, b level3.Factor[C], beta C, c level3.Matrix[C]) {
		multiplyComplex(ad, alpha, &a, &b, beta, &c)
	}
	return level3.ComplexRoutines[C]{Multiply: multiply, Eager: ad.caller == route.Direct}
}

func routinesOn[T ir.Real](ad *BLAS, trmm, trsm level3.Triangular[T]) level3.Routines[T] {
	multiply := func(alpha T, a, b level3.Matrix[T], beta T, c level3.Matrix[T]) {
		multiplyReal(ad, alpha, &a, &b, beta, &c)
	}
	return level3.Routines[T]{Multiply: multiply, SmallTrmm: trmm, SmallTrsm: trsm, Eager: ad.caller == route.Direct}
}

// realGemm runs a call, or reports false if its arguments are bad.
func realGemm[T ir.Real](
	ad *BLAS, tA, tB blas.Transpose, m, n, k int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int,
) bool {
	var left, right, result level3.Matrix[T]
	if !left.Set(tA, m, k, a, lda) || !right.Set(tB, k, n, b, ldb) || !result.Set(blas.NoTrans, m, n, c, ldc) {
		return false
	}
	multiplyReal(ad, alpha, &left, &right, beta, &result)
	return true
}

// multiplyReal goes straight to the kernels where the engine's own checks would
// take longer than the product.
func multiplyReal[T ir.Real](ad *BLAS, alpha T, a, b *level3.Matrix[T], beta T, c *level3.Matrix[T]) {
	m, k, n := a.Rows, a.Cols, b.Cols
	shortcut := route.NoShortcut
	if alpha != 0 && min(m, k, n) > 0 {
		shortcut = route.RealShortcut[T](ad.engine.Router, ad.callerFor(m, k, n), m, k, n)
	}
	if shortcut == route.NoShortcut || c.MayAlias(a) || c.MayAlias(b) {
		productOf(alpha, a, b, beta, c).mustRun(ad)
		return
	} else if shortcut == route.Loops {
		level3.MultiplyByLoops(alpha, a, b, beta, c)
		return
	}
	steady := ad.engine.Levels == 0
	// Field by field, because whole matrices would be copied through memory.
	var direct cpu.Small[T]
	direct.M, direct.K, direct.N, direct.Alpha, direct.Beta, direct.SteadyRows = m, k, n, alpha, beta, steady
	direct.A.Data, direct.A.Row, direct.A.Col = a.Data, a.Row, a.Col
	direct.B.Data, direct.B.Row, direct.B.Col = b.Data, b.Row, b.Col
	direct.C.Data, direct.C.Row, direct.C.Col = c.Data, c.Row, c.Col
	direct.Run()
}

// complexGemm runs a call, or reports false if its arguments are bad.
func complexGemm[C complexNumber](
	ad *BLAS, tA, tB blas.Transpose, m, n, k int, alpha C, a []C, lda int, b []C, ldb int, beta C, c []C, ldc int,
) bool {
	var left, right level3.Factor[C]
	var result level3.Matrix[C]
	if !left.Set(tA, m, k, a, lda) || !right.Set(tB, k, n, b, ldb) || !result.Set(blas.NoTrans, m, n, c, ldc) {
		return false
	}
	left.Conjugate, right.Conjugate = tA == blas.ConjTrans, tB == blas.ConjTrans
	multiplyComplex(ad, alpha, &left, &right, beta, &result)
	return true
}

func multiplyComplex[C complexNumber](ad *BLAS, alpha C, a, b *level3.Factor[C], beta C, c *level3.Matrix[C]) {
	m, k, n := a.Rows, a.Cols, b.Cols
	tiny := alpha != 0 && min(m, k, n) > 0 &&
		route.ComplexShortcut(ad.engine.Router, ad.callerFor(m, k, n), m, k, n) == route.Loops
	// The engine sees to symmetry and aliasing.
	if tiny && &a.Data[0] != &b.Data[0] && !c.MayAlias(&a.Matrix) && !c.MayAlias(&b.Matrix) {
		var loops complexLoops[C]
		loops.a, loops.b, loops.c = &a.Matrix, &b.Matrix, c
		loops.alpha, loops.beta = complex128(alpha), complex128(beta)
		loops.signA, loops.signB = signIf(a.Conjugate), signIf(b.Conjugate)
		loops.run()
		return
	}
	p := productOf(alpha, &a.Matrix, &b.Matrix, beta, c)
	p.ConjugateA, p.ConjugateB = a.Conjugate, b.Conjugate
	p.mustRun(ad)
}

func symmetric(ul blas.Uplo) level3.Symmetry { return level3.Symmetry{Uplo: ul} }
func hermitian(ul blas.Uplo) level3.Symmetry { return level3.Symmetry{Uplo: ul, Hermitian: true} }

func vector[T ir.Real](data []T, inc int) level2.Vector[T] {
	return level2.Vector[T]{Data: data, Inc: inc}
}
