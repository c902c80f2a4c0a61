package guard

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/fmmgpu/fmmgpu/internal/simd"
)

// The cosine of two lines is that of their magnitudes, Σ|a||b| ÷ ‖a‖‖b‖. No sample of entries can find
// the rare pair whose cosine is small, or 0. So the guard counts the bits that every pair's signatures share.

// leastHits are asked of a pair however small the errors are, so that none passes on a lucky term.
const leastHits = 5

// worth is such that the cosine of two lines is at least about their common large elements times their worths.
func (l *line) worth() float64 { return l.ofLarge / float64(l.hits) / l.size * math.Sqrt(Positions) }

// sharedBy estimates Σ|a||b| from the terms in which one line is large and the other at least visible, and counts those.
func sharedBy(a, b *line) (terms float64, count int) {
	both := common(a.large, b.large)
	onlyA, onlyB := common(a.large, b.visible)-both, common(a.visible, b.large)-both
	largeA, largeB := a.ofLarge/float64(a.hits), b.ofLarge/float64(b.hits)
	terms = float64(both)*largeA*largeB + float64(onlyA)*largeA*b.faint + float64(onlyB)*a.faint*largeB
	return terms * Positions, both + onlyA + onlyB
}

// overestimate returns the most by which sharedBy exceeds the truth in the sample, or 1. That is
// much where lines meet only in their tails, whose large elements are smaller than their others.
func (h *hearing) overestimate() float64 {
	const chance = 1.25 // by which it may anyhow
	most := 1.0
	for _, e := range h.entries {
		if e.isLive() && e.terms > 0 {
			terms, _ := sharedBy(e.a, e.b)
			most = max(most, math.Ldexp(terms, -h.innerSum)/e.terms/chance)
		}
	}
	return most
}

// hitsFor returns the common large elements that are enough for a cosine, given the product of its worths.
func hitsFor(cosine, worths float64) int {
	if hits := math.Ceil(cosine / worths); hits <= Positions {
		return max(int(hits), leastHits)
	}
	return Positions + 1
}

// columns are the live lines of B.
type columns struct {
	lines       []line
	indices     []int
	firstHalves []simd.BitGroup // of their signatures
	fewestHits  int
	leastWorth  float64
}

// testPairs fails lines until all pairs of the others have some cosine, and reports false if that takes too many.
func (h *hearing) testPairs(least float64) bool {
	a, b := &h.sides[operandA], columns{lines: h.sides[operandB].lines, fewestHits: Positions, leastWorth: math.Inf(1)}
	for j := range b.lines {
		if l := &b.lines[j]; l.state == live {
			at := len(b.indices)
			if at%4 == 0 {
				b.firstHalves = append(b.firstHalves, simd.BitGroup{})
			}
			b.indices = append(b.indices, j)
			b.firstHalves[at/4][0][at%4], b.firstHalves[at/4][1][at%4] = l.large[0], l.large[1]
			b.fewestHits, b.leastWorth = min(b.fewestHits, l.hits), min(b.leastWorth, l.worth())
		}
	}
	rivals, most := make([][]int, len(a.lines)), MaxRepairs(len(b.lines))
	var hopeless atomic.Int64 // rows with more rivals than can be repaired
	h.Team.Ranges(len(a.lines), Positions/8*len(a.lines)*len(b.lines), func(first, end int) {
		for i := first; i < end && hopeless.Load() <= int64(MaxRepairs(len(a.lines))); i++ {
			if rivals[i] = b.rivalsOf(&a.lines[i], least, most); len(rivals[i]) > most {
				hopeless.Add(1)
			}
		}
	})
	for i := range rivals {
		if len(rivals[i]) > most {
			a.fail(i, littleShared)
		}
	}
	for again := true; again && !h.tooManyRepairs(); {
		again = h.blame(rivals)
	}
	return !h.tooManyRepairs()
}

// rivalsOf returns the columns whose cosine with a row is under the least. It stops when they are over most.
func (b *columns) rivalsOf(row *line, least float64, most int) (rivals []int) {
	enough := hitsFor(least, row.worth()*b.leastWorth)                  // with any column
	if row.state != live || row.hits+b.fewestHits-Positions >= enough { // dense lines share that many anyhow
		return nil
	}
	inHalf := min(enough, enough/2+8) // with a margin, since half is the smaller sample
	for group := 0; group < len(b.firstHalves) && len(rivals) <= most; group++ {
		// Most pairs share enough in half of their signatures.
		group += simd.Supported[0].Sharing([2]uint64(row.large[:]), b.firstHalves[group:], inHalf)
		for at := 4 * group; at < min(4*group+4, len(b.indices)); at++ {
			column := &b.lines[b.indices[at]]
			if common(row.large, column.large) >= enough {
				continue
			}
			if terms, count := sharedBy(row, column); count < leastHits || !(terms >= least*row.size*column.size) {
				rivals = append(rivals, b.indices[at])
			}
		}
	}
	return rivals
}

// blame fails the lines that are in the most pairs which fall short. It reports false if no pair does.
func (h *hearing) blame(rivals [][]int) bool {
	counts := [2][]int{make([]int, h.Lines[operandA]), make([]int, h.Lines[operandB])}
	for i := range rivals {
		for _, j := range rivals[i] {
			if h.sides[operandA].lines[i].state == live && h.sides[operandB].lines[j].state == live {
				counts[operandA][i]++
				counts[operandB][j]++
			}
		}
	}
	guilty := operandA
	if slices.Max(counts[operandB]) > slices.Max(counts[operandA]) {
		guilty = operandB
	}
	worst := slices.Max(counts[guilty])
	for i, count := range counts[guilty] {
		if 2*count > worst {
			h.sides[guilty].fail(i, littleShared)
		}
	}
	return worst > 0
}
