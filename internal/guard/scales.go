package guard

import (
	"math"
	"math/rand/v2"
	"slices"
)

// growthBits bounds how far the balanced result, which is at most 8, is exceeded on the way to C.
const growthBits = 16

// scales returns the Verdict's Scales, or false if the type cannot hold them.
//
// Each factor is a power of two, after Ballard, Benson, Druinsky, Lipshitz and
// Schwartz (arXiv 1507.00687), and so is exact. With the centres r of A's rows and c of
// B's columns, the scheme multiplies A′ = A − r·1ᵀ by B′ = B − 1·cᵀ, and P's shifts complete
//
//	A·B = A′·B′ + (A′·1)·cᵀ + r·(1ᵀ·B).
func (h *hearing) scales() (scales [3][]Pair, _ bool) {
	sizes := [2]exponents{h.sides[operandA].sizes(), h.sides[operandB].sizes()}
	factors := [3][2]exponents{
		{sizes[operandA].mapped(-1, 0), h.schemeScales(operandA)},
		{h.schemeScales(operandB), sizes[operandB].mapped(-1, 0)},
		{sizes[operandA].mapped(1, -h.innerSum/2), sizes[operandB].mapped(1, h.innerSum/2-h.innerSum)},
	}
	headroom := [3]int{operandC: growthBits + max(0, math.Ilogb(h.Alpha))}
	for operand, pair := range factors {
		if !representable(h.Type, pair[0], pair[1], headroom[operand]) {
			return scales, false
		}
		scales[operand] = []Pair{{pair[0].powers(), pair[1].powers()}}
	}
	signs := innerSigns(h.Depths[0])
	for _, index := range h.dominant {
		signs[index] = 0
	}
	for t, sign := range signs {
		scales[operandA][0].OfCols[t] *= sign
		scales[operandB][0].OfRows[t] *= sign
	}

	// The shifts apply to balanced numbers, so they cannot overflow.
	balanced := func(operand int, value func(*line) float64) []float64 {
		return h.sides[operand].each(func(i int, l *line) float64 { return math.Ldexp(value(l), -sizes[operand][i]) })
	}
	centre, lessCentre := func(l *line) float64 { return l.centre }, func(l *line) float64 { return -l.centre }
	if h.sides[operandA].centred {
		scales[operandA] = append(scales[operandA], Pair{balanced(operandA, lessCentre), signs})
	}
	if h.sides[operandB].centred {
		scales[operandB] = append(scales[operandB], Pair{signs, balanced(operandB, lessCentre)})
		centredSum := func(l *line) float64 { return l.sum }
		scales[operandC] = append(scales[operandC], Pair{balanced(operandA, centredSum), balanced(operandB, centre)})
	}
	if h.sides[operandA].centred {
		wholeSum := func(l *line) float64 { return l.sum + h.schemeDepth()*l.centre }
		scales[operandC] = append(scales[operandC], Pair{balanced(operandA, centre), balanced(operandB, wholeSum)})
	}
	return scales, true
}

// leaveOut has the forms take some more lines as zeros.
func leaveOut(scales [3][]Pair, lines [2][]int) {
	for operand := range lines {
		for _, pair := range slices.Concat(scales[operand], scales[operandC]) {
			ofLines, _ := pair.ofLinesAndIndices(operand)
			for _, line := range lines[operand] {
				ofLines[line] = 0
			}
		}
	}
}

// sizes returns the power of two that is nearest to each live line's size.
func (s *side) sizes() exponents {
	logs := make([]float64, len(s.lines))
	for i, l := range s.lines {
		logs[i] = math.NaN()
		if l.state == live {
			logs[i] = math.Log2(l.size)
		}
	}
	offsets, mean := roundAboutMean(logs)
	return offsets.mapped(1, int(math.Round(mean)))
}

// innerSigns returns a sign for each inner index, the same on every run. The forms
// multiply A's columns by rows of B that they never meet in the product. Where both
// lean to one sign, those sums would drift and round badly.
func innerSigns(count int) []float64 {
	random, signs := rand.NewPCG(48, 4), make([]float64, count)
	for t := range signs {
		signs[t] = 1 - 2*float64(random.Uint64()&1)
	}
	return signs
}
