package guard

import (
	"cmp"
	"math"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/scan"
)

// inner is the scaling of the inner index. It changes no term of the product,
// except by one power of two that all share.
type inner struct {
	innerScales [2]exponents // of A's columns and B's rows
	innerSum    int          // each of A's exponents plus its fellow of B's
	weights     []float64    // in proportion to the typical term at each index, but clipped
	dominant    []int
}

// evenInner is the scaling of most data, which is none.
func evenInner(depth int) inner {
	none := make(exponents, depth)
	return inner{innerScales: [2]exponents{none, none}, weights: slices.Repeat([]float64{1}, depth)}
}

// MaxDominant returns the most inner indices that are multiplied classically: a quarter of what a level saves.
func MaxDominant(depth int) int { return depth / 16 }

func (in *inner) isDominant(index int) bool {
	_, found := slices.BinarySearch(in.dominant, index)
	return found
}

// schemeScales returns an operand's inner scales, with those of the dominant indices dropped.
func (in *inner) schemeScales(operand int) exponents {
	scales := slices.Clone(in.innerScales[operand])
	for _, index := range in.dominant {
		scales[index] = dropped
	}
	return scales
}

// balanceInner scales each column of A against the same row of B so that their
// geometric means agree. The sample is enough for that, since any scales are safe.
func (h *hearing) balanceInner(leastDominant int) (refusal string) {
	logs := h.sample.logs
	// For each inner index, in log₂: half the gap between B and A, and the size of a term.
	gaps, terms := make([]float64, h.Depths[0]), make([]float64, h.Depths[0])
	for t, logA := range logs[operandA] {
		gaps[t], terms[t] = (logs[operandB][t]-logA)/2, logA+logs[operandB][t]
	}
	size := h.weigh(terms, leastDominant) / 2 // of the scheme's largest elements, once they are balanced
	switch {
	case math.IsNaN(size):
		return allZero
	case areShort(h.sample.values[operandA], h.Type) && areShort(h.sample.values[operandB], h.Type):
		return allShort
	}
	offsets, meanGap := roundAboutMean(gaps)
	shifts := [2]int{int(math.Round(meanGap - size)), int(math.Round(-meanGap - size))}
	for t := range offsets {
		if offsets[t] == dropped { // one operand has zeros here, so the other's elements only add to its norms
			excess := func(operand int) int { return bitsAboveOne(logs[operand][t] + float64(shifts[operand])) }
			offsets[t] = excess(operandB) - excess(operandA)
		}
	}
	if moderate := h.Type.MaxExponent() / 12; max(shifts[0], -shifts[0], shifts[1], -shifts[1]) <= moderate {
		shifts = [2]int{}
	}
	balanced := [2]exponents{offsets.mapped(1, shifts[operandA]), offsets.mapped(-1, shifts[operandB])}
	h.innerScales = [2]exponents{offsets.mapped(0, shifts[operandA]), offsets.mapped(0, shifts[operandB])}
	h.innerSum = shifts[operandA] + shifts[operandB]
	// Σ|a||b| is the same under any scales, so smaller norms are better. Geometric means
	// mislead on an index that is mostly tiny and sometimes large, such as a standardised pixel.
	const clearGain = 0.3 // bits
	moved := len(slices.DeleteFunc(offsets, func(offset int) bool { return offset == 0 }))
	if low, high := balanced[operandA].bounds(); moved > len(gaps)/8 || high-low > 2 { // or else it is noise
		even, evenNorms := h.innerScales, h.logNorms()
		if h.innerScales = balanced; !(h.logNorms() < evenNorms-clearGain) {
			h.innerScales = even
		}
	}
	for operand := range h.innerScales {
		if !representable(h.Type, h.schemeScales(operand), exponents{0}, 0) {
			return outOfRange
		}
	}
	return ""
}

// bitsAboveOne rounds a logarithm if it is positive, and is 0 for any other or for NaN.
func bitsAboveOne(log float64) int {
	if log > 0 {
		return int(math.Round(log))
	}
	return 0
}

// meanLogs returns, for each position, the mean of log₂|x| over the finite nonzero x, or NaN if there
// are none. Each line counts as if it had the mean line's size, so that its zeros do not shift the mean.
func meanLogs(lines [][]float64) []float64 {
	sums, counts, logs := make([]float64, len(lines[0])), make([]float64, len(lines[0])), make([]float64, len(lines[0]))
	present, allSum, allCount := make([]float64, len(logs)), 0.0, 0.0
	for _, line := range lines {
		var sum, count float64
		for t, x := range line {
			// The logarithm is taken as linear between powers of two.
			bits, counted := int64(math.Float64bits(x)&math.MaxInt64), 0
			if uint64(bits-1) < 0x7FF<<52-1 {
				counted = 1
			}
			logs[t], present[t] = float64(bits)*0x1p-52-1023, float64(counted)
			sum, count = sum+present[t]*logs[t], count+present[t]
		}
		mean := sum / max(count, 1)
		for t, log := range logs {
			sums[t], counts[t] = sums[t]+present[t]*(log-mean), counts[t]+present[t]
		}
		allSum, allCount = allSum+sum, allCount+count
	}
	for t := range sums {
		sums[t] = sums[t]/counts[t] + allSum/allCount
	}
	return sums
}

// areShort reports whether the finite numbers are all whole, or all but a few of their bits are 0.
// Sums of products of such numbers are often exact.
func areShort(lines [][]float64, t ir.Type) bool {
	lowBits, maxWhole := uint64(1)<<(53-t.ShortBits())-1, t.MaxWhole()
	isLong := func(x float64) bool {
		return math.Float64bits(x)&lowBits != 0 && math.Abs(x) > math.Trunc(min(math.Abs(x), maxWhole))
	}
	return !slices.ContainsFunc(lines, func(line []float64) bool { return slices.ContainsFunc(line, isLong) })
}

// weigh sets the weights and the dominant indices from the log₂ of each index's typical
// term. It returns the largest of those that are left to the scheme, or NaN if none is.
func (h *hearing) weigh(logs []float64, leastDominant int) float64 {
	const (
		// A weight is clipped at that of the heaviest index but so many, so that no pair of lines depends on a few.
		clippedIndices = 32
		// These are shares of the inner dimension, for the number of equal terms that would spread as the weights do.
		nearlyEven, fewTerms, enoughTerms = 0.7, 1.0 / 16, 1.0 / 4
		deepestBits                       = 200 // below the clipped weights; their squares must not underflow
	)
	order := slices.DeleteFunc(scan.Range(0, len(logs)), func(t int) bool { return math.IsNaN(logs[t]) })
	if len(order) == 0 {
		return math.NaN()
	}
	depth, clip := float64(len(logs)), logs[order[0]]
	weights := make([]float64, len(logs))
	var total, squares float64
	for _, t := range order {
		clip = max(clip, logs[t])
	}
	for _, t := range order {
		weights[t] = math.Exp2(logs[t] - clip)
		total, squares = total+weights[t], squares+weights[t]*weights[t]
	}
	if total*total >= nearlyEven*depth*squares {
		return clip
	}
	slices.SortFunc(order, func(s, t int) int { return cmp.Or(cmp.Compare(logs[t], logs[s]), s-t) })
	dominated := total*total < fewTerms*depth*squares
	clip, total, squares = logs[order[min(clippedIndices, len(order)-1)]], 0, 0
	for _, t := range order {
		weights[t] = math.Exp2(max(min(logs[t]-clip, 0), -deepestBits))
		total += weights[t]
	}
	// The scheme takes the lightest indices, for as long as they are small against all together.
	count := len(order)
	for ; count > 0; count-- {
		squares += math.Exp2(2 * (logs[order[count-1]] - clip))
		tooHeavy := count <= leastDominant || enoughTerms*depth*squares > total*total
		if dominated && tooHeavy && count <= min(MaxDominant(len(logs)), len(order)-1) {
			break
		}
	}
	h.weights, h.dominant = weights, slices.Sorted(slices.Values(order[:count]))
	return logs[order[count]]
}

// logNorms returns the log₂ of the product of a sampled row's norm and a column's, on average.
func (h *hearing) logNorms() (mean float64) {
	for operand, lines := range h.sample.values {
		scales := h.schemeScales(operand).powers()
		for _, line := range lines {
			squares := 0.0
			for t, x := range line {
				squares += x * scales[t] * (x * scales[t])
			}
			if squares > 0 {
				mean += math.Log2(min(squares, math.MaxFloat64)) / float64(2*len(lines))
			}
		}
	}
	return mean
}
