package guard

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/scan"
)

// miniatureLines of each operand are multiplied. sampledLines tell an inner index's size to a quarter of a bit.
const miniatureLines, sampledLines = 16, 48

// sample is a few lines of each operand. Which ones depends on the shape alone, so that results repeat.
type sample struct {
	lines   [2][]int       // the miniature's come first
	values  [2][][]float64 // of those lines
	logs    [2][]float64   // their meanLogs
	small   [2]int         // how many lines the miniature has
	addends []float64      // C's entries where they cross, if they are read
}

// chooseLines returns whole bundles, laid out as the blocks of a small matrix, and then single lines.
func (q *Question) chooseLines(operand int) (lines []int, small int) {
	m, _, n, _ := q.Scheme.Shape()
	size, all := int(math.Pow(float64([]int{m, n}[operand]), float64(len(q.Depths)-1))), q.Lines[operand]
	count, random := max(2, ir.CeilDiv(miniatureLines, size)), rand.New(rand.NewPCG(48, uint64(operand)))
	lines = make([]int, max(count*size, sampledLines))
	for i := range lines { // which also stand in for any padding of a bundle
		lines[i] = (i*all + random.IntN(all)) / len(lines)
	}
	random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	for b := range count {
		// The bundles are spread over a block, clear of the special lines at its edge,
		// and some are odd and some even.
		first := q.BundleOf(operand, ((2*b+1)*all/size/count/2&^1+b%2)%all)
		for line, at := first, b; line < all && at < count*size; line++ {
			if q.BundleOf(operand, line) == first {
				lines[at], at = line, at+count
			}
		}
	}
	return lines, count * size
}

// Sampled returns how many lines of an operand a Tile is asked for, by a scheme with so many lines in a bundle.
func Sampled(bundle int) int { return max(sampledLines, 2*bundle, miniatureLines+bundle) }

func (h *hearing) takeSample(tile Tile) {
	s, depth := &h.sample, h.Depths[0]
	for operand := range s.lines {
		s.lines[operand], s.small[operand] = h.chooseLines(operand)
	}
	parts := tile.Lines(s.lines, h.survey())
	values := [2][]float64{make([]float64, len(s.lines[operandA])*depth), make([]float64, len(s.lines[operandB])*depth)}
	h.Team.Ranges(depth, sampledLines*depth*ir.CacheLine, func(first, end int) {
		for operand, p := range parts[:operandC] {
			elements := scan.NewGatherer(p.HostMatrix, operand == operandA, scan.Range(first, end))
			elements.Gather(values[operand][first:], depth, p.Indices)
		}
	})
	for operand := range values {
		s.values[operand] = slices.Collect(slices.Chunk(values[operand], depth))
	}
	parallel.For(h.Team.Size(), len(s.logs), func(operand int) { s.logs[operand] = meanLogs(s.values[operand]) })
	if c, cols := parts[operandC], s.small[operandB]; h.Beta != 0 {
		s.addends = make([]float64, s.small[operandA]*cols)
		entries := scan.NewGatherer(c.HostMatrix, true, s.lines[operandB][:cols])
		entries.Gather(s.addends, cols, c.Indices[:s.small[operandA]])
	}
}
