package plan

import (
	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// minScanParts is how many invocations share a line of a scan.
const minScanParts = 8

// guardBuffers are those through which the accuracy guard sees a tile, and its verdict is carried out.
type guardBuffers struct {
	scales [3]ir.View
	// The rest share the levels' memory, since they are used before and after them.
	notes    ir.View
	repairs  [2]sideProduct // of rows, and of columns
	dominant sideProduct
	findings findings // only for operands that the host cannot read

	fewer, classical *schedule // for a tile that is refused; fewer has one level less
}

// sideProduct is a classical product of what the scheme takes as zeros: failed rows of A or
// columns of B, or the dominant inner indices. They are gathered, and the result is added to C.
type sideProduct struct {
	size  shape      // the largest
	views [3]ir.View // empty for an operand that is used whole
	base  baseProduct
}

// findings are what a device sends the host of its own matrices.
type findings struct {
	parts            int // of a scan
	lines            [3]ir.View
	stats, positions [2]ir.View
}

// hostReadsOperands reports whether the guard can scan A and B itself, with no wait for a device.
func (r *request) hostReadsOperands() bool { return r.traits.SharesMemory || !r.product.Resident }

func (b builder) newGuard(top *stack, size shape, levels int) *guardBuffers {
	longest := max(size.m, size.k, size.n)
	b.require(longest <= ir.MaxIndex)
	g := &guardBuffers{fewer: b.schedule(*top, size, levels-1)}
	g.classical = g.fewer
	if levels > 1 {
		g.classical = g.fewer.guard.classical
	}
	for operand := range g.scales {
		scales := b.rowMajor(2*(1+guard.MaxShifts), max(size.extent(operand)))
		g.scales[operand] = b.allocateBound(top, "scales of "+operandNames[operand], scales, 1)
	}

	shared := *top
	g.notes = b.allocateBound(&shared, "the guard's notes", b.rowMajor(ir.NoteRows, max(longest, guard.Positions)), 1)
	for _, operand := range factors {
		some := size.withLines(operand, guard.MaxRepairs(size.lines(operand)))
		g.repairs[operand] = b.newSideProduct(shared, "repaired part of ", some, operand, operandC)
	}
	some := shape{1, size.m, guard.MaxDominant(size.k), size.n}
	g.dominant = b.newSideProduct(shared, "dominant terms of ", some, operandA, operandB)
	if !b.hostReadsOperands() {
		g.findings = b.newFindings(shared, size, levels)
	}
	return g
}

func (b builder) newSideProduct(top stack, name string, size shape, gathered ...int) sideProduct {
	p := sideProduct{size: size}
	if min(size.m, size.k, size.n) == 0 {
		return sideProduct{}
	}
	for _, operand := range gathered {
		p.views[operand] = b.allocateBound(&top, name+operandNames[operand], b.rowMajor(size.extent(operand)), 1)
	}
	p.base = b.fastestKernel(size, false)
	return p
}

func (b builder) newFindings(top stack, size shape, levels int) (f findings) {
	allocate := func(name string, operand, rows, cols int) ir.View {
		unpadded := ir.RowMajor(0, rows, cols, ir.RoundUp(cols, ir.Quad)).As(b.product.Type)
		return b.allocateBound(&top, name+operandNames[operand], unpadded, 1)
	}
	f.parts = max(minScanParts, ir.CeilDiv(size.k, b.limits.MaxDepth))
	bundle := b.across(shape{1, 1, 1, 1}, levels)
	for _, operand := range factors {
		rows, cols := size.withLines(operand, guard.Sampled(bundle.lines(operand))).extent(operand)
		f.lines[operand] = allocate("sampled lines of ", operand, rows, cols)
		rows, cols = shape{1, size.m, guard.Positions, size.n}.extent(operand)
		f.positions[operand] = allocate("sampled terms of ", operand, rows, cols)
		f.stats[operand] = allocate("statistics of ", operand, f.parts*ir.StatCount, size.lines(operand))
	}
	f.lines[operandC] = allocate("sampled lines of ", operandC, f.lines[operandA].Rows, size.n)
	return f
}
