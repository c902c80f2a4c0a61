package simd

import (
	"math/rand/v2"
	"testing"
)

func TestSharingStopsAtTheFirstGroupThatFallsShort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		row, groups := [2]uint64{random.Uint64(), random.Uint64()}, make([]BitGroup, random.IntN(30))
		enough, want := 15+random.IntN(15), len(groups)
		for at := 4*len(groups) - 1; at >= 0; at-- {
			shared := 0
			for word := range row {
				groups[at/4][word][at%4] = random.Uint64()
				for common := row[word] & groups[at/4][word][at%4]; common != 0; common >>= 1 {
					shared += int(common & 1)
				}
			}
			if shared < enough {
				want = at / 4
			}
		}
		for _, set := range Supported {
			if got := set.Sharing(row, groups, enough); got != want {
				t.Fatalf("%s passes %d groups, want %d", set.Name, got, want)
			}
		}
	}
}

func TestMarkClipsAndSums(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var values, factors [Marked]float64
	var want [Marked / 64]uint64
	var wantAll, wantMarked int
	for at := range values {
		value, factor := random.IntN(11)-5, random.IntN(4)
		values[at], factors[at] = float64(value), float64(factor)
		size := min(max(value, -value)*factor, 9)
		if wantAll += size; size > 3 {
			want[at/64], wantMarked = want[at/64]|1<<(at%64), wantMarked+size
		}
	}
	for _, set := range Supported {
		got, all, marked := set.Mark(&values, &factors, 3, 9)
		if got != want || all != float64(wantAll) || marked != float64(wantMarked) {
			t.Errorf("%s gives %x, %v and %v, want %x, %v and %v", set.Name, got, all, marked, want, wantAll, wantMarked)
		}
	}
}
