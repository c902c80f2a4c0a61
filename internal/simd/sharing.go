package simd

import "math/bits"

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
