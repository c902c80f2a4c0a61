package plan

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// stack is the top of the allocated memory. A copy of it allocates the same
// addresses again, which is how schedules that never run together share them.
type stack struct{ arena, offset int }

// allocate makes a buffer for batch matrices and returns v moved into it.
func (p *Plan) allocate(top *stack, name string, v ir.View, batch int) ir.View {
	size := ir.RoundUp(p.bytesOf(v, batch), p.limits.Alignment)
	p.unfit = p.unfit || size > p.limits.MaxAllocation
	if top.offset > 0 && top.offset+size > p.limits.MaxAllocation {
		*top = stack{arena: top.arena + 1}
	}
	if top.arena == len(p.arenas) {
		p.arenas = append(p.arenas, 0)
	}
	v.Buffer = ir.BufferID(len(p.buffers))
	p.buffers = append(p.buffers, ir.Buffer{Name: name, Arena: top.arena, Offset: top.offset, Size: size})
	top.offset += size
	p.arenas[top.arena] = max(p.arenas[top.arena], top.offset)
	return v
}

// allocateBound is allocate for a buffer that must fit in one binding.
func (p *Plan) allocateBound(top *stack, name string, v ir.View, batch int) ir.View {
	p.unfit = p.unfit || p.bytesOf(v, batch) > p.limits.MaxBinding
	return p.allocate(top, name, v, batch)
}

// bytesOf returns the storage of batch matrices, padding included.
func (p *Plan) bytesOf(v ir.View, batch int) int {
	return batch * v.BatchStride * p.product.Precision.Size()
}

// bytes returns all that the executor holds while it runs the plan.
func (p *Plan) bytes() int {
	total := 0
	for _, size := range p.arenas {
		total += size
	}
	return max(total, p.limits.MinWorkspace) + p.limits.Reserved
}

func (p *Plan) largestBuffer() (size int) {
	for _, buffer := range p.buffers {
		size = max(size, buffer.Size)
	}
	return size
}

// bindingLoad returns the share of the largest binding that a view takes.
func (p *Plan) bindingLoad(v ir.View, batch int) float64 {
	size := p.product.Precision.Size()
	return float64(v.Offset*size%p.limits.Alignment+ir.RoundUp(v.Span(batch), ir.Quad)*size) / float64(p.limits.MaxBinding)
}

// rowMajor returns the workspace layout of a rows×cols matrix.
func (p *Plan) rowMajor(rows, cols int) ir.View {
	if !p.limits.Host {
		return ir.RowMajor(0, rows, cols, ir.RoundUp(cols, ir.Quad))
	}
	stride := cols
	if line := 64 / p.product.Precision.Size(); cols >= 4*line {
		// An odd number of cache lines keeps a column's elements in different sets.
		stride = (ir.CeilDiv(cols, line) | 1) * line
	}
	return ir.RowMajor(0, rows, cols, stride)
}

// panels returns the layouts in which a kernel reads A and B from consecutive
// addresses. The host's kernel broadcasts A from rows.
func (p *Plan) panels(kernel ir.Kernel, s shape) (a, b ir.View) {
	if a = p.rowMajor(s.m, s.k); !p.limits.Host {
		a = ir.RowPanels(s.m, s.k, kernel.M)
	}
	return a, ir.ColumnPanels(s.k, s.n, kernel.N)
}
