// Package blocks multiplies arrays that do not fit in memory, a block at a time.
//
// A product has axes: those of its stack, then m, n and k. A cut gives a block's
// extent along each. One block takes a box of A and a box of B, and gives a box of
// C, or one term of it if k is cut. Blocks run in that order of axes, k fastest,
// and a box that the last block read is not read again.
//
// For example, a 6×4 by 4×9 product with extents m = 3, n = 3 and k = 4 has six
// blocks. It reads each half of A once, and each third of B twice.
//
// Where B is A's transpose, m and n are cut alike and the blocks below the diagonal
// are left out. Those above it are written twice, and those on it read one box.
package blocks

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// repeated stands for the axis of a dimension of 1, which is broadcast.
const repeated = -1

// array is an operand or the result, with the product's axis for each of its dimensions.
type array struct {
	npy.Header
	axes []int
}

// pick returns the values of the array's own axes, and otherwise for those that are repeated.
func (a array) pick(values []int, otherwise int) []int {
	picked := make([]int, len(a.axes))
	for i, axis := range a.axes {
		picked[i] = otherwise
		if axis != repeated {
			picked[i] = values[axis]
		}
	}
	return picked
}

// box returns the array's part of a block.
func (a array) box(block npy.Box) npy.Box {
	return npy.Box{Start: a.pick(block.Start, 0), Size: a.pick(block.Size, 1)}
}

// Cut divides a product into blocks.
type Cut struct {
	operands [2]array
	result   array
	sizes    []int // of the axes
	extents  []int // of every block but the last along each axis; at least 1

	symmetric bool
}

// Arrays describes a product. A and B must multiply to the result's shape.
type Arrays struct {
	A, B      npy.Header
	Result    []int
	Symmetric bool // B is A with its last two axes swapped
}

// uncut returns the cut into one block.
func uncut(arrays Arrays) Cut {
	a, b, result := arrays.A, arrays.B, arrays.Result
	stack := max(len(a.Shape), len(b.Shape), 2) - 2
	m, n, k := stack, stack+1, stack+2
	c := Cut{sizes: slices.Concat(result[:stack], []int{1, 1, 1}), symmetric: arrays.Symmetric}
	c.result.Shape = result
	for axis := range stack {
		c.result.axes = append(c.result.axes, axis)
	}
	for i, operand := range [2]npy.Header{a, b} {
		core := []int{k} // of a vector
		if len(operand.Shape) > 1 {
			core = [2][]int{{m, k}, {k, n}}[i]
			c.result.axes = append(c.result.axes, [2]int{m, n}[i])
		}
		leading := len(operand.Shape) - len(core)
		var axes []int
		for dimension, size := range operand.Shape[:leading] {
			axes = append(axes, stack-leading+dimension)
			if size == 1 {
				axes[dimension] = repeated
			}
		}
		for dimension, axis := range core {
			c.sizes[axis] = operand.Shape[leading+dimension]
		}
		c.operands[i] = array{operand, append(axes, core...)}
	}
	for _, size := range c.sizes {
		c.extents = append(c.extents, max(size, 1))
	}
	return c
}

// m, n and k return the last three axes.
func (c Cut) m() int { return len(c.sizes) - 3 }
func (c Cut) n() int { return len(c.sizes) - 2 }
func (c Cut) k() int { return len(c.sizes) - 1 }

// pieces returns the blocks along an axis. An empty axis has one.
func (c Cut) pieces(axis int) int { return max(1, ir.CeilDiv(c.sizes[axis], c.extents[axis])) }

// Count returns the number of blocks that run.
func (c Cut) Count() int {
	all := int(c.countUpTo(c.k()))
	if !c.symmetric {
		return all
	}
	side := c.pieces(c.m())
	return all / side * (side + 1) / 2
}

// blocks yields the blocks that run, in order.
func (c Cut) blocks(yield func(npy.Box) bool) {
	for number := range int(c.countUpTo(c.k())) {
		block := c.block(number)
		belowDiagonal := c.symmetric && block.Start[c.m()] > block.Start[c.n()]
		if !belowDiagonal && !yield(block) {
			return
		}
	}
}

// onDiagonal reports whether a block is a symmetric product itself.
func (c Cut) onDiagonal(block npy.Box) bool {
	return c.symmetric && block.Start[c.m()] == block.Start[c.n()]
}

// countUpTo returns how often the loop over an axis, with those outside it, takes a step.
func (c Cut) countUpTo(last int) float64 {
	count := 1.0
	for axis := range last + 1 {
		count *= float64(c.pieces(axis))
	}
	return count
}

// block returns a block by its number, which counts those below the diagonal too.
func (c Cut) block(number int) npy.Box {
	block := npy.Box{Start: make([]int, len(c.sizes)), Size: make([]int, len(c.sizes))}
	for axis, extent := range slices.Backward(c.extents) {
		block.Start[axis] = number % c.pieces(axis) * extent
		block.Size[axis] = min(extent, c.sizes[axis]-block.Start[axis])
		number /= c.pieces(axis)
	}
	return block
}

// boxLen returns the elements in an array's largest box.
func (c Cut) boxLen(a array) int { return npy.Box{Size: a.pick(c.extents, 1)}.Len() }

// meanBoxLen returns the elements in an array's average box.
func (c Cut) meanBoxLen(a array) float64 {
	mean := float64(a.Len())
	for _, axis := range a.axes {
		if axis != repeated {
			mean /= float64(c.pieces(axis))
		}
	}
	return mean
}

// layout is the length of each buffer.
type layout struct {
	operands  [2]int
	reordered [2]int // for an operand that needs it
	sum       int
	term      int // if k is cut, or a sum is transposed
}

func (c Cut) layout() layout {
	l := layout{sum: c.boxLen(c.result)}
	if c.pieces(c.k()) > 1 || c.symmetric && c.pieces(c.m()) > 1 {
		l.term = l.sum
	}
	for i, operand := range c.operands {
		l.operands[i] = c.boxLen(operand)
		if operand.Interleaved() {
			l.reordered[i] = l.operands[i]
		}
	}
	return l
}

// elements returns the length of all the buffers.
func (c Cut) elements() float64 {
	l := c.layout()
	return float64(l.operands[0] + l.operands[1] + l.reordered[0] + l.reordered[1] + l.sum + l.term)
}
