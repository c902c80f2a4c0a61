package guard

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/fmmgpu/fmmgpu/internal/scan"
	"github.com/fmmgpu/fmmgpu/internal/simd"
)

// Positions is how many inner indices a Survey asks for.
const Positions = simd.Marked

// signature is what a line has at those.
type signature struct {
	large [Positions / 64]uint64 // a bit for each, set if the element is large
	hits  int                    // the bits that are set
	// bulk is about the length of the magnitudes' projection on the weights. It is near the
	// norm if they follow the weights, and far less in a sparse or peaked line.
	bulk    float64
	ofLarge float64 // the part of that which the large elements give
}

// drawPositions picks inner indices evenly by their weights, the same on every run.
// They come in clumps, which share a cache line. Each half of the list spans all the indices.
func (in *inner) drawPositions() []int {
	const clump, clumps, clumpSpan = 4, Positions / 4, 16
	random, positions := rand.New(rand.NewPCG(48, 16)), make([]int, Positions)
	all, _ := in.sumWeights()
	span := min(clumpSpan*clumps/float64(len(in.weights)), 1) // as a share of a clump's part of the weights
	chosen, next, passed := 0, 0, 0.0
	for c := range clumps {
		start := float64(c) + span*math.Floor(random.Float64()/span)
		for i := range clump {
			goal := min(start+span*(float64(i)+random.Float64())/clump, clumps) * all / clumps
			for ; passed <= goal && next < len(in.weights); next++ {
				if w := in.weights[next]; w > 0 {
					chosen, passed = next, passed+w
				}
			}
			positions[(c%2*clumps/2+c/2)*clump+i] = chosen
		}
	}
	return positions
}

func (in *inner) sumWeights() (all, ofScheme float64) {
	for t, weight := range in.weights {
		if all += weight; !in.isDominant(t) {
			ofScheme += weight
		}
	}
	return all, ofScheme
}

// signer returns the function that finds the signature of an operand's line, given its norm.
func (h *hearing) signer(operand int, positions []int, part Part) func(line int, norm float64) signature {
	all, ofScheme := h.sumWeights()
	var factors [Positions]float64 // that make a typical element as large as its line's norm
	for s, t := range positions {
		factors[s] = min(math.Ldexp(math.Sqrt(ofScheme/h.weights[t]), h.innerScales[operand][t]), math.MaxFloat64)
	}
	// Against a line's typical element, one counts as large above threshold, and for no more than clip.
	const threshold, clip = 0.35, 2.5
	share := math.Sqrt(all/ofScheme) / Positions // which credits the dominant terms
	elements := scan.NewGatherer(part.HostMatrix, operand == operandA, part.Indices)
	return func(line int, norm float64) signature {
		var values [Positions]float64
		elements.Gather(values[:], line)
		large, sum, ofLarge := simd.Supported[0].Mark(&values, &factors, threshold*norm, clip*norm)
		return signature{large: large, hits: common(large, large), bulk: share * sum, ofLarge: share * ofLarge}
	}
}

// common counts the bits that are set in both.
func common(x, y [Positions / 64]uint64) (count int) {
	for word := range x {
		count += bits.OnesCount64(x[word] & y[word])
	}
	return count
}
