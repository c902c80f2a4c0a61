package fmm

import (
	"context"
	"errors"
	"fmt"
	"unsafe"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level2"
	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// BLAS is what gonum's blas32.Use, blas64.Use, cblas64.Use and cblas128.Use take.
type BLAS interface {
	blas.Float32
	blas.Float64
	blas.Complex64
	blas.Complex128
}

// BLAS returns gonum's own implementation, with all of Level 3 running on the
// engine, and the real Gemv, Symv and Ger on the host's vector kernels.
//
// Small and thin calls stay on the host whatever the device, and the smallest
// are classical whatever the levels. If the device fails or the engine is
// closed, the host finishes the call and the logger is told. Bad arguments
// panic with gonum's messages. A C that overlaps an operand panics too, if there
// is no memory for a copy of it.
func (e *Engine) BLAS() BLAS { return newAdapter(e, adapterCaller) }

// adapter leaves any call with bad arguments to gonum, which panics.
type adapter struct {
	gonum.Implementation
	engine  *Engine
	caller  caller        // byName in tests, so that every call reaches the engine's device
	call    *embeddedCall // nil unless it serves the C library
	singles level3.Routines[float32]
	doubles level3.Routines[float64]

	complexSingles level3.ComplexRoutines[complex64]
	complexDoubles level3.ComplexRoutines[complex128]
	singleVectors  level2.Routines[float32]
	doubleVectors  level2.Routines[float64]
}

func newAdapter(e *Engine, as caller) *adapter {
	ad := &adapter{engine: e, caller: as}
	ad.singles = routinesOn(ad, ad.Implementation.Strmm, ad.Implementation.Strsm)
	ad.doubles = routinesOn(ad, ad.Implementation.Dtrmm, ad.Implementation.Dtrsm)
	ad.complexSingles, ad.complexDoubles = complexRoutinesOn[complex64](ad), complexRoutinesOn[complex128](ad)
	ad.singleVectors = level2.Routines[float32]{Host: e.host, Eager: as == byName}
	ad.doubleVectors = level2.Routines[float64]{Host: e.host, Eager: as == byName}
	return ad
}

func complexRoutinesOn[C complexNumber](ad *adapter) level3.ComplexRoutines[C] {
	multiply := func(alpha C, a, b level3.Factor[C], beta C, c level3.Matrix[C]) {
		multiplyComplex(ad, alpha, &a, &b, beta, &c)
	}
	return level3.ComplexRoutines[C]{Multiply: multiply, Eager: ad.caller == byName}
}

func routinesOn[T ir.Real](ad *adapter, trmm, trsm level3.Triangular[T]) level3.Routines[T] {
	multiply := func(alpha T, a, b level3.Matrix[T], beta T, c level3.Matrix[T]) {
		multiplyReal(ad, alpha, &a, &b, beta, &c)
	}
	return level3.Routines[T]{Multiply: multiply, SmallTrmm: trmm, SmallTrsm: trsm, Eager: ad.caller == byName}
}

// Plain loops finish a real product of up to loopTerms before the kernels do.
// Storing an entry counts as entryTerms. BenchmarkAdapter set these.
const loopTerms, entryTerms = 64, 2

// realGemm runs a call, or reports false if its arguments are bad.
func realGemm[T ir.Real](
	ad *adapter, tA, tB blas.Transpose, m, n, k int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int,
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
func multiplyReal[T ir.Real](ad *adapter, alpha T, a, b *level3.Matrix[T], beta T, c *level3.Matrix[T]) {
	m, k, n := a.Rows, a.Cols, b.Cols
	small := ad.callerFor(m, k, n) != byName && alpha != 0 && min(m, k, n) > 0 && cpu.IsSmall[T](m, k, n)
	if !small || ad.engine.isModular() || c.MayOverlap(a) || c.MayOverlap(b) {
		productOf(alpha, a, b, beta, c).mustRun(ad)
		return
	}
	steady := ad.engine.settings.Levels == 0
	if !steady && m*n*(k+entryTerms) <= loopTerms {
		level3.MultiplyByLoops(alpha, a, b, beta, c)
		return
	}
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
	ad *adapter, tA, tB blas.Transpose, m, n, k int, alpha C, a []C, lda int, b []C, ldb int, beta C, c []C, ldc int,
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

func multiplyComplex[C complexNumber](ad *adapter, alpha C, a, b *level3.Factor[C], beta C, c *level3.Matrix[C]) {
	m, k, n := a.Rows, a.Cols, b.Cols
	tiny := ad.callerFor(m, k, n) == byBLAS && alpha != 0 && min(m, k, n) > 0 && suitsComplexLoops(m, k, n)
	// The engine sees to symmetry and overlap, and its rows' bits do not depend on their number.
	unrelated := tiny && &a.Data[0] != &b.Data[0] && !c.MayOverlap(&a.Matrix) && !c.MayOverlap(&b.Matrix)
	if unrelated && ad.engine.settings.Levels != 0 && !ad.engine.isModular() {
		var loops complexLoops[C]
		loops.a, loops.b, loops.c = &a.Matrix, &b.Matrix, c
		loops.alpha, loops.beta = complex128(alpha), complex128(beta)
		loops.signA, loops.signB = signIf(a.Conjugate), signIf(b.Conjugate)
		loops.run()
		return
	}
	p := productOf(alpha, &a.Matrix, &b.Matrix, beta, c)
	p.conjugateA, p.conjugateB = a.Conjugate, b.Conjugate
	p.mustRun(ad)
}

func productOf[T Number](alpha T, a, b *level3.Matrix[T], beta T, c *level3.Matrix[T]) product[T] {
	return product[T]{a: operandOf(a), b: operandOf(b), c: operandOf(c), batch: 1, alpha: alpha, beta: beta}
}

func operandOf[T Number](m *level3.Matrix[T]) operand[T] {
	if m.Col == 1 {
		return rowMajor(m.Data, m.Rows, m.Cols, m.Row)
	}
	return rowMajor(m.Data, m.Cols, m.Rows, m.Col).transposedIf(true)
}

// mustRun runs a product one way or another. A failure leaves every input intact.
func (p product[T]) mustRun(ad *adapter) {
	p.caller = ad.callerFor(p.a.Rows, p.a.Cols, p.b.Cols)
	err := p.runFor(ad)
	hasLargeC := p.c.Rows*p.c.Cols*int(unsafe.Sizeof(p.alpha)) > sysmem.SmallLoan
	if err != nil && (!errors.Is(err, sysmem.ErrNoRoom) || !hasLargeC) {
		ad.engine.logFault(err)
		p.caller = lastResort
		err = p.runFor(ad)
	}
	if err != nil {
		p.runInHalves(ad, err)
	}
}

func (p product[T]) runFor(ad *adapter) error {
	ctx, e := context.Background(), ad.engine
	if p.caller != lastResort {
		if err := e.enter(ctx); err != nil {
			return err
		}
		defer e.leave()
	}
	report, err := p.run(ctx, e)
	if err == nil {
		ad.call.note(float64(p.a.Rows)*float64(p.a.Cols)*float64(p.b.Cols), &report)
	}
	return err
}

// runInHalves runs a product that found no memory for a temporary the size of C.
func (p product[T]) runInHalves(ad *adapter, shortage error) {
	if p.overwritesAnOperand() {
		panic(fmt.Errorf("fmm: C overlaps an operand, and %w", shortage))
	}
	if p.c.Rows >= p.c.Cols {
		half := p.c.Rows / 2
		p.window(0, 0, half, p.c.Cols).mustRun(ad)
		p.window(half, 0, p.c.Rows-half, p.c.Cols).mustRun(ad)
	} else {
		half := p.c.Cols / 2
		p.window(0, 0, p.c.Rows, half).mustRun(ad)
		p.window(0, half, p.c.Rows, p.c.Cols-half).mustRun(ad)
	}
}

// window returns the product that gives some rows and columns of C.
func (p product[T]) window(row, col, rows, cols int) product[T] {
	p.a.View, p.b.View = p.a.Window(row, 0, rows, p.a.Cols), p.b.Window(0, col, p.b.Rows, cols)
	p.c.View = p.c.Window(row, col, rows, cols)
	return p
}
