package modular

import (
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Line is what Surveys have found of a row of A or a column of B. Its fields are a Survey's notes.
type Line struct {
	Low, Top     int
	Sum, Squares float64
}

// Unseen is a line of which no element has been seen.
var Unseen = Line{Low: ir.NoExponent, Top: -ir.NoExponent}

// slack covers the rounding in a Survey's sums.
const slack = 1.01

// Add takes in the notes of one more part of the line.
func (l *Line) Add(notes []float64) {
	top := int(notes[ir.SurveyTop])
	sum, squares := notes[ir.SurveySum], notes[ir.SurveySquares]
	if top > l.Top {
		l.Top, top = top, l.Top
		l.Sum, sum = sum, l.Sum
		l.Squares, squares = squares, l.Squares
	}
	scale := math.Ldexp(1, top-l.Top)
	l.Low = min(l.Low, int(notes[ir.SurveyLow]))
	l.Sum += sum * scale
	l.Squares += squares * scale * scale
}

// IsFinite reports whether the line has no NaN or Inf.
func (l Line) IsFinite() bool { return l.Top != ir.NoExponent }

func (l Line) isZero() bool { return l.Top == -ir.NoExponent }

// unevenness bounds the standard deviation of the sizes of the line's elements, over their mean.
func (l Line) unevenness(length int) float64 {
	return math.Sqrt(max(0, slack*slack*slack*float64(length)*l.Squares/(l.Sum*l.Sum)-1))
}

// Grids are the exponents of some lines' grids, with ir.NoExponent for a line that none holds.
type Grids struct {
	Exponents []int
	Bits      float64 // log₂ of the largest norm of a line, in units of its grid
}

// ExactGrids returns the coarsest grids that round no element.
func ExactGrids(lines []Line) Grids { return gridsOf(lines, func(l Line) int { return l.Low }) }

// CoarseGrids returns grids for some lines of one operand that may round their elements. What
// that changes in an entry of the product is at most u·Σ|a||b|/2, for the unit roundoff u.
//
// Let a row's k sizes have the mean ā and the unevenness v, and a column's b̄ and w. By
// Cauchy–Schwarz, Σ|a||b| ≥ k·ā·b̄·(1 − v·w). Rounding the row to a grid g changes the
// sum by at most g·k·b̄/2. So any g up to u·ā·(1 − v·w) will do, where w is the worst of the columns'.
//
// Normal data has v = w = 0.76, and gets a grid two places below its typical element's
// last. If the other operand is sparse, v·w passes 1 and nothing is rounded.
func CoarseGrids(lines, others []Line, length int, precision ir.Type) Grids {
	worst := 0.0
	for _, other := range others {
		if other.IsFinite() && !other.isZero() {
			worst = max(worst, other.unevenness(length))
		}
	}
	return gridsOf(lines, func(l Line) int {
		allowed := l.Sum / slack / float64(length) * (1 - l.unevenness(length)*worst)
		if allowed <= 0 {
			return l.Low
		}
		return max(l.Low, l.Top+math.Ilogb(allowed)-precision.SignificandBits())
	})
}

func gridsOf(lines []Line, gridOf func(Line) int) Grids {
	grids := Grids{Exponents: make([]int, len(lines))}
	for i, l := range lines {
		if l.isZero() {
			continue
		}
		grids.Exponents[i] = ir.NoExponent
		if !l.IsFinite() {
			continue
		}
		exponent := gridOf(l)
		bits := float64(l.Top-exponent) + math.Log2(slack*l.Squares)/2
		if bits <= MaxLineBits {
			grids.Exponents[i], grids.Bits = exponent, max(grids.Bits, bits)
		}
	}
	return grids
}
