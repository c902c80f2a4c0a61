package guard

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/scan"
)

// Positions is how many inner indices a Survey asks for.
const Positions = 256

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

// sign sets the signatures of an operand's lines, which have their norms.
func (h *hearing) sign(operand int, positions []int, part Part) {
	const together, stride = 64, Positions + 8 // lines, which share their cache lines but not their cache sets
	all, ofScheme := h.sumWeights()
	var factors [Positions]float64 // that make a typical element as large as its line's norm
	for s, t := range positions {
		factors[s] = min(math.Ldexp(math.Sqrt(ofScheme/h.weights[t]), h.innerScales[operand][t]), math.MaxFloat64)
	}
	lines, credit := h.sides[operand].lines, math.Sqrt(all/ofScheme) // for the dominant terms
	h.Team.Ranges(ir.CeilDiv(len(lines), together), ir.CacheLine*Positions*len(lines), func(first, end int) {
		values := make([]float64, together*stride)
		for group := first; group < end; group++ {
			indices := scan.Range(group*together, min((group+1)*together, len(lines)))
			scan.Gather(values, stride, part.HostMatrix, operand == operandA, indices, part.Indices)
			for at, i := range indices {
				l := &lines[i]
				l.signature = signatureOf((*[Positions]float64)(values[at*stride:]), &factors, l.norm)
				l.bulk, l.ofLarge = l.bulk*credit, l.ofLarge*credit
			}
		}
	})
}

// signatureOf works in fixed point, where it needs no branch.
func signatureOf(values, factors *[Positions]float64, norm float64) (s signature) {
	// Against a line's typical element, one counts as large above threshold, and for no more than clip.
	const typical, threshold, clip = 1000, 350, 2500
	var bulk, ofLarge uint64
	scale := typical / norm
	for word := range s.large {
		var large uint64
		xs, fs := (*[64]float64)(values[64*word:]), (*[64]float64)(factors[64*word:])
		for at := range 64 {
			size := min(uint64(int64(math.Abs(xs[at]*fs[at])*scale)), clip) // overflow gives the clip too
			isLarge := (threshold - size) >> 63
			large, bulk, ofLarge = 2*large+isLarge, bulk+size, ofLarge+size*isLarge
		}
		s.large[word], s.hits = large, s.hits+bits.OnesCount64(large)
	}
	s.bulk, s.ofLarge = float64(bulk)/scale/Positions, float64(ofLarge)/scale/Positions
	return s
}
