package cpu

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/simd"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// stripBytes of one row of the blocks go through the whole program at a time:
// enough for the prefetchers to follow, while the intermediate values stay in the L2 cache.
const stripBytes = 4096

// form is a Form step with its memory.
type form[T ir.Real] struct {
	ir.Form
	*simd.Kernels[T]
	crew *crew
	routine
	parent, child, scales []T
	closedCols            []int // in order, those of B whose factor is 0
	gridCols              int
	streaming             bool
	compiled              func(*simd.Form[T]) // the scheme's own kernel, if there is one
}

// strip is a position in the blocks of one parent, and the elements from there on.
type strip struct {
	index                    int // of the row, counted through the batch
	matrix, row, col, length int
}

func runForm[T ir.Real](crew *crew, s ir.Form, buffers memory[T]) {
	f := &form[T]{Form: s, Kernels: simd.Of[T](crew.set), crew: crew}
	f.parent, f.child = buffers.of(s.Parent), buffers.of(s.Child)
	if !s.Scales.Empty() {
		f.scales = buffers.of(s.Scales)
		f.findClosedCols()
	}
	_, f.gridCols = s.Scheme.Grid(s.Side)
	present, wanted := func(int) bool { return true }, f.inGroup
	if s.Side == scheme.P {
		present, wanted = wanted, present
	}
	f.routine = compile(s.Scheme.Program(s.Side), present, wanted)

	bytes := s.Batch * s.Count * s.Child.Rows * s.Child.Cols * ir.SizeOf[T]()
	f.streaming = f.mayStream(bytes)
	if ir.FormShader(s.Scheme, ir.TypeOf[T]()) == "accurate48" {
		f.compiled = f.Forms[s.Side]
		if f.streaming && s.Side != scheme.P {
			f.compiled = f.StreamingForms[s.Side]
		}
	}
	crew.team.Ranges(s.Batch*s.Child.Rows, bytes, f.run)
}

func (f *form[T]) inGroup(product int) bool { return product >= f.First && product < f.First+f.Count }

// mayStream reports whether the outputs are large, and can be written past the cache.
func (f *form[T]) mayStream(childBytes int) bool {
	size := ir.SizeOf[T]()
	if f.Side == scheme.P {
		aligned := simd.Address(&f.parent[f.Parent.Offset])%uintptr(size) == 0
		large := f.Batch*f.Parent.Rows*f.Parent.Cols*size >= f.crew.streamBytes/2
		return f.Stream != nil && aligned && large && f.Update == ir.Assign
	}
	// Streaming writes whole vectors, so a row's padding must have room for the last.
	misalignment := simd.Address(&f.child[f.Child.Offset])
	misalignment |= uintptr(f.Child.Row.Outer*size) | uintptr(f.Child.BatchStride*size)
	return f.Stream != nil && childBytes >= f.crew.streamBytes && misalignment%ir.CacheLine == 0
}

// run applies the program to a range of rows, counted through the batch.
func (f *form[T]) run(firstRow, endRow int) {
	slots, size := max(f.slots, compiledSlots)+1, ir.SizeOf[T]()
	width := min(stripBytes, (f.crew.scratchBytes-simd.FormSpareBytes)/slots) / size
	width = max(1, width/f.TileCols) * f.TileCols
	borrowed := f.crew.scratch.borrow(slots*width*size + simd.FormSpareBytes)
	defer f.crew.scratch.giveBack(borrowed)
	w := &formWorker[T]{form: f, memory: ir.Elements[T](borrowed.memory), width: width, values: make([][]T, f.slots)}
	w.buffer, w.values[zeroSlot] = w.own(slots-1), w.own(zeroSlot)
	w.call = simd.Form[T]{In: &w.in, Out: &w.out, Ahead: &w.ahead, Spare: &w.memory[slots*width]}
	clear(w.own(zeroSlot))

	for at := f.stripAt(firstRow, 0, width); at.index < endRow; {
		next := f.stripAt(at.index, at.col+width, width)
		if whole := at.length / f.TileCols * f.TileCols; f.compiled != nil && whole > 0 {
			w.runCompiled(strip{at.index, at.matrix, at.row, at.col, whole}, next)
			at.col, at.length = at.col+whole, at.length-whole
		}
		if at.length > 0 {
			w.interpret(at, next)
		}
		at = next
	}
}

// formWorker is one thread's view of a form.
type formWorker[T ir.Real] struct {
	*form[T]
	memory []T // its scratch: slots of width elements
	width  int
	buffer []T // a slot for an output on its way

	values  [][]T // of each of the routine's slots: in its own memory, or where an input lies
	fetches []uintptr

	call           simd.Form[T]
	in, out, ahead simd.Ports
}

func (w *formWorker[T]) own(slot int) []T { return w.memory[slot*w.width:][:w.width] }

// stripAt returns the strip at a column of a row, or the next row's first if that is past the end.
func (f *form[T]) stripAt(index, col, width int) strip {
	if col >= f.Child.Cols {
		index, col = index+1, 0
	}
	return strip{index, index / f.Child.Rows, index % f.Child.Rows, col, min(width, f.Child.Cols-col)}
}

// padded returns values if they fill buffer's length, and else a copy in buffer with zeros after it.
func padded[T ir.Real](values, buffer []T) []T {
	if len(values) == len(buffer) {
		return values
	}
	clear(buffer[copy(buffer, values):])
	return buffer
}

func (f *form[T]) childOffset(at strip, product int) int {
	return f.Child.At(at.matrix*f.Count+product-f.First, at.row, at.col)
}

// block returns the part of a strip of one block that lies inside the parent, and where it starts.
func (f *form[T]) block(at strip, block int) (values []T, i, j int) {
	i, j = block/f.gridCols*f.Child.Rows+at.row, block%f.gridCols*f.Child.Cols+at.col
	if i >= f.Parent.Rows || j >= f.Parent.Cols {
		return nil, i, j
	}
	return f.parent[f.Parent.At(at.matrix, i, j):][:min(at.length, f.Parent.Cols-j)], i, j
}

// addressOr returns the address of a strip of a block, or that of a harmless element if there is none.
func (f *form[T]) addressOr(harmless *T, at strip, block int) uintptr {
	if at.matrix < f.Batch {
		if values, _, _ := f.block(at, block); values != nil {
			return simd.Address(&values[0])
		}
	}
	return simd.Address(harmless)
}

func (f *form[T]) loadBlock(at strip, block int, buffer []T) []T {
	values, i, j := f.block(at, block)
	if f.scales == nil || values == nil {
		return padded(values, buffer)
	}
	f.adjustInput(buffer[:len(values)], values, i, j)
	clear(buffer[len(values):])
	return buffer
}

// updateBlock lands a strip of P's result. The next strip of the same block is fetched meanwhile, if it will be read.
func (f *form[T]) updateBlock(at, next strip, block int, values, buffer []T) {
	dst, i, j := f.block(at, block)
	if dst == nil {
		return
	}
	values = values[:len(dst)]
	if f.scales != nil {
		f.adjustOutput(buffer[:len(dst)], values, i, j)
		values = buffer[:len(dst)]
	}
	if f.streaming {
		f.streamRow(dst, values)
		return
	}
	whole := len(dst) &^ (f.Lanes - 1)
	if whole > 0 && f.Beta != 0 {
		f.Combine(&dst[0], &values[0], &dst[0], f.addressOr(&dst[0], next, block), whole, T(f.Alpha), T(f.Beta))
		dst, values = dst[whole:], values[whole:]
	}
	matcopy.UpdateRow(dst, values, T(f.Alpha), T(f.Beta))
}

// streamRow copies values, and bypasses the cache for the whole lines of dst.
func (f *form[T]) streamRow(dst, values []T) {
	line := ir.CacheLine / ir.SizeOf[T]()
	head := min(len(dst), int(-simd.Address(&dst[0])%ir.CacheLine)/ir.SizeOf[T]())
	body := (len(dst) - head) / line * line
	copy(dst[:head], values)
	if body > 0 {
		f.Stream(&dst[head], &values[head], 1, body, 0)
	}
	copy(dst[head+body:], values[head+body:])
}

// storeProduct writes a strip of a child, which fuses R with the packing of B
// when the child is in panels.
func (f *form[T]) storeProduct(at strip, product int, values []T) {
	dst, run, apart := f.child[f.childOffset(at, product):], at.length, 0
	if f.Child.InPanels() {
		run, apart = 1<<f.Child.Col.Shift, f.Child.Col.Outer
	}
	if f.streaming {
		// The values may be the operand itself, and end with the strip's last vector.
		runs := len(values) / ir.RoundUp(run, f.Lanes)
		if runs > 0 {
			f.Stream(&dst[0], &values[0], runs, ir.RoundUp(run, f.Lanes), apart)
		}
		if done := runs * run; done < at.length {
			f.Stream(&dst[runs*apart], &values[done], 1, len(values)-done, 0)
		}
		return
	}
	for t := 0; t < at.length; t += run {
		copy(dst[t/run*apart:], values[t:min(t+run, at.length)])
	}
}
