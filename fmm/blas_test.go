package fmm

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/blas/gonum"
	"gonum.org/v1/gonum/blas/testblas"
	"gonum.org/v1/gonum/mat"

	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
)

func gonumSuites(ad BLAS) map[string]func(*testing.T) {
	return map[string]func(*testing.T){
		"Dgemm": func(t *testing.T) { testblas.TestDgemm(t, ad) },
		"Zgemm": func(t *testing.T) { testblas.ZgemmTest(t, ad) },
		"Dsyrk": func(t *testing.T) { testblas.DsyrkTest(t, ad) },
		"Dsymm": func(t *testing.T) { testblas.DsymmTest(t, ad) },
		"Dtrmm": func(t *testing.T) { testblas.DtrmmTest(t, ad) },
		"Dtrsm": func(t *testing.T) { testblas.DtrsmTest(t, ad) },

		"Dsyr2k": func(t *testing.T) { testblas.Dsyr2kTest(t, ad) },
		"Zsymm":  func(t *testing.T) { testblas.ZsymmTest(t, ad) },
		"Zhemm":  func(t *testing.T) { testblas.ZhemmTest(t, ad) },
		"Zsyrk":  func(t *testing.T) { testblas.ZsyrkTest(t, ad) },
		"Zherk":  func(t *testing.T) { testblas.ZherkTest(t, ad) },
		"Zsyr2k": func(t *testing.T) { testblas.Zsyr2kTest(t, ad) },
		"Zher2k": func(t *testing.T) { testblas.Zher2kTest(t, ad) },
		"Ztrmm":  func(t *testing.T) { testblas.ZtrmmTest(t, ad) },
		"Ztrsm":  func(t *testing.T) { testblas.ZtrsmTest(t, ad) },
	}
}

func TestGonumSuitesOnTheHost(t *testing.T) {
	for name, suite := range gonumSuites(open(t, WithDevice("cpu")).BLAS()) {
		t.Run(name, suite)
	}
	eager := open(t, WithDevice("cpu")).core.BLAS(route.Direct)
	for name, suite := range gonumSuites(eager) {
		t.Run("eager "+name, suite)
	}
	testblas.DgemvTest(t, eager)
	testblas.DsymvTest(t, eager)
	testblas.DgerTest(t, eager)
}

func TestSmallGerWithNegativeIncrements(t *testing.T) {
	ad := open(t, WithDevice("cpu")).BLAS()
	x, y := []float64{1, 2, 3, 4}, []float64{1, 10, 100, 1000}
	at := func(v []float64, i, inc int) float64 {
		if inc < 0 {
			return v[len(v)-1-i]
		}
		return v[i]
	}
	for _, inc := range [][2]int{{-1, 1}, {1, -1}, {-1, -1}} {
		a := make([]float64, 16)
		ad.Dger(4, 4, 1, x, inc[0], y, inc[1], a, 4)
		for i, got := range a {
			if want := at(x, i/4, inc[0]) * at(y, i%4, inc[1]); got != want {
				t.Errorf("with increments %v, element %d is %v, want %v", inc, i, got, want)
			}
		}
	}
}

func TestGonumSuitesOnTheShadersSweep(t *testing.T) {
	var log bytes.Buffer
	shim := vktest.Install(t, vktest.Disguise{})
	ad := open(t, onShim(shim, logTo(&log))...).core.BLAS(route.Direct)
	for name, suite := range gonumSuites(ad) {
		before := shim.Calls("vkCmdDispatch")
		t.Run(name, suite)
		if shim.Calls("vkCmdDispatch") == before || log.Len() > 0 {
			t.Errorf("%s did not stay on the device: %s", name, &log)
		}
	}
}

// routines is one type's Level 3 routines of an implementation.
type routines[T Real] struct {
	gemm func(tA, tB blas.Transpose, m, n, k int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int)
	syrk func(ul blas.Uplo, tA blas.Transpose, n, k int, alpha T, a []T, lda int, beta T, c []T, ldc int)
	symm func(s blas.Side, ul blas.Uplo, m, n int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int)

	trmm, trsm level3.Triangular[T]
}

func singles(b BLAS) routines[float32] {
	return routines[float32]{b.Sgemm, b.Ssyrk, b.Ssymm, b.Strmm, b.Strsm}
}
func doubles(b BLAS) routines[float64] {
	return routines[float64]{b.Dgemm, b.Dsyrk, b.Dsymm, b.Dtrmm, b.Dtrsm}
}

// randomCall returns all of the result's data, or the panic. With spoil, one
// argument is usually bad.
func randomCall[T Real](with routines[T], random *rand.Rand, maxSize int, spoil bool) (result []T, panicked any) {
	defer func() { panicked = recover() }()
	m, n, k := random.IntN(maxSize), random.IntN(maxSize), random.IntN(maxSize)
	side, ul := pick(random, blas.Left, blas.Right), pick(random, blas.Upper, blas.Lower)
	diag := pick(random, blas.Unit, blas.NonUnit)
	tA, tB := pick(random, blas.NoTrans, blas.Trans, blas.ConjTrans), pick(random, blas.NoTrans, blas.Trans)
	alpha, beta, ld := pick[T](random, 0, 1, -1, 0.5, 2), pick[T](random, 0, 1, -0.5), max(m, n, k)+1+random.IntN(3)
	a, b, c := drawNumbers[T](random, ld*ld), drawNumbers[T](random, ld*ld), drawNumbers[T](random, ld*ld)
	for i := range a { // well conditioned
		a[i] /= T(ld)
		if i%(ld+1) == 0 {
			a[i] += 2
		}
	}
	lda, ldb, ldc := ld, ld, ld
	if spoil {
		pick(random, func() { side = 0 }, func() { ul = 0 }, func() { diag = 0 }, func() { tA = 0 }, func() { tB = 0 },
			func() { m = -1 }, func() { n = -1 }, func() { k = -1 },
			func() { lda = 1 }, func() { ldb = 1 }, func() { ldc = 1 },
			func() { a = a[:5] }, func() { b = b[:5] }, func() { c = c[:5] })()
	}
	pick(random,
		func() { with.gemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) },
		func() { with.syrk(ul, tA, n, k, alpha, b, ldb, beta, c, ldc) },
		func() { with.symm(side, ul, m, n, alpha, a, lda, b, ldb, beta, c, ldc) },
		func() { with.trmm(side, ul, tA, diag, m, n, alpha, a, lda, c, ldc) },
		func() { with.trsm(side, ul, tA, diag, m, n, alpha, a, lda, c, ldc) })()
	return c, nil
}

func agreesWithGonum[T Real](t *testing.T, routinesOf func(BLAS) routines[T], ad BLAS, calls, maxSize int) {
	t.Helper()
	for seed := range calls {
		got, gotPanic := randomCall(routinesOf(ad), seeded(seed), maxSize, seed%3 == 0)
		want, wantPanic := randomCall(routinesOf(gonum.Implementation{}), seeded(seed), maxSize, seed%3 == 0)
		agree := func(x, y T) bool { return math.Abs(float64(x-y)) <= 200*roundoff[T]()*float64(maxSize) }
		if fmt.Sprint(gotPanic) != fmt.Sprint(wantPanic) || !slices.EqualFunc(got, want, agree) {
			t.Fatalf("seed %d: the results differ, or the panics: %v and %v", seed, gotPanic, wantPanic)
		}
	}
}

func TestTheAdapterAgreesWithGonum(t *testing.T) {
	tier.SkipIfShort(t)
	var log bytes.Buffer
	for _, levels := range []int{AutoLevels, 1} {
		unrouted := open(t, WithDevice("vulkan"), WithLevels(levels), logTo(&log)).core.BLAS(route.Direct)
		agreesWithGonum(t, singles, unrouted, 120, 14)
		agreesWithGonum(t, doubles, unrouted, 60, 14)
	}
	routed := open(t, logTo(&log)).BLAS()
	for _, maxSize := range []int{4, 10, 24, 50} { // on both sides of each of the small methods
		agreesWithGonum(t, singles, routed, 900, maxSize)
		agreesWithGonum(t, doubles, routed, 900, maxSize)
	}
	agreesWithGonum(t, singles, routed, 450, 130)
	agreesWithGonum(t, doubles, routed, 150, 260)
	if log.Len() > 0 {
		t.Errorf("logged %q", &log)
	}
}

func TestTheAdapterMultipliesComplexMatrices(t *testing.T) {
	ad := open(t).BLAS()
	for seed := range 300 {
		random := seeded(seed)
		size := func() int { return 1 + random.IntN(pick(random, 1, 6, 50)) }
		g := randomCase[complex64](random, 1, size(), size(), size())
		want := g.expected()
		a, b, c := g.a, g.b, g.c
		ad.Cgemm(g.tA, g.tB, c.Rows, c.Cols, g.depth(),
			g.alpha, a.Data, a.Stride, b.Data, b.Stride, g.beta, c.Data, c.Stride)
		g.compare(t, want, Report{})
	}
}

func TestFactorizationsThroughTheAdapter(t *testing.T) {
	var log bytes.Buffer
	t.Run("routed", func(t *testing.T) { factorize(t, open(t, logTo(&log)).BLAS(), 420) })
	t.Run("on the shaders", func(t *testing.T) {
		factorize(t, open(t, WithDevice("vulkan"), logTo(&log)).core.BLAS(route.Direct), 170)
	})
	if log.Len() > 0 {
		t.Errorf("logged %q", &log)
	}
}

// factorize solves four systems with an implementation, and checks them with gonum's.
func factorize(t *testing.T, implementation BLAS, n int) {
	a, b, tall := normalDense(1, n, n), normalDense(2, n, n), normalDense(3, n+50, n)
	var gram mat.SymDense
	gram.SymOuterK(1, tall.T())
	var consistent mat.Dense
	consistent.Mul(tall, b)

	var lu mat.LU
	var cholesky mat.Cholesky
	var qr mat.QR
	var x [4]mat.Dense
	blas64.Use(implementation)
	lu.Factorize(a)
	qr.Factorize(tall)
	definite := cholesky.Factorize(&gram)
	errs := []error{
		lu.SolveTo(&x[0], false, b), x[1].Solve(a, b),
		cholesky.SolveTo(&x[2], b), qr.SolveTo(&x[3], false, &consistent),
	}
	blas64.Use(gonum.Implementation{})

	for i, system := range [][2]mat.Matrix{{a, b}, {a, b}, {&gram, b}, {tall, &consistent}} {
		var residual mat.Dense
		residual.Mul(system[0], &x[i])
		residual.Sub(&residual, system[1])
		size := mat.Norm(&residual, 2) / mat.Norm(system[0], 2) / mat.Norm(&x[i], 2)
		if !definite || errs[i] != nil || !(size < 1e-15) {
			t.Errorf("system %d has a relative residual of %g: %v", i, size, errs[i])
		}
	}
}

func TestSmallAndThinCallsStayOnTheHost(t *testing.T) {
	shim := vktest.Install(t, discrete)
	ad, data, c := open(t, onShim(shim)...).BLAS(), make([]float64, 3000*3000), make([]float64, 3000*2)
	for _, n := range []int{8, 16} {
		multiply := func() { ad.Dgemm(blas.NoTrans, blas.NoTrans, n, n, n, 1, data, n, data, n, 0, c, n) }
		if allocations := testing.AllocsPerRun(100, multiply); allocations != 0 {
			t.Errorf("%d×%[1]d allocates %v times", n, allocations)
		}
	}
	ad.Dgemm(blas.NoTrans, blas.NoTrans, 3000, 2, 3000, 1, data, 3000, data, 2, 0, c, 2)
	if shim.Calls("vkQueueSubmit") != 0 {
		t.Error("the device was used")
	}
}

func TestTheAdapterOutlivesItsEngine(t *testing.T) {
	var log bytes.Buffer
	e := open(t, logTo(&log))
	if err := e.Close(); err != nil {
		t.Fatal(err)
	}
	agreesWithGonum(t, doubles, e.BLAS(), 20, 100)
	if strings.Count(log.String(), ErrClosed.Error()) != 1 {
		t.Errorf("logged %q", &log)
	}
}
