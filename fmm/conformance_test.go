package fmm

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/scheme"
)

func gemmConforms[R Real, C complexNumber](t *testing.T, x executor) {
	for _, levels := range []int{AutoLevels, 1, 2} {
		e := x.with(t, "accurate48", levels)
		for seed := range 24 {
			random := seeded(seed)
			size := func() int { return pick(random, random.IntN(6), 1+random.IntN(40), 60+random.IntN(80)) }
			count, m, k, n := pick(random, 1, 1, 1, 3), size(), size(), size()
			var report Report
			if seed%4 == 0 {
				report = randomCase[C](random, count, m, k, n).check(t, e)
			} else {
				report = randomCase[R](random, count, m, k, n).check(t, e)
			}
			asAsked := report.Levels == max(levels, 0) && (report.Engine == hostEngine) == (x.device == "cpu")
			if !asAsked && report.Reason != engine.NothingToMultiply {
				t.Fatalf("levels %d on %s ran as %+v", levels, x.device, report)
			}
		}
	}
}

// thinConforms takes the products that are rearranged before they are placed: thin
// complex ones, and stacks that share their B.
func thinConforms[R Real, C complexNumber](t *testing.T, x executor) {
	e := x.with(t, "accurate48", AutoLevels)
	for seed := range 60 {
		random := seeded(seed)
		thin, k, wide := 1+random.IntN(5), 40+random.IntN(30), 40+random.IntN(30)
		count := pick(random, 1, 1, 3)
		randomCase[C](random, count, thin, k, wide).check(t, e)
		randomCase[C](random, count, wide, k, thin).check(t, e)
		stack := randomCase[R](random, 4, thin, 1+random.IntN(9), 1+random.IntN(9))
		stack.batch.StrideB = 0
		stack.check(t, e)
	}
}

// guardedConforms takes the guarded recursion through every shape, transpose and factor.
func guardedConforms[R Real, C complexNumber](t *testing.T, x executor) {
	e, recursed := x.openEager(t), 0
	const cases = 12
	for seed := range cases {
		random := seeded(seed)
		// Further from 256, a device would pad the base products so much that recursion would not pay.
		size := func() int { return 241 + random.IntN(16) }
		var report Report
		switch count, m, k, n := pick(random, 1, 1, 2), size(), size(), size(); seed % 6 {
		case 0:
			report = randomCase[C](random, 1, m, k/2, n/2).multiplying(random).check(t, e)
		case 1:
			g := gramCase[R](seed/6, 1, 2*m, k, blas.Trans)
			report = g.check(t, e)
			g.checkMirrored(t, report)
		default:
			report = randomCase[R](random, count, m, k, n).multiplying(random).check(t, e)
		}
		if report.Levels > 0 {
			recursed++
		}
	}
	if recursed < cases*3/4 {
		t.Errorf("only %d of %d products recursed", recursed, cases)
	}
	sideProductsConform[R](t, e)
	addendsConform[R](t, e)
}

// schemesConform takes each scheme down to base size 1, and through ragged blocks.
func schemesConform[T Real](t *testing.T, x executor) {
	for _, name := range append(scheme.Names()[:6], "testdata/strassen_2x2x4") {
		_, blocks, _, _ := must(scheme.Open(name))(t).Shape()
		e := x.with(t, name, 2)
		n := blocks * blocks
		for _, g := range []gemmCase[T]{plainCase[T](seeded(1), n, n, n), plainCase[T](seeded(2), 37, 21, 30)} {
			if report := g.check(t, e); report.Scheme != name || report.Levels != 2 {
				t.Errorf("two levels of %s ran as %+v", name, report)
			}
		}
	}
}

func budgetConforms(t *testing.T, x executor) {
	g := plainCase[float32](seeded(3), 330, 300, 310)
	want, name := g.expected(), "strassen"
	if x.disguise == nil && x.name != "swiftshader" {
		name = "accurate48" // one product at a time takes 144 pipelines
	}
	for _, levels := range []int{0, 1} {
		_, err := g.run(t, x.open(t, WithScheme(name), WithLevels(levels), WithMemory(1000)))
		match := regexp.MustCompile(`the least that works is (\d+)KiB`).FindStringSubmatch(fmt.Sprint(err))
		if match == nil {
			t.Fatalf("a budget of 1000 bytes gave %v", err)
		}
		least := int64(must(strconv.Atoi(match[1]))(t)) << 10
		e := x.open(t, WithScheme(name), WithLevels(levels), WithMemory(least))
		clear(g.c.Data)
		report := must(g.run(t, e))(t)
		g.compare(t, want, report)
		overspent := report.DeviceBytes > least || x.shim != nil && int64(x.shim.PeakBytes()) > least
		if overspent || report.Levels != levels {
			t.Errorf("a budget of %d bytes gave %+v", least, report)
		}
		if err := e.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

func controlConforms(t *testing.T, x executor) {
	var fractions []float64
	onProgress := func() {}
	progress := WithProgress(func(fraction float64) {
		fractions = append(fractions, fraction)
		onProgress()
	})
	e := x.open(t, WithScheme("strassen"), WithLevels(1), WithMemory(3<<20), WithThreads(1), WithProfile(), progress)
	g := plainCase[float32](seeded(4), 600, 200, 600)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	onProgress = cancel
	_, err := Gemm(ctx, e, blas.NoTrans, blas.NoTrans, 1, g.a, g.b, 0, g.c)
	if !errors.Is(err, context.Canceled) || slices.Max(fractions) > 0.9 {
		t.Errorf("cancelling at the first report gave %v after %v", err, fractions)
	}
	fractions = nil
	report := g.check(t, e)
	if len(fractions) < 3 || !slices.IsSorted(fractions) || fractions[0] < 0 || slices.Max(fractions) > 1 {
		t.Errorf("progress went %v", fractions)
	}
	for _, stage := range report.Stages[2:6] {
		if stage.Elapsed <= 0 {
			t.Errorf("the stages are %v", report.Stages)
		}
	}
}

func residentsConform[T Real](t *testing.T, x executor) {
	for _, levels := range []int{AutoLevels, 1} {
		e := x.with(t, "accurate48", levels)
		for seed := range 12 {
			random := seeded(seed)
			size := func() int { return pick(random, 1+random.IntN(9), 1+random.IntN(90)) }
			g := randomCase[T](random, 1, size(), size(), size())
			if seed == 0 {
				g = plainCase[T](random, 300, 250, 20) // past the minimum executor's binding
			}
			want := g.expected()
			upload := func(m General[T]) *Resident[T] { return must(Upload(t.Context(), e, m))(t) }
			a, b, c := upload(g.a), upload(g.b), upload(g.c)
			report := must(GemmResident(t.Context(), e, g.tA, g.tB, g.alpha, a, b, g.beta, c))(t)
			if err := c.Download(t.Context(), g.c); err != nil {
				t.Fatal(err)
			}
			g.compare(t, want, report)
			a.Free() // Close frees the others
		}
	}
}
