package guard

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Where the bound is too weak, the guard estimates the overlap of every pair of
// lines by a product of magnitudes over a sample of the inner index. A pair that
// has no term in common has none in the sample either, so it never passes.

const (
	// clip bounds a sampled magnitude at so many times a line's typical one, so that
	// no pair passes on one lucky term.
	clip = 2
	// SampleUnit divides the depth of every sample.
	SampleUnit = 32
	minSample  = 3 * SampleUnit
)

// MaxSample returns the deepest sample of an inner dimension. It costs an eighth of
// the classical product, or half of what a level saves.
func MaxSample(depth int) int { return max(2*SampleUnit, depth/8/SampleUnit*SampleUnit) }

// testSample fails lines until every pair that is left passes, and reports false if that takes too many.
func (h *hearing) testSample(least float64) bool {
	depth := h.sampleDepth(least)
	if depth == 0 {
		return false
	}
	indices := h.drawIndices(depth)
	for operand := range h.sides {
		h.tile.Sample(operand, h.sampleNotes(operand, indices))
	}
	history := make([]float64, len(h.sides[1].lines))
	for first := 0; first < len(h.sides[0].lines); {
		rows := h.tile.MultiplySamples(first, clip*clip/float64(depth)/least) // so that the least becomes 1
		for h.blame(first, rows, history) {
			if h.tooManyRepairs() {
				return false
			}
		}
		first += rows
	}
	return true
}

// sampleDepth returns the least depth at which lines with independent magnitudes would
// rarely fail by chance, or 0 if too many would at any.
func (h *hearing) sampleDepth(least float64) int {
	const (
		weak         = 0.1      // the lines to plan for, by their rank
		keptByClip   = 0.85     // of the overlap of normal entries
		rare, enough = 4.3, 3.3 // standard deviations: one pair in 100,000, and one in 2,000
	)
	a, b := h.sides[0].ranked(weak), h.sides[1].ranked(weak)
	mean := keptByClip * a.share() * b.share()
	unevenness := a.norm / a.bulk * b.norm / b.bulk
	relativeVariance := max(0, unevenness*unevenness-1) // of one term
	passes := func(depth int, deviations float64) bool {
		// Wilson and Hilferty's quantile of a gamma distribution.
		v := relativeVariance / float64(9*depth)
		return mean*math.Pow(1-v-deviations*math.Sqrt(v), 3) >= least
	}
	most := MaxSample(len(h.weights))
	if h.Levels > 1 { // a further level saves less, and one fewer needs a shallower sample
		most = min(most, max(minSample, most/2/SampleUnit*SampleUnit))
	}
	for depth := minSample; depth < most; depth += SampleUnit {
		if passes(depth, rare) {
			return depth
		}
	}
	if passes(most, enough) {
		return most
	}
	return 0
}

// drawIndices picks one inner index from each of so many equal shares of the
// squared weights, the same on every run.
func (h *hearing) drawIndices(count int) []float64 {
	random := rand.New(rand.NewPCG(48, 16))
	indices, share := make([]float64, count), h.weightNorm*h.weightNorm/float64(count)
	chosen, next, passed := 0, 0, 0.0
	for s := range indices {
		for goal := (float64(s) + random.Float64()) * share; passed <= goal && next < len(h.weights); next++ {
			if w := h.weights[next]; w > 0 {
				chosen, passed = next, passed+w*w
			}
		}
		indices[s] = float64(chosen)
	}
	return indices
}

// sampleNotes divide each magnitude by what is typical of its line and its index, and by the clip.
func (h *hearing) sampleNotes(operand int, indices []float64) Notes {
	largest := math.Ldexp(1, h.Type.MaxExponent())
	factors := make([]float64, len(indices))
	for s, index := range indices {
		factors[s] = min(math.Ldexp(1/h.weights[int(index)], h.innerScales[operand][int(index)]), largest)
	}
	perLine := h.sides[operand].each(func(_ int, l *line) float64 { return h.weightNorm / (clip * l.size) })
	return Notes{ir.NoteIndex: indices, ir.NoteLineFactor: factors, ir.NotePositionFactor: perLine}
}

// blame fails the lines that are in the most pairs which fall short, among some rows
// of the samples' product. It reports false if no pair does. A column's history
// counts the rows that it has cost so far.
func (h *hearing) blame(first, rows int, history []float64) bool {
	a, b := &h.sides[0], &h.sides[1]
	isLive := func(int, *line) float64 { return 1 }
	liveRows, liveCols := a.each(isLive)[first:][:rows], b.each(isLive)
	ofRows := h.shortfalls(0, liveRows, liveCols)
	worstRow := slices.Max(ofRows)
	if !(worstRow > 0) {
		return false
	}
	ofCols := h.shortfalls(1, liveCols, liveRows)
	for j := range ofCols {
		if ofCols[j] > 0 {
			ofCols[j] += history[j]
			history[j]++
		}
	}
	guilty, counts, start := a, ofRows, first
	if slices.Max(ofCols) > worstRow {
		guilty, counts, start = b, ofCols, 0
	}
	worst := slices.Max(counts)
	for i, count := range counts {
		if 2*count > worst {
			guilty.fail(start+i, noOverlap)
		}
	}
	return true
}

// shortfalls returns, for each live line, the live lines of the other operand that it overlaps too little.
func (h *hearing) shortfalls(operand int, live, othersLive []float64) []float64 {
	counts := make([]float64, len(live))
	for i, stats := range h.tile.Shortfalls(operand, Notes{ir.NoteScale: othersLive}) {
		counts[i] = live[i] * stats[ir.StatShortfall]
	}
	return counts
}
