package guard

import (
	"math"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/scan"
)

// promise is the most times the classical product's error, which counts as at least one rounding.
const promise = 10

// entry is one of the miniature's. Errors are in unit roundoffs.
type entry struct {
	a, b      *line
	exact     exactSum // of the terms that the scheme takes
	terms     float64  // Σ|a||b| of all
	classical float64  // the error of summing in order, as gonum does
	fast      float64  // the scheme's
}

func (e *entry) isLive() bool { return e.a.state == live && e.b.state == live }

func (h *hearing) inRoundoffs(x float64) float64 { return math.Ldexp(x, h.Type.SignificandBits()) }

// measureClassical sums the miniature's entries exactly and in gonum's order. It returns
// the error that the promise then allows, over Σ|a||b|.
func (h *hearing) measureClassical() (allowed float64) {
	s, plus, inOrder := &h.sample, exactSum.plus, sumInOrder[float64]
	if h.Type == ir.Float32 {
		plus, inOrder = exactSum.plusSingles, sumInOrder[float32]
	}
	rest, cols := slices.DeleteFunc(scan.Range(0, h.Depths[0]), h.isDominant), s.small[operandB]
	h.entries = make([]entry, s.small[operandA]*cols)
	h.Team.Ranges(len(h.entries), len(h.entries)*len(rest)*ir.CacheLine, func(first, end int) {
		for at := first; at < end; at++ {
			e, x, y := &h.entries[at], s.values[operandA][at/cols], s.values[operandB][at%cols]
			e.a = &h.sides[operandA].lines[s.lines[operandA][at/cols]]
			e.b = &h.sides[operandB].lines[s.lines[operandB][at%cols]]
			e.exact = plus(exactSum{}, x, y, rest)
			all := plus(e.exact, x, y, h.dominant)
			e.terms, e.classical = all.terms, h.inRoundoffs(all.distance(inOrder(x, y)))
		}
	})
	// An addend β·C rounds the result too. That counts by the smaller ones, and up to a limit, as others may be 0.
	const mostForAddends = 8
	// The whole product's worst is about twice the sample's, which is a margin. One rounding needs some too.
	const oneRounding = 0.85
	classical, addends := oneRounding, []float64{0}
	for at, e := range h.entries {
		if e.isLive() && e.terms > 0 {
			classical = max(classical, e.classical/e.terms)
			if s.addends != nil {
				addends = append(addends, math.Abs(h.Beta/h.Alpha*s.addends[at])/e.terms)
			}
		}
	}
	slices.Sort(addends)
	return promise * max(classical, min(addends[len(addends)/4], mostForAddends))
}

// measureScheme runs the miniature. It returns the scheme's typical error over the sizes of an entry's lines.
func (h *hearing) measureScheme(scales [3][]Pair) (typical float64) {
	const deviations = 3 // of the largest error in the sample, if they are all alike
	run := runMiniature[float64]
	if h.Type == ir.Float32 {
		run = runMiniature[float32]
	}
	var squares, count, largest float64
	for at, result := range run(h, scales) {
		if e := &h.entries[at]; e.isLive() {
			e.fast = h.inRoundoffs(e.exact.distance(result))
			relative := math.Ldexp(e.fast/e.a.size, h.innerSum) / e.b.size
			squares, count, largest = squares+relative*relative, count+1, max(largest, relative)
		}
	}
	return max(math.Sqrt(squares/count), largest/deviations)
}

// sampleIsWithin reports whether the scheme's errors are, over Σ|a||b|.
func (h *hearing) sampleIsWithin(limit float64) bool {
	return !slices.ContainsFunc(h.entries, func(e entry) bool { return e.isLive() && !(e.fast <= limit*e.terms) })
}

// exactSum is a sum of products in twice the precision of float64, after Ogita, Rump and Oishi.
type exactSum struct{ high, low, terms float64 }

func (s exactSum) plus(x, y []float64, indices []int) exactSum {
	for _, t := range indices {
		term := ir.Times(x[t], y[t])
		sum := s.high + term
		taken := sum - s.high
		s.low += math.FMA(x[t], y[t], -term) + (s.high - (sum - taken) + (term - taken))
		s.high, s.terms = sum, s.terms+math.Abs(term)
	}
	return s
}

// plusSingles is plus for numbers of float32, for which float64 is as good as exact.
func (s exactSum) plusSingles(x, y []float64, indices []int) exactSum {
	for _, t := range indices {
		s.high, s.terms = s.high+x[t]*y[t], s.terms+math.Abs(x[t]*y[t])
	}
	return s
}

func (s exactSum) distance(value float64) float64 { return math.Abs(value - s.high - s.low) }

func sumInOrder[T ir.Real](x, y []float64) float64 {
	var sum T
	for t := range x {
		sum += ir.Times(T(x[t]), T(y[t]))
	}
	return float64(sum)
}
