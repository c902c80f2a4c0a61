package fmm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/mat"
)

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), text) {
		t.Errorf("want an error with %q, got %v", text, err)
	}
}

func TestBadOptions(t *testing.T) {
	for text, options := range map[string][]Option{
		"the device is empty":       {WithDevice("")},
		`matches "nosuch"`:          {WithDevice("nosuch")},
		`matches "99"`:              {WithDevice("99")},
		"the levels are -2":         {WithLevels(-2)},
		"the most is 6 levels":      {WithLevels(7)},
		"scheme has no levels":      {WithScheme("classical"), WithLevels(1)},
		"nosuch":                    {WithScheme("nosuch")},
		"the memory budget is -1":   {WithMemory(-1)},
		"the threads are -1, which": {WithThreads(-1)},
	} {
		_, err := Open(options...)
		wantError(t, err, text)
	}
}

func TestBadArgumentsChangeNothing(t *testing.T) {
	e := open(t)
	for text, spoil := range map[string]func(*gemmCase[float64]){
		"op(A) is 3×2, op(B) is 3×4 and C is 2×4": func(g *gemmCase[float64]) { g.tA = blas.Trans },
		"the transpose of B is 0":                 func(g *gemmCase[float64]) { g.tB = 0 },
		"A is -1×3":                               func(g *gemmCase[float64]) { g.a.Rows = -1 },
		"the stride of B is 3":                    func(g *gemmCase[float64]) { g.b.Stride = 3 },
		"A needs 6 elements, and its data has 5":  func(g *gemmCase[float64]) { g.a.Data = g.a.Data[:5] },
		"B needs 18446744073709551616 elements":   func(g *gemmCase[float64]) { g.b.Stride = math.MaxInt },
		"the batch count is -1":                   func(g *gemmCase[float64]) { g.batch.Count = -1 },
		"the batch stride of A is -6":             func(g *gemmCase[float64]) { g.batch.StrideA = -6 },
		"may overlap":                             func(g *gemmCase[float64]) { g.batch.Count = 2 },
	} {
		g := plainCase[float64](seeded(1), 2, 3, 4)
		before := slices.Clone(g.c.Data)
		spoil(&g)
		_, err := g.run(t, e)
		wantError(t, err, text)
		if !slices.Equal(g.c.Data, before) {
			t.Errorf("%s: C changed", text)
		}
	}
	for _, bad := range []*Engine{nil, {}} {
		_, err := plainCase[float64](seeded(1), 2, 3, 4).run(t, bad)
		wantError(t, err, "did not come from Open")
	}
}

func TestWindowsOfOneArray(t *testing.T) {
	for _, device := range []string{"cpu", "vulkan"} {
		e := open(t, WithDevice(device), WithLevels(1))
		for _, corner := range []int{30*100 + 30, 30*100 + 10, 0} { // beside A and B as in LU, and over each
			data, g := drawNumbers[float64](seeded(1), 100*100), plainCase[float64](nil, 0, 0, 0)
			g.a = General[float64]{70, 30, data[30*100:], 100}
			g.b = General[float64]{30, 70, data[30:], 100}
			g.c = General[float64]{70, 70, data[corner:], 100}
			g.alpha, g.beta = -1, 1
			g.check(t, e)
		}
	}
}

func TestAThinComplexResultMayAliasAnOperand(t *testing.T) {
	g := plainCase[complex128](seeded(1), 2, 40, 40)
	g.c.Data, g.beta = g.b.Data[:2*40], 1i
	g.check(t, open(t))
}

func TestLongDotProducts(t *testing.T) {
	e := open(t, WithDevice("cpu"))
	for seed, k := range []int{255, 256, 259, 4001, 8193, 16386, 70_003} {
		g := plainCase[float64](seeded(seed), 1, k, 1)
		g.alpha, g.beta = -2, 0.5
		g.check(t, e)
	}
}

func TestPlanningIsNotSetup(t *testing.T) {
	for _, device := range []string{"cpu", "auto"} { // neither opens a device for one such product
		report := plainCase[float32](seeded(1), 200, 200, 200).check(t, open(t, WithDevice(device)))
		if report.Setup != 0 {
			t.Errorf("%s ran as %+v", device, report)
		}
	}
}

func TestMul(t *testing.T) {
	e := open(t)
	a, b := normalDense(1, 40, 40), normalDense(2, 50, 40)
	for _, pair := range [][2]mat.Matrix{
		{a, b.T()}, {b.Slice(5, 25, 0, 40), a}, {mat.NewSymDense(40, a.RawMatrix().Data), a.T()},
		{b, a.ColView(3)}, {a.RowView(1).T(), a},
	} {
		var got, want mat.Dense
		want.Mul(pair[0], pair[1])
		must(e.Mul(t.Context(), &got, pair[0], pair[1]))(t)
		if !mat.EqualApprox(&got, &want, 1e-12) {
			t.Errorf("%T by %T differs from gonum's", pair[0], pair[1])
		}
	}
	_, err := e.Mul(t.Context(), new(mat.Dense), a, b)
	wantError(t, err, "op(A) is 40×40, op(B) is 50×40")
	for _, absent := range []mat.Matrix{nil, (*mat.VecDense)(nil), (*mat.Dense)(nil).T()} {
		_, err = e.Mul(t.Context(), new(mat.Dense), a, absent)
		wantError(t, err, "nil")
	}
}

func TestMisusedResidents(t *testing.T) {
	for _, device := range []string{"cpu", "vulkan"} {
		ctx, e := t.Context(), open(t, WithDevice(device), WithMemory(8<<20))
		zeros := func(e *Engine, rows, cols int) *Resident[float32] {
			return must(Zeros[float32](ctx, e, rows, cols))(t)
		}
		a, c, freed := zeros(e, 4, 4), zeros(e, 4, 4), zeros(e, 4, 4)
		freed.Free()
		freed.Free()
		multiply := func(ctx context.Context, b *Resident[float32]) error {
			_, err := GemmResident(ctx, e, blas.NoTrans, blas.NoTrans, 1, a, b, 0, c)
			return err
		}
		for text, b := range map[string]*Resident[float32]{
			"is freed": freed, "another engine": zeros(open(t, WithDevice(device)), 4, 4),
			"did not come from": nil, "from Upload": {},
			"op(B) is 5×4": zeros(e, 5, 4), "cannot also be an operand": c,
		} {
			wantError(t, multiply(ctx, b), text)
		}
		host := plainCase[float32](seeded(1), 4, 3, 4)
		wantError(t, a.Download(ctx, host.a), "the destination is 4×3")
		wantError(t, freed.Download(ctx, host.c), "is freed")
		_, err := Zeros[float32](ctx, e, 0, 4)
		wantError(t, err, "cannot be 0×4")
		_, err = Zeros[float32](ctx, e, 1<<22, 1<<22)
		wantError(t, err, "of memory")
		_, err = Zeros[float32](ctx, e, 2000, 2000)
		if device != "cpu" {
			wantError(t, err, "of the budget of 8")
		}
		cancelled, cancel := context.WithCancel(ctx)
		cancel()
		wantError(t, multiply(cancelled, a), "canceled")
		if err := errors.Join(multiply(ctx, a), e.Close()); err != nil {
			t.Fatal(err)
		}
		if !errors.Is(multiply(ctx, a), ErrClosed) || !errors.Is(a.Download(ctx, host.c), ErrClosed) {
			t.Error("a closed engine gave no ErrClosed")
		}
		a.Free()
	}
}
