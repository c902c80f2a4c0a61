package fmm

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/hostref"
)

func familyCase[T Real](f family, m, k, n int) gemmCase[T] {
	g := plainCase[T](seeded(0), m, k, n)
	for i := range g.a.Data {
		g.a.Data[i] = T(f.a(i/k, i%k))
	}
	for i := range g.b.Data {
		g.b.Data[i] = T(f.b(i/n, i%n))
	}
	return g
}

func contiguous[T Real](g General[T]) hostref.Matrix[T] {
	return hostref.Matrix[T]{Rows: g.Rows, Cols: g.Cols, Data: g.Data}
}

// overGonum returns the componentwise error over gonum's, which counts as at least one rounding.
func overGonum[T Real](g gemmCase[T]) float64 {
	a, b, gonums := contiguous(g.a), contiguous(g.b), make([]T, len(g.c.Data))
	exact := hostref.Extended(a, b, a.Rows)
	hostref.Product(gonums, a, b)
	got, usual := hostref.Measure(g.c.Data, exact).Componentwise, hostref.Measure(gonums, exact).Componentwise
	return got / max(usual, roundoff[T]())
}

// checkFamily multiplies a family, whose error must be within so many times gonum's.
func checkFamily[T Real](t *testing.T, e *Engine, f family, m, k, n int, factor float64) {
	t.Helper()
	g := familyCase[T](f, m, k, n)
	report := must(g.run(t, e))(t)
	ratio := overGonum(g)
	t.Logf("%s: levels %d, %.2f times gonum's error", f.name, report.Levels, ratio)
	asExpected := f.verdict == either || (f.verdict == fast) == (report.Levels > 0)
	if !(ratio <= factor) || !asExpected || !strings.Contains(report.Reason, "accuracy guard") {
		t.Errorf("%s has %.1f times gonum's error, and ran as %+v", f.name, ratio, report)
	}
}

func TestFearedDataKeepsThePromiseOnTheHost(t *testing.T) {
	const n = 256
	e := executors[0].openEager(t)
	for _, f := range fearedFamilies(seeded(5), n, 127) {
		checkFamily[float32](t, e, f, n, n, n, 10)
	}
	specialsConform[float32](t, e)
}

func accuracyConforms[T Real](t *testing.T, x executor) {
	e, n := x.openEager(t), 256
	if x.disguise == nil && x.name != "swiftshader" {
		n = 512 // two levels
	}
	all := fearedFamilies(seeded(5), n, map[float64]int{0x1p-24: 127, 0x1p-53: 1023}[roundoff[T]()])
	for _, f := range all {
		checkFamily[T](t, e, f, n, n, n, 10)
	}
	// A sample of the inner index needs long sums. A model of a GPU would split those instead of recursing.
	const side, depth = 256, 2048
	for _, f := range realFamilies(seeded(7), depth) {
		if n == 512 || x.name == "swiftshader" && strings.Contains(f.name, "shares nothing") {
			checkFamily[T](t, e, f, side, depth, side, 4)
		}
	}
	if n == 512 {
		for _, f := range slices.Concat(solverFamilies(side, depth/2), gradedFamilies(depth/2)) {
			checkFamily[T](t, e, f, side, depth/2, side, 10)
		}
	}

	g := familyCase[T](all[3], n, n, n)
	must(g.run(t, e))(t)
	first := slices.Clone(g.c.Data)
	must(g.run(t, e))(t)
	if !slices.Equal(g.c.Data, first) {
		t.Error("a second run gave other bits")
	}
	a, b := must(Upload(t.Context(), e, g.a))(t), must(Upload(t.Context(), e, g.b))(t)
	c := must(Zeros[T](t.Context(), e, n, n))(t)
	report := must(GemmResident(t.Context(), e, g.tA, g.tB, 1, a, b, 0, c))(t)
	if err := c.Download(t.Context(), g.c); err != nil || report.Levels == 0 || !(overGonum(g) <= 10) {
		t.Fatalf("resident matrices ran as %+v, with %.1f times gonum's error: %v", report, overGonum(g), err)
	}
	specialsConform[T](t, e)
}

// specialsConform puts NaN and Inf in a few lines, and compares every entry with three loops.
func specialsConform[T Real](t *testing.T, e *Engine) {
	const n = 256
	for seed := range 4 {
		random := seeded(seed)
		g := plainCase[T](random, n, n, n)
		g.alpha, g.beta = -2, pick[T](random, 0, 0.5)
		for i := range n { // a zero row and a zero column, which NaN spreads to all the same
			g.a.Data[9*n+i], g.b.Data[i*n+9] = 0, 0
		}
		for operand, data := range [][]T{g.a.Data, g.b.Data} {
			for i := 0; i < 3 && seed != operand; i++ {
				data[random.IntN(n*n)] = T(pick(random, math.NaN(), math.Inf(1), math.Inf(-1)))
			}
		}
		want := slices.Clone(g.c.Data)
		for at := range want {
			sum := 0.0
			for inner := range n {
				sum += float64(g.a.Data[at/n*n+inner]) * float64(g.b.Data[inner*n+at%n])
			}
			want[at] = g.alpha*T(sum) + g.beta*want[at]
		}
		report := must(g.run(t, e))(t)
		if report.Levels == 0 || !strings.Contains(report.Reason, "ran classically: an operand holds NaN or Inf") {
			t.Errorf("seed %d ran as %+v", seed, report)
		}
		for at, got := range g.c.Data {
			bothNaN := math.IsNaN(float64(got)) && math.IsNaN(float64(want[at]))
			if !bothNaN && got != want[at] && !(math.Abs(float64(got-want[at])) < 1e4*roundoff[T]()) {
				t.Fatalf("seed %d: entry (%d, %d) is %v, want %v", seed, at/n, at%n, got, want[at])
			}
		}
	}
}

// Without its shifts, two levels have several times this error on positive data.
func TestCentringMatchesTheHostsClassicalProduct(t *testing.T) {
	const side, depth = 1024, 1024
	positive := fearedFamilies(seeded(5), side, 127)[1]
	g := familyCase[float32](positive, side/2, depth, side)
	must(g.run(t, open(t, WithDevice("cpu"), WithLevels(0))))(t)
	usual := overGonum(g)
	report := must(g.run(t, executors[0].openEager(t)))(t)
	if got := overGonum(g); report.Levels != 2 || got > usual {
		t.Errorf("the error is %.2f times gonum's, and the classical product's %.2f: %+v", got, usual, report)
	}
}

// The families would pass without the guard if this did not fail.
func TestForcedLevelsRunTheBareScheme(t *testing.T) {
	const n = 64
	g := familyCase[float64](fearedFamilies(seeded(5), n, 1023)[2], n, n, n)
	must(g.run(t, open(t, WithDevice("cpu"), WithLevels(1))))(t)
	if ratio := overGonum(g); ratio < 1e9 {
		t.Errorf("badly scaled data has only %g times gonum's error", ratio)
	}
}
