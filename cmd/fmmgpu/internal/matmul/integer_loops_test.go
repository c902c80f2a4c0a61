package matmul

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestLoopsCoverEveryTile(t *testing.T) {
	const batch, m, k, n = 2, tileRows + 3, 5, 2*tileCols + 7
	random := rand.New(rand.NewPCG(1, 2))
	drawn := func(count int) (values []int64) {
		for range count {
			values = append(values, random.Int64N(1<<30)-1<<29)
		}
		return values
	}
	shape, err := Broadcast([]int{batch, m, k}, []int{k, n})
	if err != nil {
		t.Fatal(err)
	}
	a, b, want := drawn(batch*m*k), drawn(k*n), make([]int64, shape.Len())
	for at := range want {
		for term := range k {
			want[at] += a[at/n*k+term] * b[term*n+at%n]
		}
	}
	for _, narrow := range []bool{false, true} {
		p := Product[int64]{Shape: shape, Operands: [2][]int64{a, b}, C: drawn(len(want))}
		if err := multiplyByLoops(t.Context(), &p, narrow, 2); err != nil || !slices.Equal(p.C, want) {
			t.Errorf("narrow %v: another product, or %v", narrow, err)
		}
	}
}
