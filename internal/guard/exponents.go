package guard

import (
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// exponents are the powers of two that scale some rows or columns.
type exponents []int

// dropped marks one that the scheme takes as zeros, and is scaled by zero.
const dropped = math.MinInt

// roundAboutMean rounds the values' distances from their mean, so that values
// which differ only by noise get the same exponent. NaN becomes dropped.
func roundAboutMean(values []float64) (offsets exponents, mean float64) {
	count := 0.0
	for _, value := range values {
		if !math.IsNaN(value) {
			count++
			mean += (value - mean) / count
		}
	}
	offsets = make(exponents, len(values))
	for i, value := range values {
		offsets[i] = dropped
		if !math.IsNaN(value) {
			offsets[i] = int(math.Round(value - mean))
		}
	}
	return offsets, mean
}

// representable reports whether every factor, and every product of a row's and a
// column's, is a normal number with headroom bits to spare.
func representable(precision ir.Type, rows, cols exponents, headroom int) bool {
	rowLow, rowHigh := rows.bounds()
	colLow, colHigh := cols.bounds()
	return min(rowLow, colLow, rowLow+colLow) >= -precision.MaxExponent() &&
		max(rowHigh, colHigh, rowHigh+colHigh+headroom) <= precision.MaxExponent()
}

func (e exponents) bounds() (low, high int) {
	low, high = math.MaxInt16, math.MinInt16
	for _, exponent := range e {
		if exponent != dropped {
			low, high = min(low, exponent), max(high, exponent)
		}
	}
	return low, high
}

// mapped returns sign·e + shift.
func (e exponents) mapped(sign, shift int) exponents {
	result := make(exponents, len(e))
	for i, exponent := range e {
		result[i] = dropped
		if exponent != dropped {
			result[i] = sign*exponent + shift
		}
	}
	return result
}

func (e exponents) powers() []float64 {
	powers := make([]float64, len(e))
	for i, exponent := range e {
		if i > 0 && exponent == e[i-1] { // as most are
			powers[i] = powers[i-1]
		} else if exponent != dropped {
			powers[i] = math.Ldexp(1, exponent)
		}
	}
	return powers
}
