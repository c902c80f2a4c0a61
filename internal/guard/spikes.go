package guard

import (
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// The scheme multiplies elements that the classical product keeps apart: any two at
// the same place in their blocks. If a spike of A meets one of B so, the rest of that
// sum rounds at their size, and the error lands on both lines' whole bundles.

// spikeError is that error over Σ|a||b|, in roundings, where the product of two bundles' spikes is 1
// and one term follows. It grows with the root of the terms. A product of 0.3 was measured at 75 in sums
// of 1024, which gives 8. It counts for less, since the classical error in a whole product is about twice the sample's.
const spikeError = 5

// Only a line's largest element has a known place. Its other large ones are its burst, as in a wide peak. Two bursts
// may meet anywhere, and terms of one sign then add up. burstError is like spikeError, and
// was measured at 2.1 for peaks on a block's edge.
const burstError = 1.3

// A scan finds a spike's place without a branch. Each index has the tag 1 + place·tagUnit,
// and the largest of |z|·tag over the largest |z| is the spike's tag: tags are too near 1 to
// make another element the largest. float32 tells about tagPeriod of them apart. Places that
// are a multiple of that prime apart share a tag, and then count as one.
const tagUnit, tagPeriod = 0x1p-20, 4093

func (h *hearing) tags() []float64 {
	tags := make([]float64, h.Depths[0])
	for t := range tags {
		place := t
		for _, block := range h.Depths[1:] {
			place %= block
		}
		tags[t] = 1 + float64(place%tagPeriod)*tagUnit
	}
	return tags
}

func placeOf(moments ir.Stats) int {
	return int(math.Round((moments[ir.StatTagged]/moments[ir.StatPeak] - 1) / tagUnit))
}

// burstOf returns about the norm of the elements that are near a line's largest, less what light tails would give.
func (h *hearing) burstOf(stats ir.Stats) float64 {
	const lightKurtosis = 8 // rectified and Laplace entries have 6
	peak, squares := stats[ir.StatPeak], stats[ir.StatSquares]
	near := squares // a bound, if the type cannot hold the fourth powers
	if fourths := stats[ir.StatFourths]; h.summedReliably(fourths) {
		near = (fourths - lightKurtosis*squares*squares/h.schemeDepth()) / (peak * peak)
	}
	return math.Sqrt(max(0, near-peak*peak))
}

// setAsideSpikes fails lines until no spikes could cause more than the allowed error.
func (h *hearing) setAsideSpikes(allowed float64) {
	levels := len(h.Depths) - 1
	growth := math.Sqrt(float64(min(h.Depths[levels], h.SumRun))) * math.Pow(h.Scheme.TypicalGrowth(), float64(levels-1))
	h.limitSpikes(allowed/spikeError/growth, func(l *line) (float64, int) { return l.spike, l.place })
	h.limitSpikes(allowed/burstError/growth, func(l *line) (float64, int) { return l.burst, 0 })
}

// spikeOf returns the size and the place of what counts as a line's spike.
type spikeOf func(*line) (size float64, place int)

// limitSpikes fails lines until no spike of A's bundles times one of B's at the same place is over most.
// A bundle's spike is the root mean square of its lines' there. One of the two must be over √most.
func (h *hearing) limitSpikes(most float64, spike spikeOf) {
	var worst [2]float64
	for operand, s := range h.sides {
		for i := range s.lines {
			size, _ := spike(&s.lines[i])
			worst[operand] = max(worst[operand], size)
		}
	}
	if worst[operandA]*worst[operandB] <= most {
		return
	}
	for operand := range h.sides {
		own, _ := h.bundleSpikes(operand, spike)
		_, rivals := h.bundleSpikes(1-operand, spike)
		for i, bundles := range own {
			size, place := spike(&h.sides[operand].lines[i])
			if min(size, bundles) > math.Sqrt(most) && bundles*rivals[place] > most {
				h.sides[operand].fail(i, spikes)
			}
		}
	}
}

// bundleSpikes returns, for each line, its bundle's spike at its place, and the largest of those at each place.
func (h *hearing) bundleSpikes(operand int, spike spikeOf) (ofLines []float64, ofPlaces map[int]float64) {
	lines := h.sides[operand].lines
	members, squares := make([]float64, len(lines)), make(map[[2]int]float64, len(lines))
	for i := range lines {
		size, place := spike(&lines[i])
		members[h.BundleOf(operand, i)]++
		squares[[2]int{h.BundleOf(operand, i), place}] += size * size
	}
	ofPlaces = map[int]float64{}
	for i := range lines {
		_, place := spike(&lines[i])
		bundle := h.BundleOf(operand, i)
		ofLines = append(ofLines, math.Sqrt(squares[[2]int{bundle, place}]/members[bundle]))
		ofPlaces[place] = max(ofPlaces[place], ofLines[i])
	}
	return ofLines, ofPlaces
}
