package fmm

import (
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
)

// TestExtremeShapes passes lavapipe's own limits on loop turns, workgroups and
// bindings. The entries are small integers, so the results are exact.
func TestExtremeShapes(t *testing.T) {
	tier.SkipIfShort(t)
	for driver, disguise := range map[string]vktest.Disguise{"mapped": {}, "staged": discrete} {
		t.Run(driver, func(t *testing.T) {
			e := open(t, onShim(vktest.Install(t, disguise))...)
			for name, s := range map[string][4]int{
				"k in the millions":          {1, 2, 3_000_001, 3},
				"one row by millions":        {1, 1, 2, 17_000_003},
				"millions by one column":     {1, 17_000_003, 2, 1},
				"a stack of 100,000":         {100_000, 3, 4, 5},
				"A past one 128 MiB binding": {1, 6000, 6001, 3},
				"B past one 128 MiB binding": {1, 2, 6000, 6001},
				"C past one 128 MiB binding": {1, 6001, 3, 6000},
			} {
				t.Run(name, func(t *testing.T) { multiplyIntegers(t, e, s[0], s[1], s[2], s[3]) })
			}
		})
	}
}

func multiplyIntegers(t *testing.T, e *Engine, count, m, k, n int) {
	random, g := seeded(1), plainCase[float32](nil, 0, 0, 0)
	integers := func(rows, cols int) General[float32] {
		data := make([]float32, count*rows*cols)
		for i := range data {
			data[i] = float32(random.IntN(5) - 2)
		}
		return General[float32]{Rows: rows, Cols: cols, Stride: cols, Data: data}
	}
	g.batch, g.a, g.b, g.c = Batch{count, m * k, k * n, m * n}, integers(m, k), integers(k, n), integers(m, n)
	must(g.run(t, e))(t)
	want := make([]float32, n)
	for row := range count * m {
		clear(want)
		for inner, factor := range g.a.Data[row*k:][:k] {
			for j, value := range g.b.Data[(row/m*k+inner)*n:][:n] {
				want[j] += factor * value
			}
		}
		for j, got := range g.c.Data[row*n:][:n] {
			if got != want[j] {
				t.Fatalf("entry (%d, %d) is %v, want %v", row, j, got, want[j])
			}
		}
	}
}
