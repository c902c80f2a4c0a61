package blocks

import (
	"math"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Choose returns a cut whose buffers hold at most so many elements, or as few as they can.
func Choose(arrays Arrays, elements, elementSize int) Cut {
	whole := uncut(arrays)
	// Cutting k costs a second box of C, so no gradual search would begin to.
	kept := whole.shrunk(elements, elementSize, whole.k())
	cut := whole.thinner(whole.k()).shrunk(elements, elementSize, len(whole.sizes))
	if kept.elements() <= float64(elements) && kept.cost(elementSize) <= cut.cost(elementSize) {
		return kept
	}
	return cut
}

// ChooseWholeSums is Choose with k uncut, so that no sum is rounded in parts. It also returns the
// elements that the cut's buffers hold, which may be more than were allowed.
func ChooseWholeSums(arrays Arrays, elements, elementSize int) (cut Cut, held float64) {
	whole := uncut(arrays)
	cut = whole.shrunk(elements, elementSize, whole.k())
	return cut, cut.elements()
}

// Costs, as the bytes that could be read from the system's cache in the same time.
// They only have to rank cuts, and are rounded from runs on ext4.
const (
	readCall  = 4 << 10
	writeCall = 16 << 10
	// Beside its arithmetic, the engine passes over each box about twice. That
	// favours large, square blocks, which are also what the fast schemes need.
	enginePasses = 2
)

// cost returns the work of a cut, less the arithmetic, which is the same for all.
func (c Cut) cost(elementSize int) float64 {
	bytes := func(a array) float64 { return c.meanBoxLen(a) * float64(elementSize) }
	calls := func(a array) float64 { return c.meanBoxLen(a) / float64(a.RunLength(a.pick(c.extents, 1))) }
	blocks := c.countUpTo(c.k())
	cost := c.countUpTo(c.k()-1) * (bytes(c.result) + writeCall*calls(c.result))
	cost += blocks * enginePasses * bytes(c.result)
	for _, operand := range c.operands {
		cost += c.reads(operand) * (bytes(operand) + readCall*calls(operand))
		cost += blocks * enginePasses * bytes(operand)
	}
	return cost
}

// reads returns how many times a box of an operand is read: at each step of the
// innermost loop that changes it.
func (c Cut) reads(operand array) float64 {
	innermost := -1
	for _, axis := range operand.axes {
		if axis != repeated && c.pieces(axis) > 1 {
			innermost = max(innermost, axis)
		}
	}
	return c.countUpTo(innermost)
}

// thinner returns the cut with one axis in a few more pieces, about equal, unless its extent is 1.
func (c Cut) thinner(axis int) Cut {
	const grain = 32 // suits the kernels' tiles and two levels of a scheme
	extent := c.extents[axis]
	for pieces := c.pieces(axis); extent > 1 && extent >= c.extents[axis]; {
		pieces += 1 + pieces/16
		extent = ir.CeilDiv(c.sizes[axis], pieces)
		if extent > 8*grain {
			extent = ir.RoundUp(extent, grain)
		}
	}
	c.extents = slices.Clone(c.extents)
	c.extents[axis] = extent
	if c.symmetric && (axis == c.m() || axis == c.n()) {
		c.extents[c.m()], c.extents[c.n()] = extent, extent
	}
	return c
}

// shrunk thins some of the first axes until the buffers fit, or can shrink no more.
// Each step takes the one that adds the least cost for the memory that it saves.
func (c Cut) shrunk(elements, elementSize, axes int) Cut {
	for c.elements() > float64(elements) {
		best, bestPrice := c, math.Inf(1)
		for axis := range axes {
			next := c.thinner(axis)
			saved := c.elements() - next.elements()
			price := (next.cost(elementSize) - c.cost(elementSize)) / saved
			if saved > 0 && price < bestPrice {
				best, bestPrice = next, price
			}
		}
		if math.IsInf(bestPrice, 1) {
			break
		}
		c = best
	}
	return c
}
