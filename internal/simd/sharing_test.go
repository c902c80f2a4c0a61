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
