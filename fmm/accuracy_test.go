package fmm

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/hostref"
)

// family makes the entries of two n×n operands.
type family struct {
	name string
	fast bool // the guard must accept it
	a, b func(i, j int) float64
}

// families returns kinds of data that fast multiplication is feared on. Numbers
// of the element type reach 2^maxExponent.
func families(random *rand.Rand, n, maxExponent int) []family {
	normal := func(int, int) float64 { return random.NormFloat64() }
	uniform := func(int, int) float64 { return random.Float64() }
	scales := func(bits float64) []float64 {
		factors := make([]float64, n)
		for i := range factors {
			factors[i] = math.Exp2(bits * (2*random.Float64() - 1))
		}
		return factors
	}
	rows, inner, cols, mild := scales(25), scales(20), scales(25), scales(6)
	times := func(factor func(i, j int) float64) func(i, j int) float64 {
		return func(i, j int) float64 { return factor(i, j) * random.NormFloat64() }
	}
	where := func(keep func(i, j int) bool, rest float64) func(i, j int) float64 {
		return times(func(i, j int) float64 { return map[bool]float64{true: 1, false: rest}[keep(i, j)] })
	}
	power := func(exponent int) func(i, j int) float64 {
		return times(func(int, int) float64 { return math.Ldexp(1, exponent) })
	}
	upper, band := where(func(i, j int) bool { return i <= j }, 0), where(func(i, j int) bool { return max(i-j, j-i) < 5 }, 0)
	sparse, identity := where(func(int, int) bool { return random.IntN(20) == 0 }, 0), where(func(i, j int) bool { return i == j }, 1e-6)
	heavy := times(func(int, int) float64 { return math.Exp(4 * random.NormFloat64()) })
	whole := func(int, int) float64 { return float64(random.IntN(200)) }
	fixed := func(int, int) float64 { return float64(1+random.IntN(64)) / 64 }
	signedWhere := func(signed func(i, j int) bool) func(i, j int) float64 {
		return func(i, j int) float64 {
			if signed(i, j) {
				return math.Copysign(1+random.Float64(), random.NormFloat64())
			}
			return 1 + random.Float64()
		}
	}
	return []family{
		{"normal", true, normal, normal},
		{"positive", true, uniform, uniform},
		{"scaled rows and columns", true, times(func(i, _ int) float64 { return rows[i] }), times(func(_, j int) float64 { return cols[j] })},
		{"scaled on all three indices", true, times(func(i, j int) float64 { return rows[i] * inner[j] }), times(func(i, j int) float64 { return cols[j] / inner[i] })},
		{"a zero row and a zero column", true, where(func(i, _ int) bool { return i != 3 }, 0), where(func(_, j int) bool { return j != 5 }, 0)},
		{"a zero inner index", true, where(func(_, j int) bool { return j != 3 }, 0), where(func(i, _ int) bool { return i != 3 }, 1e9)},
		{"an inner index that is zero in the sample", false, normal, where(func(i, j int) bool { return i != 3 || j == 0 }, 0)},
		{"positive, with scaled rows and columns", true, func(i, _ int) float64 { return rows[i] * random.Float64() }, func(_, j int) float64 { return cols[j] * random.Float64() }},
		{"one sign where the other operand has both", true, signedWhere(func(_, j int) bool { return j >= n/2 }), signedWhere(func(i, _ int) bool { return i < n/2 })},
		{"whole numbers", false, whole, whole},
		{"fixed point", false, fixed, fixed},
		{"a dominant last term", false, func(_, j int) float64 { return (1 + random.Float64()) * math.Pow(1e6, float64(j/(n-1))) }, uniform},
		{"huge by tiny", true, power(maxExponent - 10), power(30 - maxExponent)},
		{"graded terms", false, times(func(_, j int) float64 { return mild[j] }), normal},
		{"a few dominant terms", false, times(func(_, j int) float64 { return inner[j] }), times(func(i, _ int) float64 { return inner[i] })},
		{"near overflow", false, power(maxExponent - 3), power(-20)},
		{"a huge result", false, power(maxExponent/2 - 5), power(maxExponent/2 - 5)},
		{"triangular", false, upper, upper},
		{"banded", false, band, band},
		{"sparse", false, sparse, sparse},
		{"near the identity", false, identity, identity},
		{"heavy tails", false, heavy, heavy},
		{"disjoint supports", false, where(func(i, j int) bool { return i != 7 || j%2 == 0 }, 0), where(func(i, j int) bool { return j != 9 || i%2 == 1 }, 0)},
		{"nearly disjoint supports", false, where(func(i, j int) bool { return i != 7 || j%2 == 0 }, 1e-3), where(func(i, j int) bool { return j != 9 || i%2 == 1 }, 1e-3)},
	}
}

func familyCase[T Real](f family, n int) gemmCase[T] {
	g := plainCase[T](seeded(0), n, n, n)
	for i := range n * n {
		g.a.Data[i], g.b.Data[i] = T(f.a(i/n, i%n)), T(f.b(i/n, i%n))
	}
	return g
}

func contiguous[T Real](g General[T]) hostref.Matrix[T] {
	return hostref.Matrix[T]{Rows: g.Rows, Cols: g.Cols, Data: g.Data}
}

// keepsPromise checks the componentwise error against gonum's, in some rows.
func keepsPromise[T Real](t *testing.T, name string, g gemmCase[T], report Report, rows int) {
	t.Helper()
	a, b, classical := contiguous(g.a), contiguous(g.b), make([]T, len(g.c.Data))
	exact := hostref.Extended(a, b, rows)
	hostref.Product(classical, a, b)
	got, usual := hostref.Measure(g.c.Data, exact).Componentwise, hostref.Measure(classical, exact).Componentwise
	if !(got <= 10*max(usual, roundoff[T]())) {
		t.Errorf("%s: the error is %g and the classical product's is %g: %+v", name, got, usual, report)
	}
}

func accuracyConforms[T Real](t *testing.T, x executor) {
	e, n := x.openEager(t), 256
	if x.disguise == nil && x.name != "swiftshader" {
		n = 512 // two levels on a device
	}
	all := families(seeded(5), n, map[float64]int{0x1p-24: 127, 0x1p-53: 1023}[roundoff[T]()])
	for _, f := range all {
		g := familyCase[T](f, n)
		report := must(g.run(t, e))(t)
		keepsPromise(t, f.name, g, report, n)
		if f.fast && report.Levels == 0 || !strings.Contains(report.Reason, "accuracy guard") {
			t.Errorf("%s ran as %+v", f.name, report)
		}
	}

	g := familyCase[T](all[3], n)
	must(g.run(t, e))(t)
	first := slices.Clone(g.c.Data)
	if must(g.run(t, e))(t); !slices.Equal(g.c.Data, first) {
		t.Error("a second run gave other bits")
	}
	a, b, c := must(Upload(t.Context(), e, g.a))(t), must(Upload(t.Context(), e, g.b))(t), must(Zeros[T](t.Context(), e, n, n))(t)
	report := must(GemmResident(t.Context(), e, g.tA, g.tB, 1, a, b, 0, c))(t)
	if err := c.Download(t.Context(), g.c); err != nil || report.Levels == 0 {
		t.Fatalf("resident matrices ran as %+v: %v", report, err)
	}
	keepsPromise(t, "resident", g, report, n)

	for _, special := range []float64{math.NaN(), math.Inf(1)} {
		for operand := range 2 {
			g = plainCase[T](seeded(6), n, n, n)
			for i := range n { // alone in its row of A, or its column of B
				[][]T{g.a.Data, g.b.Data}[operand][[]int{n*n - n + i, i*n + n - 1}[operand]] = 0
			}
			[][]T{g.a.Data, g.b.Data}[operand][n*n-1] = T(special)
			must(g.run(t, e))(t)
			for i, value := range g.c.Data {
				if spoiled := []int{i / n, i % n}[operand] == n-1; (value-value != 0) != spoiled || spoiled && math.IsNaN(float64(value)) != math.IsNaN(special) {
					t.Fatalf("with %v in the last entry of operand %d, entry (%d, %d) is %v", special, operand, i/n, i%n, value)
				}
			}
		}
	}
}

// The families would pass without the guard if this did not fail.
func TestForcedLevelsRunTheBareScheme(t *testing.T) {
	const n = 64
	g := familyCase[float64](families(seeded(5), n, 1023)[2], n)
	must(g.run(t, open(t, WithDevice("cpu"), WithLevels(1))))(t)
	if got := hostref.Measure(g.c.Data, hostref.Extended(contiguous(g.a), contiguous(g.b), n)).Componentwise; got < 1e-6 {
		t.Errorf("badly scaled data has an error of only %g", got)
	}
}
