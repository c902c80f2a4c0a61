package simd

import (
	"math"
	"math/bits"
	"unsafe"
)

// Marked is how many numbers Mark takes.
const Marked = 256

// Mark takes the sizes |value·factor|, clipped at high. It returns a bit for each that
// is set if it is over low, the sum of all, and the sum of those.
func (s *Set) Mark(values, factors *[Marked]float64, low, high float64) (marks [Marked / 64]uint64, all, marked float64) {
	if s.marks != nil {
		var sums [8]float64
		bytes := (*byte)(unsafe.Pointer(unescaped(&marks)))
		s.marks(unescaped(&values[0]), unescaped(&factors[0]), bytes, unescaped(&sums[0]), Marked, low, high)
		return marks, sums[0] + sums[1] + sums[2] + sums[3], sums[4] + sums[5] + sums[6] + sums[7]
	}
	for at, value := range values {
		size, isMarked := min(math.Abs(value*factors[at]), high), 0
		if size > low {
			isMarked = 1
		}
		marks[at/64] |= uint64(isMarked) << (at % 64)
		all, marked = all+size, marked+size*float64(isMarked)
	}
	return marks, all, marked
}

// BitGroup holds four strings of 128 bits: their first words, and then their second.
type BitGroup [2][4]uint64

// Sharing returns how many of the first groups have only strings that share enough set bits with a row.
func (s *Set) Sharing(row [2]uint64, groups []BitGroup, enough int) (passed int) {
	if s.sharing != nil && len(groups) > 0 {
		s.sharing(unescaped(&row[0]), &groups[0][0][0], len(groups), enough, unescaped(&passed))
		return passed
	}
	for g := range groups {
		for i, first := range groups[g][0] {
			if bits.OnesCount64(row[0]&first)+bits.OnesCount64(row[1]&groups[g][1][i]) < enough {
				return g
			}
		}
	}
	return len(groups)
}
