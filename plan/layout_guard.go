package plan

import (
	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

const (
	// minScanParts is how many invocations share a line of a scan.
	minScanParts = 8
	// fewLines rows of A and columns of B give each inner index's mean
	// exponent to about a tenth of a bit.
	fewLines = 192
	// minSampledRows of the samples' product repay reading all of B's sample.
	minSampledRows = 384
)

// guardBuffers are those through which the accuracy guard sees a tile. The
// executor does the work that grows with the operands' area; the host sees only
// a few numbers for each row and column.
type guardBuffers struct {
	scales [3]ir.View
	// The rest share the levels' memory, since they are used before and after them.
	parts        int
	stats, notes ir.View
	samples      [2]ir.View
	sampledSums  ir.View // some rows of the samples' product
	sampler      baseProduct
	repairs      [2]repairBuffers

	fewer, classical *schedule // for a tile that is refused; fewer has one level less
}

// The scheme takes the lines that the guard failed as zeros. A repair gathers those
// rows of A, or columns of B, multiplies them classically, and adds the result to C.
// repairBuffers are for up to most lines of one operand.
type repairBuffers struct {
	most        int
	lines, sums ir.View
	base        baseProduct
}

func (b builder) newGuard(top *stack, size shape, levels int) *guardBuffers {
	longest := max(size.m, size.k, size.n)
	b.require(longest <= ir.MaxIndex)
	g := &guardBuffers{parts: max(minScanParts, ir.CeilDiv(longest, b.limits.MaxDepth))}
	g.fewer = b.schedule(*top, size, levels-1)
	g.classical = g.fewer
	if levels > 1 {
		g.classical = g.fewer.guard.classical
	}
	for operand := range g.scales {
		scales := b.rowMajor(2*(1+guard.MaxShifts), max(size.extent(operand)))
		g.scales[operand] = b.allocateBound(top, "scales of "+operandNames[operand], scales, 1)
	}

	shared := *top
	sample := shape{1, size.m, guard.MaxSample(size.k), size.n}
	g.notes = b.allocateBound(&shared, "the guard's notes", b.rowMajor(ir.NoteRows, max(longest, sample.k)), 1)
	for _, operand := range factors {
		g.repairs[operand] = b.newRepair(shared, size, operand)
	}
	g.stats = b.allocateBound(&shared, "statistics", b.rowMajor(g.parts*ir.MaxStats, longest), 1)
	for _, operand := range factors {
		lines := b.rowMajor(sample.extent(operand))
		g.samples[operand] = b.allocateBound(&shared, "sample of "+operandNames[operand], lines, 1)
	}
	rowBytes := bytesOf(b.rowMajor(1, size.n), 1)
	sample.m = min(ir.CeilDiv(size.m, 2), max(minSampledRows, min(b.model.BatchBytes, b.width)/rowBytes))
	g.sampledSums = b.allocateBound(&shared, "sums of the samples", b.rowMajor(sample.m, size.n), 1)
	g.sampler = b.fastestKernel(sample, false)
	return g
}

func (b builder) newRepair(top stack, size shape, operand int) (r repairBuffers) {
	r.most = guard.MaxRepairs(size.lines(operand))
	if r.most == 0 {
		return r
	}
	size = size.withLines(operand, r.most)
	r.lines = b.allocateBound(&top, "lines of "+operandNames[operand]+" to repair", b.rowMajor(size.extent(operand)), 1)
	r.sums = b.allocateBound(&top, "repaired sums", b.rowMajor(size.m, size.n), 1)
	r.base = b.fastestKernel(size, false)
	return r
}
