package guard

import (
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// The scheme multiplies elements that the classical product keeps apart: any two at
// the same place in their blocks. If a spike of A meets one of B so, the rest of that
// sum rounds at their size, and the error lands on both lines' whole bundles.

// spikeError is that error over Σ|a||b|, in roundings, where the product of two bundles' spikes is 1
// and one term follows. It grows with the root of the terms. A product of 0.3 was measured at 75 in sums of 1024.
const spikeError = 8

// Only a line's largest element has a known place. burstError is the error where the product of two bundles'
// bursts is 1 and they all meet, as measured on a device. It is halved, because heavy tails rarely meet.
const burstError = 70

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

// restOf returns the 4-norm of a line without its largest element, or a bound on it if
// the type cannot hold the fourth powers.
func (h *hearing) restOf(moments ir.Stats) float64 {
	peak := moments[ir.StatPeak]
	if fourths := moments[ir.StatFourths]; h.summedReliably(fourths) {
		return math.Sqrt(math.Sqrt(max(0, fourths-peak*peak*peak*peak)))
	}
	return math.Sqrt(peak * math.Sqrt(max(0, moments[ir.StatSquares]-peak*peak)))
}

// setAsideSpikes fails lines until no spikes could cause more than the allowed error.
func (h *hearing) setAsideSpikes(allowed float64) {
	const usual = 2.5 * promise // what normal data is allowed; short lines of it look like bursts
	levels := len(h.Depths) - 1
	growth := math.Sqrt(float64(min(h.Depths[levels], h.SumRun))) * math.Pow(h.Scheme.TypicalGrowth(), float64(levels-1))
	h.limitSpikes(allowed/spikeError/growth, func(l *line) (float64, int) { return l.spike, l.place })
	h.limitSpikes(max(allowed, usual)/burstError, func(l *line) (float64, int) { return l.burst, 0 })
}

// spikeOf returns the size and the place of what counts as a line's spike.
type spikeOf func(*line) (size float64, place int)

// cluster is the spikes that one bundle has at one place.
type cluster struct {
	place int
	spike float64 // their root mean square over the bundle
	worst int     // the line with the largest
}

// limitSpikes fails the worst line of each cluster that is too large, until none is.
func (h *hearing) limitSpikes(most float64, spike spikeOf) {
	worst := h.sides[operandA].worst(spike) * h.sides[operandB].worst(spike)
	for again := worst > most; again && !h.tooManyRepairs(); {
		clusters := [2][]cluster{h.clusters(0, spike), h.clusters(1, spike)}
		again = false
		for operand := range clusters {
			rivals := map[int]float64{}
			for _, c := range clusters[1-operand] {
				rivals[c.place] = max(rivals[c.place], c.spike)
			}
			for _, c := range clusters[operand] {
				if c.spike > math.Sqrt(most) && c.spike*rivals[c.place] > most {
					h.sides[operand].fail(c.worst, spikes)
					again = true
				}
			}
		}
	}
}

func (s *side) worst(spike spikeOf) (worst float64) {
	for i := range s.lines {
		size, _ := spike(&s.lines[i])
		worst = max(worst, size)
	}
	return worst
}

func (h *hearing) clusters(operand int, spike spikeOf) (clusters []cluster) {
	lines := h.sides[operand].lines
	members, found := make([]float64, len(lines)), make(map[[2]int]int, len(lines))
	for i := range lines {
		members[h.BundleOf(operand, i)]++
	}
	for i := range lines {
		bundle := h.BundleOf(operand, i)
		size, place := spike(&lines[i])
		key := [2]int{bundle, place}
		if _, ok := found[key]; !ok {
			found[key], clusters = len(clusters), append(clusters, cluster{place: place, worst: i})
		}
		c := &clusters[found[key]]
		c.spike = math.Sqrt(c.spike*c.spike + size*size/members[bundle])
		if worst, _ := spike(&lines[c.worst]); size > worst {
			c.worst = i
		}
	}
	return clusters
}
