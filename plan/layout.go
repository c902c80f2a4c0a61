package plan

import "github.com/fmmgpu/fmmgpu/internal/ir"

// layout is a tiling with its memory, and with a schedule for each kind of tile.
type layout struct {
	tiling
	buffers   []ir.Buffer
	arenas    []int
	unfit     bool             // a binding or an allocation passes its limit
	slots     [3][]ir.BufferID // each operand's tile buffers; none if it is used in place
	residues  residueBuffers   // in modular arithmetic
	schedules map[tileKind]*schedule
}

// workspace returns the bytes of all arenas.
func (l *layout) workspace() (bytes int) {
	for _, size := range l.arenas {
		bytes += size
	}
	return bytes
}

// bytes returns all that the executor holds while it runs the layout.
func (l *layout) bytes() int { return max(l.workspace(), l.limits.MinWorkspace) + l.limits.Reserved }

func (l *layout) largestBuffer() (size int) {
	for _, buffer := range l.buffers {
		size = max(size, buffer.Size)
	}
	return size
}

// builder fills in a layout.
type builder struct {
	*layout
	cost costs
}

// layOut returns the layout that some choices lead to, whether or not it fits.
func layOut(r *request, chosen choices) *layout {
	b := builder{&layout{tiling: tiling{r, chosen}, schedules: map[tileKind]*schedule{}}, costs{r}}
	for _, name := range operandNames {
		b.buffers = append(b.buffers, ir.Buffer{Name: name, Type: r.product.Type})
	}
	var top stack
	for operand, view := range r.operands {
		rows, cols := b.tile.extent(operand)
		tile, batch := b.tileLayout(operand, rows, cols), view.Distinct(b.tile.batch)
		for range b.slotCount(operand) {
			b.require(bytesOf(tile, batch) <= r.operandLimit(operand))
			slot := b.allocate(&top, "tile of "+operandNames[operand], tile, batch)
			b.slots[operand] = append(b.slots[operand], slot.Buffer)
		}
	}
	if r.modular {
		b.allocateResidues(&top)
	}
	for kind := range b.kinds {
		b.scheduleOf(top, kind)
	}
	return b.layout
}

// require marks the layout as unfit unless it keeps to a limit.
func (b builder) require(keepsToLimit bool) { b.unfit = b.unfit || !keepsToLimit }

// stack is the top of the allocated memory. A copy of it allocates the same
// addresses again, which is how schedules that never run together share them.
type stack struct{ arena, offset int }

// allocate makes a buffer for batch matrices and returns v moved into it.
func (b builder) allocate(top *stack, name string, v ir.View, batch int) ir.View {
	size := ir.RoundUp(bytesOf(v, batch), b.limits.Alignment)
	b.require(size <= b.limits.MaxAllocation)
	if top.offset > 0 && top.offset+size > b.limits.MaxAllocation {
		*top = stack{arena: top.arena + 1}
	}
	if top.arena == len(b.arenas) {
		b.arenas = append(b.arenas, 0)
	}
	v.Buffer = ir.BufferID(len(b.buffers))
	b.buffers = append(b.buffers, ir.Buffer{Name: name, Type: v.Type, Arena: top.arena, Offset: top.offset, Size: size})
	top.offset += size
	b.arenas[top.arena] = max(b.arenas[top.arena], top.offset)
	return v
}

// allocateBound is allocate for a buffer that must fit in one binding.
func (b builder) allocateBound(top *stack, name string, v ir.View, batch int) ir.View {
	b.require(bytesOf(v, batch) <= b.limits.MaxBinding)
	return b.allocate(top, name, v, batch)
}
