package plan

import (
	"fmt"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// In an alternative basis of dimension d = rank−1, each operand first goes
// through every level of its change of basis, which is the scheme's own map
// without the extra product. That leaves d^levels base blocks, one under the
// other. The core then recurses on that tall matrix as d blocks of rows: d of
// its children are copies, and the extra one costs two additions.

func (b builder) scheduleAlternative(s *schedule, top *stack, levels int) {
	rank, parent := b.rank(), s.size
	parent.batch = 1 // the matrices of a batch go one at a time
	for depth := range levels {
		change := level{parent: parent, block: b.blockOf(parent), parents: parent.batch, group: rank - 1}
		change.block.batch = change.inFlight()
		for operand, blocks := range b.layoutsOf(change.block) {
			name := fmt.Sprintf("%s in basis %d", operandNames[operand], depth+1)
			change.children[operand] = b.allocate(top, name, blocks, change.block.batch)
			b.require(bytesOf(blocks, rank-1)+depth*b.limits.Alignment <= b.limits.MaxBinding)
		}
		s.bases, parent = append(s.bases, change), change.block
	}

	blocks, inFlight := parent.batch, 1
	products := shape{s.size.batch, parent.m, parent.k, parent.n}
	for depth := range levels {
		blocks, products.batch = blocks/(rank-1), products.batch*rank
		lv := level{block: products}
		for operand, base := range s.bases[levels-1].children {
			lv.children[operand] = stacked(base, blocks)
		}
		b.allocateLevel(top, &lv, depth, inFlight, b.width)
		s.levels, inFlight = append(s.levels, lv), lv.inFlight()
	}
	s.base = b.fastestKernel(products, false)
}

// stacked views count consecutive matrices of v as one tall matrix.
func stacked(v ir.View, count int) ir.View {
	v.Rows, v.BatchStride = v.Rows*count, v.BatchStride*count
	return v
}
