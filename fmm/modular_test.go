package fmm

import (
	"fmt"
	"maps"
	"math"
	"math/big"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// fullNormal is a normal number with all its bits, of which NormFloat64 leaves many zero.
func fullNormal(random *rand.Rand) float64 { return random.NormFloat64() * (1 + random.Float64()/64) }

// hardFamilies draw the elements of both operands. least and most are the exponents of T's range.
func hardFamilies[T Real](random *rand.Rand) map[string]func() float64 {
	least, most := -1074, 1024
	if ir.TypeOf[T]() == ir.Float32 {
		least, most = -149, 128
	}
	scaled := func(exponent, spread int) func() float64 {
		return func() float64 { return math.Ldexp(fullNormal(random), exponent+random.IntN(spread)) }
	}
	sometimes := func(odd ...float64) func() float64 {
		return func() float64 {
			if random.IntN(150) == 0 {
				return pick(random, odd...)
			}
			return fullNormal(random)
		}
	}
	tying := []float64{0, 0, 0, 0, 1, -1, 0x1p-12, 0x1p-24, 0x1p-27, 0x1p-53}
	return map[string]func() float64{
		"normal":            scaled(0, 1),
		"positive":          random.Float64,
		"log-normal":        func() float64 { return math.Exp(2 * fullNormal(random)) },
		"graded":            scaled(-20, 45),
		"subnormal results": scaled(least/2-3, 12),
		"overflowing":       scaled(most/2-4, 4),
		"any size":          scaled(least, most-least-3),
		"ties":              func() float64 { return pick(random, tying...) },
		"sparse":            func() float64 { return fullNormal(random) * float64(random.IntN(20)/19) },
		"not finite":        sometimes(math.NaN(), math.Inf(1), math.Inf(-1), 0),
		"outliers":          sometimes(1e-30, 1e30),
	}
}

func fill[T Real](draw func() float64, matrices ...General[T]) {
	for _, m := range matrices {
		for i := range m.Data {
			m.Data[i] = T(draw())
		}
	}
}

// finiteCase is randomCase with a real alpha that is not 0, and a real beta.
func finiteCase[T Number](random *rand.Rand, count, m, k, n int) gemmCase[T] {
	for {
		g := randomCase[T](random, count, m, k, n)
		if g.alpha != 0 && imag(widen(g.alpha)) == 0 && imag(widen(g.beta)) == 0 {
			g.alpha *= narrow[T](pick[complex128](random, 1, 1, 0.3))
			g.beta *= narrow[T](pick[complex128](random, 1, 1, 1.7))
			return g
		}
	}
}

// modularConforms holds an executor to the bits of exact arithmetic, and so to those of every other.
func modularConforms(t *testing.T, x executor) {
	x.shared = x.open(t, WithArithmetic("modular"), WithProfile()) // which also keeps small products in plans
	t.Run("float64", func(t *testing.T) { exactConforms[float64, complex128](t, x) })
	if x.disguise == nil {
		t.Run("float32", func(t *testing.T) { exactConforms[float32, complex64](t, x) })
		t.Run("schemes", func(t *testing.T) { modularSchemesConform(t, x) })
	}
	t.Run("budget", func(t *testing.T) { modularBudgetConforms(t, x) })
	t.Run("integers", func(t *testing.T) { integersConform(t, x) })
}

func exactConforms[R Real, C complexNumber](t *testing.T, x executor) {
	random := seeded(1)
	families := hardFamilies[R](random)
	size := func() int { return pick(random, 1+random.IntN(4), 5+random.IntN(30), 5+random.IntN(30)) }
	for i, name := range slices.Sorted(maps.Keys(families)) {
		e := x.with(t, "accurate48", i%2)
		g := finiteCase[R](random, pick(random, 1, 1, 3), size(), 20+random.IntN(50), size())
		fill(families[name], g.a, g.b)
		report := g.checkBits(t, e)
		onHost := strings.Contains(report.Reason, "the host computed")
		if report.Arithmetic != "modular" || name == "normal" && onHost || name == "any size" && !onHost {
			t.Errorf("%s data ran as %+v", name, report)
		}

		g = finiteCase[R](random, 1, size(), size(), size())
		fill(families[name], g.a, g.b, g.c)
		want := g.rational()
		upload := func(m General[R]) *Resident[R] { return must(Upload(t.Context(), e, m))(t) }
		a, b, c := upload(g.a), upload(g.b), upload(g.c)
		report = must(GemmResident(t.Context(), e, g.tA, g.tB, g.alpha, a, b, g.beta, c))(t)
		if err := c.Download(t.Context(), g.c); err != nil {
			t.Fatal(err)
		}
		g.compareBits(t, want, report)
	}

	e := x.with(t, "accurate48", AutoLevels)
	tiny := plainCase[R](random, 9, 20, 7) // subnormal numbers by large ones
	fill(func() float64 { return fullNormal(random) * 0x1p20 }, tiny.b)
	fill(func() float64 { return float64(R(random.IntN(999)) * smallest[R]()) }, tiny.a)
	tiny.checkBits(t, e)
	for range 4 {
		finiteCase[C](random, pick(random, 1, 2), size(), size(), size()).checkBits(t, e)
	}
	finiteCase[C](random, 1, 2, 40, 40).checkBits(t, e) // which native arithmetic would rearrange

	// These are their own residues, and take the accumulators to their limits, in two tiles along k.
	deep := plainCase[R](random, 2, 2*ir.MaxResidueDepth, 2)
	fill(func() float64 { return 127 }, deep.a, deep.b)
	for i := range deep.b.Rows {
		deep.b.Data[2*i] = -127
	}
	deep.checkBits(t, e)
}

func smallest[T Real]() T {
	if ir.TypeOf[T]() == ir.Float32 {
		return math.SmallestNonzeroFloat32
	}
	least := math.SmallestNonzeroFloat64
	return T(least)
}

func modularSchemesConform(t *testing.T, x executor) {
	g := plainCase[float64](seeded(1), 37, 70, 30)
	want := g.rational()
	for name, levels := range map[string]int{"accurate48": 2, "strassen": 3, "testdata/strassen_2x2x4": 1} {
		report := must(g.run(t, x.with(t, name, levels)))(t)
		g.compareBits(t, want, report)
		if report.Levels != levels {
			t.Errorf("%d levels of %s ran as %+v", levels, name, report)
		}
	}
}

// modularBudgetConforms cuts every side of a product, in the least memory that works.
func modularBudgetConforms(t *testing.T, x executor) {
	random := seeded(3)
	g := plainCase[float64](random, 70, 130, 135)
	fill(func() float64 { return fullNormal(random) }, g.a, g.b)
	g.a.Data[69*130+129], g.b.Data[100*135+70] = math.NaN(), 1e-200
	_, err := g.run(t, x.open(t, WithArithmetic("modular"), WithMemory(1000)))
	match := regexp.MustCompile(`the least that works is (\d+)KiB`).FindStringSubmatch(fmt.Sprint(err))
	if match == nil {
		t.Fatalf("a budget of 1000 bytes gave %v", err)
	}
	least := int64(must(strconv.Atoi(match[1]))(t)) << 10
	report := g.checkBits(t, x.open(t, WithArithmetic("modular"), WithMemory(least), WithThreads(3)))
	if report.DeviceBytes > least || !strings.Contains(report.Reason, "1 row and 1 column") {
		t.Errorf("a budget of %d bytes gave %+v", least, report)
	}
}

func integersConform(t *testing.T, x executor) {
	const m, k, n = 9, 20, 11
	random := seeded(4)
	a, b, c := make([]int64, m*k), make([]int64, k*n), make([]int64, m*n)
	for i := range a {
		a[i] = random.Int64N(1<<53) - 1<<52 // of which some have the bits of signalling NaNs
	}
	for i := range b {
		b[i] = random.Int64N(199) - 99
	}
	a[0], b[0] = math.MaxInt64, 2 // the one overflow that is certain
	p := engine.Product[int64]{Batch: 1, Alpha: 1}
	p.A, p.B = engine.RowMajor(a, m, k, k), engine.RowMajor(b, n, k, k).TransposedIf(true)
	p.C = engine.RowMajor(c, m, n, n)
	must(engine.Multiply(t.Context(), x.with(t, "accurate48", 0).core, p))(t)
	for index, got := range c {
		sum := new(big.Int)
		for i := range k {
			sum.Add(sum, new(big.Int).Mul(big.NewInt(a[index/n*k+i]), big.NewInt(b[index%n*k+i])))
		}
		if !sum.IsInt64() {
			sum.SetInt64(math.MinInt64)
		}
		if got != sum.Int64() {
			t.Fatalf("entry %d is %d, want %v", index, got, sum)
		}
	}
}

// withoutFloat64Conforms takes a default engine on a device that has only moduli for float64.
func withoutFloat64Conforms(t *testing.T, x executor) {
	e, random := x.with(t, "accurate48", AutoLevels), seeded(5)
	families := hardFamilies[float64](random)
	for _, name := range slices.Sorted(maps.Keys(families)) {
		g := plainCase[float64](random, 20, 60, 25)
		fill(families[name], g.a, g.b)
		want := g.rational()
		report := must(g.run(t, e))(t)
		allowed := 2 * 0x1p-53 // of the sum of the terms' sizes
		if strings.Contains(report.Reason, "the host computed") {
			allowed *= 4
		}
		g.eachEntry(func(at int, factors func(int) (a, b complex128)) {
			size := 0.0
			for i := range g.depth() {
				a, b := factors(i)
				size += math.Abs(real(a) * real(b))
			}
			got, want := g.c.Data[at], real(want[at])
			near := got == want || math.Abs(got-want) <= allowed*size+math.SmallestNonzeroFloat64
			if !near && !math.IsNaN(size-size) || math.IsNaN(want) && !math.IsNaN(got) {
				t.Fatalf("%s data: entry %d is %v, want %v\n%+v", name, at, got, want, report)
			}
		})
		if report.Arithmetic != "modular" || report.Engine != vulkanEngine {
			t.Errorf("%s data ran as %+v", name, report)
		}
	}
	for seed := range 12 {
		size := func() int { return 1 + random.IntN(40) }
		g := randomCase[complex128](random, 1+seed%2, size(), size(), size())
		g.a.Data[0], g.b.Data[len(g.b.Data)/3] = 1e-200, 1e-200i // lines for the host
		g.check(t, e)
	}
	if x.name != "swiftshader" { // which would take a minute
		gramConforms[float64, complex128](t, x)
	}
	residentsConform[float64](t, x)
}

func TestSmallModularProductsHaveTheSameBits(t *testing.T) {
	e, random := open(t, WithArithmetic("modular")), seeded(6)
	families := hardFamilies[float64](random)
	for _, name := range slices.Sorted(maps.Keys(families)) {
		g := finiteCase[float64](random, 1, 1+random.IntN(12), 1+random.IntN(300), 1+random.IntN(12))
		fill(families[name], g.a, g.b)
		want, before := g.rational(), slices.Clone(g.c.Data)
		g.compareBits(t, want, must(g.run(t, e))(t))
		copy(g.c.Data, before)
		e.BLAS().Dgemm(g.tA, g.tB, g.c.Rows, g.c.Cols, g.depth(),
			g.alpha, g.a.Data, g.a.Stride, g.b.Data, g.b.Stride, g.beta, g.c.Data, g.c.Stride)
		g.compareBits(t, want, Report{Reason: "the adapter"})
	}
}

func TestALongExactSumCarries(t *testing.T) {
	random := seeded(8)
	g := plainCase[float64](random, 1, 150_000, 1)
	for i := range g.a.Data {
		g.a.Data[i] = math.Ldexp(fullNormal(random), i/2000) // so that the sum grows into new digits
	}
	g.checkBits(t, open(t, WithArithmetic("modular")))
}

func TestModularBitsDependOnNoThreadsAndNoOtherRows(t *testing.T) {
	random := seeded(7)
	g := plainCase[float64](random, 150, 300, 90)
	fill(func() float64 { return fullNormal(random) }, g.a, g.b)
	copy(g.a.Data[149*300:], g.a.Data[:300])
	must(g.run(t, open(t, WithDevice("cpu"), WithArithmetic("modular"), WithThreads(1), WithLevels(1))))(t)
	first := slices.Clone(g.c.Data)
	g.a.Rows, g.c.Rows = 100, 100
	must(g.run(t, open(t, WithDevice("cpu"), WithArithmetic("modular"), WithThreads(5))))(t)
	if !slices.Equal(first, g.c.Data) || !slices.Equal(first[:90], first[149*90:]) {
		t.Error("the bits differ")
	}
}

func TestAnInexactSchemeIsRefusedOnlyWhenForced(t *testing.T) {
	var inexact string
	for _, name := range scheme.Names() {
		_, err := Open(WithArithmetic("modular"), WithScheme(name), WithLevels(1))
		if err != nil && name != "classical" {
			wantError(t, err, "not exact in modular arithmetic")
			inexact = name
		}
	}
	e := open(t, WithArithmetic("modular"), WithScheme(inexact))
	report := plainCase[float64](seeded(1), 70, 70, 70).checkBits(t, e)
	if !strings.Contains(report.Reason, "not exact") {
		t.Errorf("%s ran as %+v", inexact, report)
	}
	_, err := Open(WithArithmetic("exact"))
	wantError(t, err, "not auto, native or modular")
}
