package guard

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"sync"

	"github.com/fmmgpu/fmmgpu/internal/scan"
	"github.com/fmmgpu/fmmgpu/internal/simd"
)

// Positions is how many inner indices a Survey asks for.
const Positions = simd.Marked

// mask has a bit for each.
type mask = [Positions / 64]uint64

// signature is what a line has at those.
type signature struct {
	large, visible mask // the elements that are over a high threshold, and over a low one
	hits           int  // the large ones
	// bulk is about the length of the magnitudes' projection on the weights. It is near the
	// norm if they follow the weights, and far less in a sparse or peaked line.
	bulk    float64
	ofLarge float64 // the part of that which the large elements give
	faint   float64 // the least that each visible one gives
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

// signer returns the function that signs some of an operand's lines, from first on, which have their norms.
func (h *hearing) signer(operand int, positions []int, part Part) func(first int, lines []line) {
	all, ofScheme := h.sumWeights()
	var factors [Positions]float64 // that make a typical element as large as its line's norm
	for s, t := range positions {
		factors[s] = min(math.Ldexp(math.Sqrt(ofScheme/h.weights[t]), h.innerScales[operand][t]), math.MaxFloat64)
	}
	// Against a line's typical element, these are the two thresholds, and the most that one counts for.
	const low, high, clip = 0.15, 0.35, 2.5
	share := math.Sqrt(all/ofScheme) / Positions // which credits the dominant terms
	elements := scan.NewGatherer(part.HostMatrix, operand == operandA, part.Indices)
	return func(first int, lines []line) {
		room := groupRooms.Get().(*[scan.Group * Positions]float64)
		defer groupRooms.Put(room)
		elements.Gather(room[:], Positions, scan.Range(first, first+len(lines)))
		for i := range lines {
			l, values, set := &lines[i], (*[Positions]float64)(room[i*Positions:]), simd.Supported[0]
			l.large, l.bulk, l.ofLarge = set.Mark(values, &factors, high*l.norm, clip*l.norm)
			l.visible, _, _ = set.Mark(values, &factors, low*l.norm, clip*l.norm)
			l.hits, l.bulk, l.ofLarge, l.faint = common(l.large, l.large), share*l.bulk, share*l.ofLarge, share*low*l.norm
		}
	}
}

var groupRooms = sync.Pool{New: func() any { return new([scan.Group * Positions]float64) }}

// common counts the bits that are set in both.
func common(x, y mask) (count int) {
	for word := range x {
		count += bits.OnesCount64(x[word] & y[word])
	}
	return count
}
