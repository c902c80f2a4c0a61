package fmm

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/vk"
)

// solverFamilies returns the updates that factorizations make after k steps, with side rows and columns.
func solverFamilies(side, k int) []family {
	var lapack gonum.Implementation
	n := k + side
	lu := normalDense(1, n, n)
	lapack.Dgetrf(n, n, lu.RawMatrix().Data, n, make([]int, n))
	families := []family{{"LU's update", fast,
		func(i, t int) float64 { return lu.At(k+i, t) }, func(t, j int) float64 { return lu.At(t, k+j) }}}

	n = k + 2*side
	for _, dimensions := range []int{4, 20} {
		points, kernel := normalDense(2, n, dimensions), mat.NewDense(n, n, nil)
		kernel.Apply(func(i, j int, _ float64) float64 {
			squares := 0.0
			for d, x := range points.RawRowView(i) {
				squares += (x - points.At(j, d)) * (x - points.At(j, d))
			}
			return math.Exp(-squares/float64(2*dimensions)) + 0.01*float64(1-min(1, i^j))
		}, kernel)
		lapack.Dpotrf(blas.Lower, n, kernel.RawMatrix().Data, n)
		name := fmt.Sprintf("Cholesky's update of a kernel in %d dimensions", dimensions)
		families = append(families, family{name, fast,
			func(i, t int) float64 { return kernel.At(k+i, t) },
			func(t, j int) float64 { return kernel.At(k+side+j, t) }})
	}
	return families
}

// gradedFamilies returns operands of depth k whose terms differ widely in size.
func gradedFamilies(k int) []family {
	random := seeded(9)
	normal, order := drawn(random.NormFloat64), random.Perm(k)
	graded := func(size func(t float64) float64) entries {
		return normal.times(func(_, t int) float64 { return size(float64(t)) })
	}
	widths := byRow(k, func() float64 { return 10 + 5*random.Float64() })
	offset := func(t int) float64 { return float64(t-k/2) + 0.5 }
	peak := func(i, t int) float64 { return 1 / (offset(t)*offset(t) + widths(i, 0)*widths(i, 0)) }
	shared := byRow(k, random.NormFloat64).transposed()
	nearOne := normal.times(constant(0.05)).plus(constant(1))
	return []family{
		{"graded by a power", fast, graded(func(t float64) float64 { return 1 / (1 + t) }), normal},
		{"graded over six digits", fast, graded(func(t float64) float64 { return math.Pow(1e-6, t/float64(k)) }), normal},
		{"graded steeply, the largest last", fast,
			graded(func(t float64) float64 { return math.Pow(0.9, float64(k)-t) }), normal},
		{"graded steeply, in any order", fast,
			normal, graded(func(t float64) float64 { return math.Pow(0.7, float64(order[int(t)])) }).transposed()},
		{"polynomials by a decaying Toeplitz matrix", fast,
			func(i, t int) float64 { return math.Pow((float64(t)+0.5)/float64(k), float64(i%8)) },
			func(t, j int) float64 { return 1 / math.Sqrt(1+math.Abs(float64(t-8*j))) }},
		{"with an intercept", fast,
			func(i, t int) float64 { return []float64{1, normal(i, t)}[min(i, 1)] },
			func(t, j int) float64 { return []float64{1, normal(t, j)}[min(j, 1)] }},
		{"even peaks by odd ones", either,
			widths.times(peak), entries(func(i, t int) float64 { return offset(t) * peak(i, t) }).transposed()},
		{"means that hide a drift", either, nearOne.plus(shared), nearOne.plus(shared.times(constant(-1))).transposed()},
	}
}

func TestSolversAndGradedFactorsRunTheScheme(t *testing.T) {
	tier.SkipIfShort(t)
	const side, depth = 128, 1024
	e := executors[0].openEager(t)
	for _, f := range slices.Concat(solverFamilies(side, depth), gradedFamilies(depth)) {
		checkFamily[float32](t, e, f, side, depth, side, 10)
	}
}

// The sample seldom holds one of a few odd rows and one of a few odd columns. A device's long sums suffer most.
func TestAFewPeakedLinesKeepThePromiseSweep(t *testing.T) {
	const side, depth, width = 256, 16384, 96
	normal := drawn(seeded(2).NormFloat64)
	peaks := func(odd bool) entries {
		return func(i, t int) float64 {
			x := (float64(t-depth/2) + 0.5) / width
			if peak := 12 * math.Exp(-x*x); i%37 == 5 && odd {
				return 2*x*peak + 0.7*normal(i, t)
			} else if i%37 == 5 {
				return peak + 0.7*normal(i, t)
			}
			return normal(i, t)
		}
	}
	f := family{"a few even and odd peaks", fast, peaks(false), peaks(true).transposed()}
	checkFamily[float32](t, executors[1].openEager(t), f, side, depth, side, 10)
}

// sideProductsConform has dominant terms, repairs and an addend at once, on the host's operands and on residents.
func sideProductsConform[T Real](t *testing.T, e *Engine) {
	const n = 256
	g := plainCase[T](seeded(3), n, n, n)
	g.alpha, g.beta = -2, 0.5
	for i := range n {
		g.a.Data[i*n+200] *= 100
		g.b.Data[7*n+i] *= 100
	}
	g.a.Data[5*n+200], g.b.Data[9*n+11] = T(math.NaN()), T(math.NaN())
	want := g.expected()
	a, b := must(Upload(t.Context(), e, g.a))(t), must(Upload(t.Context(), e, g.b))(t)
	c := must(Upload(t.Context(), e, g.c))(t)
	check := func(report Report) {
		t.Helper()
		g.compare(t, want, report)
		if !strings.Contains(report.Reason, "up to 2, taken classically, but for 1 row and 1 column") {
			t.Errorf("it ran as %+v", report)
		}
	}
	check(must(g.run(t, e))(t))
	report := must(GemmResident(t.Context(), e, g.tA, g.tB, g.alpha, a, b, g.beta, c))(t)
	if err := c.Download(t.Context(), g.c); err != nil {
		t.Fatal(err)
	}
	check(report)
}

// addendsConform has lines that share too little for a product by itself, but not for a small update of C.
func addendsConform[T Real](t *testing.T, e *Engine) {
	const side, depth = 256, 256
	random := seeded(4)
	sparse := entries(func(i, t int) float64 {
		size := math.Copysign(1+random.Float64()/10, random.NormFloat64())
		if t/2%16 == 0 {
			return 0.55 * size
		}
		return size * float64((i+t)%2)
	})
	g := familyCase[T](family{a: sparse, b: sparse.transposed()}, side, depth, side)
	for _, g.beta = range []T{0, 1} {
		for i := range g.c.Data {
			g.c.Data[i] = 1000
		}
		if report := g.check(t, e); (report.Levels > 0) != (g.beta != 0) {
			t.Errorf("with β = %v it ran as %+v", g.beta, report)
		}
	}
}

// A guarded product on dense data lets the device run dry at most twice, its final wait included.
func TestTheGuardKeepsTheDeviceBusy(t *testing.T) {
	tier.SkipIfShort(t)
	for name, disguise := range map[string]vktest.Disguise{
		"discrete":   {Type: vk.DiscreteGPU, CopyEngine: true, OwnKernels: true},
		"integrated": {Type: vk.IntegratedGPU, OwnKernels: true},
		"in strips":  {Type: vk.IntegratedGPU, OwnKernels: true, MaxBinding: 4 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			const n = 960 // which is cut into tiles whose transfers overlap
			x := executor{device: "lavapipe", shim: vktest.Install(t, disguise)}
			e, g := x.openEager(t), plainCase[float32](seeded(1), n, n, n)
			count := func(what string, most int, multiply func() (Report, error)) {
				must(multiply())(t) // which tests the shaders
				before := x.shim.DryRuns()
				report := must(multiply())(t)
				if dry := x.shim.DryRuns() - before; dry < 1 || dry > most || report.Levels == 0 {
					t.Errorf("%s: the device ran dry %d times: %+v", what, dry, report)
				}
			}
			for _, data := range []string{"normal", "positive"} {
				count(data, 1, func() (Report, error) { return g.run(t, e) })
				a, b := must(Upload(t.Context(), e, g.a))(t), must(Upload(t.Context(), e, g.b))(t)
				c := must(Zeros[float32](t.Context(), e, n, n))(t)
				count(data+" residents", 2, func() (Report, error) {
					return GemmResident(t.Context(), e, g.tA, g.tB, 1, a, b, 0, c)
				})
				for i := range g.a.Data {
					g.a.Data[i], g.b.Data[i] = g.a.Data[i]+3, g.b.Data[i]+3
				}
			}
		})
	}
}
