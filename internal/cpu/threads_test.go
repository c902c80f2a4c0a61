package cpu

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/simd"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/scheme"
)

func pick[T any](random *rand.Rand, options ...T) T { return options[random.IntN(len(options))] }

// recurseEagerly makes recursion pay at any size.
func recurseEagerly(t *target.Target) {
	for _, p := range ir.KernelTypes {
		m := &t.Models[p]
		m.MinBase, m.Read, m.Write, m.Dispatch, m.Kernels[0].Rate = 8, 1e14, 1e14, 0, 1e9
		m.FirstTouch = 0
	}
}

func normals(random *rand.Rand, count int) []float32 {
	values := make([]float32, count)
	for i := range values {
		values[i] = float32(random.NormFloat64())
	}
	return values
}

func TestBitsDependOnNeitherThreadsNorScratch(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		size := func() int { return 1 + random.IntN(pick(random, 4, 14, 300)) }
		m, k, n := size(), pick(random, size(), 700, 1500), size()
		s := ir.Gemm{Batch: pick(random, 1, 1, 3), Update: ir.Update{Alpha: 0.3, Beta: 0.7}, C: ir.RowMajor(0, m, n, n)}
		s.A = pick(random, ir.RowMajor(0, m, k, k), ir.RowMajor(0, k, m, m).Transposed())
		s.B = pick(random, ir.RowMajor(0, k, n, n), ir.RowMajor(0, n, k, k).Transposed())
		a, b, c := normals(random, s.Batch*m*k), normals(random, s.Batch*k*n), normals(random, s.Batch*m*n)
		var first []float32
		for _, threads := range []int{1, 2, 5, 64} {
			crew, got := newCrew(simd.Supported[0], threads, 1<<20), slices.Clone(c)
			crew.team.Eager, crew.partDepth = true, 2*sumDepth
			gemm(&crew, new(s), a, b, got)
			if first == nil {
				first = got
			} else if !slices.Equal(got, first) {
				t.Fatalf("seed %d: %d threads change the bits of %v", seed, threads, s)
			}
		}
	}
}

func TestABudgetLowersTheBlocksAndThenTheThreads(t *testing.T) {
	for budget, want := range map[int][2]int{
		64 << 20: {64, fullScratch}, 32 << 20: {64, fullScratch / 2},
		1 << 20: {8, minScratch}, minScratch: {1, minScratch},
	} {
		if crew := newCrew(simd.Supported[0], 64, budget); [2]int{crew.team.Threads, crew.scratchBytes} != want {
			t.Errorf("%d bytes give %d threads of %d bytes", budget, crew.team.Threads, crew.scratchBytes)
		}
	}
}

// `make test` runs this under the race detector, which sees only the portable kernels' accesses.
func TestConcurrentWorkers(t *testing.T) {
	accurate48, err := scheme.Open("accurate48")
	if err != nil {
		t.Fatal(err)
	}
	e := New(4, 0)
	e.set, e.eager = simd.Supported[len(simd.Supported)-1], true
	e.Remodel(recurseEagerly)
	defer e.Close() //nolint:errcheck // unmapping is not under test
	recursed := 0
	shapes := [][4]int{{1, 130, 140, 150}, {1, 5, 9000, 6}, {1, 3, 90, 900}, {1, 300, 80, 2}, {90, 5, 6, 7}}
	for seed, s := range shapes {
		random, batch, m, k, n := rand.New(rand.NewPCG(uint64(seed), 0)), s[0], s[1], s[2], s[3]
		p := ir.Dense(ir.Float32, m, k, n)
		p.Batch, p.Scheme, p.Levels = batch, accurate48, ir.AutoLevels
		p.A = ir.RowMajor(ir.OperandA, k, m, m).Transposed()
		a, b, c := normals(random, batch*m*k), normals(random, batch*k*n), make([]float32, batch*m*n)
		outcome, err := e.Multiply(t.Context(), p, [3][]byte{ir.Bytes(a), ir.Bytes(b), ir.Bytes(c)}, ir.Watch{})
		if err != nil {
			t.Fatal(err)
		}
		recursed += outcome.Levels
		for at, got := range c {
			want := 0.0
			for inner := range k {
				want += float64(a[p.A.At(at/(m*n), at/n%m, inner)] * b[p.B.At(at/(m*n), inner, at%n)])
			}
			if !(math.Abs(float64(got)-want) < 1e-2) {
				t.Fatalf("%v: element %d is %v, want %v", s, at, got, want)
			}
		}
	}
	if recursed == 0 {
		t.Error("no product reached the forms and the guard")
	}
}
