package plan

import (
	"math"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

const (
	// smallFlops is the size below which a product does not repay the
	// compilation of a large kernel.
	smallFlops = 1 << 21
	// minPartDepth is the least inner dimension worth a partial product of its own.
	minPartDepth = 256
)

// baseProduct is how the classical products at the bottom of a schedule run.
type baseProduct struct {
	kernel  target.RatedKernel
	seconds float64    // as it was chosen by
	packed  bool       // A and B are in the kernel's panels
	packs   [2]ir.View // where to pack them, when no form does
	// Splitting along k makes partial products of partDepth, in partials.
	partDepth int
	partials  ir.View
	wholeCols int     // as in ir.Gemm
	scratch   ir.View // likewise
}

// packable reports whether panels suit a product: narrower ones would be mostly padding.
func (b builder) packable(kernel ir.Kernel, s shape) bool {
	return kernel.Family != ir.Direct && !b.modular && s.m >= kernel.M && s.n >= kernel.N && s.k >= kernel.K
}

// panels returns the layouts in which a kernel reads A and B from consecutive addresses.
func (b builder) panels(kernel ir.Kernel, s shape) (left, right ir.View) {
	t := b.product.Type
	if !b.traits.PacksInCache {
		return ir.RowPanels(s.m, s.k, kernel.M).As(t), ir.ColumnPanels(s.k, s.n, kernel.N).As(t)
	}
	// R writes a row to every panel in turn. At an odd height those writes fall in different memory banks.
	right = ir.ColumnPanels(s.k|1, s.n, kernel.N).As(t)
	right.Rows = s.k
	return b.rowMajor(s.m, s.k), right
}

// kernelsFor returns the kernels that may run a product.
func (b builder) kernelsFor(s shape) []target.RatedKernel {
	flops := b.product.Flops()
	if b.modular {
		flops *= groupModuli
	}
	unsuited := func(kernel target.RatedKernel) bool {
		readsWithGaps := kernel.Family == ir.Direct && kernel.K > ir.Quad && s.n > 4*ir.Quad // its lanes go along k
		return readsWithGaps || !kernel.IsDirect() && flops < smallFlops
	}
	if len(b.model.Kernels) > 1 {
		if suited := slices.DeleteFunc(slices.Clone(b.model.Kernels), unsuited); len(suited) > 0 {
			return suited
		}
	}
	return b.model.Kernels
}

// fastestKernel returns the base product that takes a batch as it lies, or with mayPack in panels that come free.
func (b builder) fastestKernel(s shape, mayPack bool) baseProduct {
	best := baseProduct{seconds: math.Inf(1)}
	for _, kernel := range b.kernelsFor(s) {
		packed := mayPack && b.packable(kernel.Kernel, s)
		if t := b.cost.gemm(kernel, s, packed); t < best.seconds {
			best.kernel, best.seconds, best.packed = kernel, t, packed
		}
	}
	return best
}

// baseOfLevel chooses the kernel for a last level's children, and has the forms write its panels.
func (b builder) baseOfLevel(lv *level) baseProduct {
	base := b.fastestKernel(lv.block, true)
	if base.packed {
		lv.children[operandA], lv.children[operandB] = b.panels(base.kernel.Kernel, lv.block)
		if !b.traits.PacksInCache {
			lv.children[operandC] = ir.ColumnPanels(lv.block.m, lv.block.n, base.kernel.N).As(b.product.Type)
		}
	}
	return base
}

// classicalProduct picks the fastest way to multiply a tile without recursion:
// as it lies, packed first, or split along k.
func (b builder) classicalProduct(top *stack, s shape) baseProduct {
	best := b.fastestKernel(s, false)
	partial, width := b.rowMajor(s.m, s.n), min(b.width, b.limits.MaxBinding)
	for _, kernel := range b.kernelsFor(s) {
		if b.packable(kernel.Kernel, s) && !b.traits.PacksInCache {
			left, right := b.panels(kernel.Kernel, s)
			elements := float64(s.batch) * (s.elements(operandA) + s.elements(operandB)) / 2
			t := 2*b.cost.stream(elements, elements) + b.cost.gemm(kernel, s, true)
			if t < best.seconds && max(bytesOf(left, s.batch), bytesOf(right, s.batch)) <= width {
				best = baseProduct{kernel: kernel, seconds: t, packed: true, packs: [2]ir.View{left, right}}
			}
		}
		if occupancy := b.cost.occupancy(kernel.Kernel, s); s.batch == 1 && occupancy < 1 {
			parts := max(int(math.Ceil(1/occupancy)), ir.CeilDiv(s.k, b.limits.MaxDepth))
			parts = min(parts, s.k/minPartDepth, width/bytesOf(partial, 1))
			if parts < 2 {
				continue
			}
			depth := ir.RoundUp(ir.CeilDiv(s.k, parts), max(kernel.K, ir.Quad))
			sums := float64(parts) * s.elements(operandC)
			adding := b.cost.stream(2*sums, sums) + math.Log2(float64(parts))*b.model.Dispatch
			if t := b.cost.gemm(kernel, shape{parts, s.m, depth, s.n}, false) + adding; t < best.seconds {
				best = baseProduct{kernel: kernel, seconds: t, partDepth: depth}
			}
		}
	}
	if best.packed {
		for operand, panels := range best.packs {
			best.packs[operand] = b.allocateBound(top, "panels of "+operandNames[operand], panels, s.batch)
		}
	} else if best.partDepth > 0 {
		best.partials = b.allocateBound(top, "partial products", partial, ir.CeilDiv(s.k, best.partDepth))
	}
	b.allocateScratch(top, &best, s)
	best.wholeCols = b.whole.n
	return best
}

// allocateScratch gives the host room to widen the residues of a batch, or of as many as stay in its cache.
func (b builder) allocateScratch(top *stack, base *baseProduct, s shape) {
	const cachedElements = 256 << 10
	if b.modular && base.kernel.Family == ir.Host {
		together := min(max(cachedElements/ir.WidenedElements(1, s.m, s.k, s.n), 1), s.batch)
		base.scratch = b.allocate(top, "widened residues", notes(1, ir.WidenedElements(together, s.m, s.k, s.n)), 1)
	}
}
