package guard

import (
	"math"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// minTerms is the least effective number of terms in a sum. With fewer, the
// classical product rounds too little for a fast scheme to stay near it.
const minTerms = 32

// inner is the scaling of the inner index. It changes no term of the product,
// except by one power of two that all share.
type inner struct {
	innerScales [2]exponents // of A's columns and B's rows
	innerSum    int          // each of A's exponents plus its fellow of B's
	// weights are the typical sizes of a scaled element at each index, at most 1.
	weights    []float64
	weightNorm float64
	tags       []float64 // see spikes.go
}

// balanceInner scales each column of A against the same row of B so that their
// geometric means agree. Those means do not depend on how the lines are scaled.
func (h *hearing) balanceInner() (refusal string) {
	columns, rows := h.exponents(0), h.exponents(1)
	// For each inner index, in log₂: half the gap between B and A, and their mean.
	gaps, sizes := make([]float64, len(columns)), make([]float64, len(columns))
	largest, longNumbers := math.Inf(-1), 0.0
	for t, column := range columns {
		row := rows[t]
		longNumbers += column[ir.StatLong] + row[ir.StatLong]
		gaps[t], sizes[t] = math.NaN(), math.Inf(-1)
		if column[ir.StatCount] > 0 && row[ir.StatCount] > 0 {
			logA, logB := column[ir.StatLogs]/column[ir.StatCount], row[ir.StatLogs]/row[ir.StatCount]
			gaps[t], sizes[t] = (logB-logA)/2, (logA+logB)/2
			largest = max(largest, sizes[t])
		}
	}
	switch {
	case math.IsInf(largest, -1):
		return allZero
	case longNumbers == 0:
		return allShort
	case h.setWeights(sizes, largest) < minTerms:
		return fewTerms
	}

	h.setTags()
	offsets, meanGap := roundAboutMean(gaps)
	shiftA, shiftB := int(math.Round(meanGap-largest)), int(math.Round(-meanGap-largest))
	balanced := [2]exponents{offsets.mapped(1, shiftA), offsets.mapped(-1, shiftB)}
	even := [2]exponents{offsets.mapped(0, shiftA), offsets.mapped(0, shiftB)}
	for _, scales := range balanced {
		if !representable(h.Type, scales, exponents{0}, 0) {
			return outOfRange
		}
	}
	h.innerScales, h.innerSum = balanced, shiftA+shiftB
	if !slices.Equal(balanced[0], even[0]) && h.hasSmallerNorms(even, balanced) {
		h.innerScales = even
	}
	return ""
}

// exponents scans a few lines, since any scales are safe. But it takes all of them
// to know that an index holds only zeros.
func (h *hearing) exponents(operand int) []Stats {
	stats := h.tile.Exponents(operand, true)
	if slices.ContainsFunc(stats, func(index Stats) bool { return index[ir.StatCount] == 0 }) {
		return h.tile.Exponents(operand, false)
	}
	return stats
}

// setWeights returns the effective number of terms in a sum.
func (h *hearing) setWeights(sizes []float64, largest float64) float64 {
	h.weights = make([]float64, len(sizes))
	var terms, squares float64
	for t, size := range sizes {
		h.weights[t] = math.Exp2(size - largest)
		term := h.weights[t] * h.weights[t]
		terms, squares = terms+term, squares+term*term
	}
	h.weightNorm = math.Sqrt(terms)
	return terms * terms / squares
}

// hasSmallerNorms compares two scalings on a few lines. Σ|a||b| is the same under
// both, so smaller norms mean more overlap. Geometric means mislead on an index that
// is mostly tiny and sometimes large, such as a standardised pixel in a corner.
func (h *hearing) hasSmallerNorms(scales, rival [2]exponents) bool {
	logRatio := 0.0
	for operand := range scales {
		stats := h.tile.Moments(operand, true, h.momentNotes(scales[operand], nil))
		rivalStats := h.tile.Moments(operand, true, h.momentNotes(rival[operand], nil))
		for i, line := range stats {
			squares, rivalSquares := line[ir.StatSquares], rivalStats[i][ir.StatSquares]
			switch {
			case !h.summedReliably(rivalSquares):
			case !h.summedReliably(squares):
				return false
			default:
				logRatio += math.Log2(squares/rivalSquares) / float64(len(stats))
			}
		}
	}
	return logRatio < 0
}

func (h *hearing) momentNotes(scales exponents, centres []float64) Notes {
	return Notes{ir.NoteScale: scales.powers(), ir.NoteWeight: h.weights, ir.NoteTag: h.tags, ir.NoteCentre: centres}
}

// summedReliably reports whether a sum of squares is far from overflow and underflow.
func (h *hearing) summedReliably(squares float64) bool {
	const spareBits = 20
	_, exponent := math.Frexp(squares)
	return squares > 0 && squares <= math.MaxFloat64 && max(exponent, -exponent) <= h.Type.MaxExponent()-spareBits
}
