package fmm

import (
	"sync"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// operand is a view of matrices in host memory.
type operand[T Number] struct {
	ir.View
	data []T
}

func rowMajor[T Number](data []T, rows, cols, stride int) operand[T] {
	return operand[T]{ir.RowMajor(0, rows, cols, stride), data}
}

func (o operand[T]) window(row, col, rows, cols int) operand[T] {
	return operand[T]{o.Window(row, col, rows, cols), o.data}
}

func (o operand[T]) rows(first, end int) operand[T] { return o.window(first, 0, end-first, o.Cols) }

func (o operand[T]) transposedIf(transpose bool) operand[T] {
	if transpose {
		o.View = o.Transposed()
	}
	return o
}

// row returns one row of a matrix that is not transposed.
func (o operand[T]) row(matrix, i int) []T { return o.data[o.At(matrix, i, 0):][:o.Cols] }

// stored returns the view whose rows are contiguous.
func (o operand[T]) stored() operand[T] { return o.transposedIf(!o.UnitColumns()) }

// scale multiplies batch matrices by a factor. A factor of 0 ignores what they held.
func (o operand[T]) scale(batch int, factor T) {
	if o = o.stored(); factor == 1 || o.Empty() {
		return
	}
	for index := range batch * o.Rows {
		row := o.row(index/o.Rows, index%o.Rows)
		if factor == 0 {
			clear(row)
			continue
		}
		for j := range row {
			row[j] *= factor
		}
	}
}

// mayOverlap reports false only if two non-empty operands share no element. It
// tells apart windows that lie side by side in one matrix.
func (o operand[T]) mayOverlap(other operand[T], batch int) bool {
	first, second := o.stored(), other.stored()
	address := func(o operand[T]) uintptr { return uintptr(unsafe.Pointer(&o.data[o.Offset])) }
	if address(first) > address(second) {
		first, second = second, first
	}
	distance, stride := (address(second)-address(first))/unsafe.Sizeof(o.data[0]), first.Row.Outer
	if distance >= uintptr(first.Span(batch)) {
		return false
	}
	col := int(distance) % stride
	return batch > 1 || second.Row.Outer != stride || col < first.Cols || col+second.Cols > stride
}

// temporary is memory for a call's intermediate values.
type temporary struct{ words []float64 }

var temporaries = sync.Pool{New: func() any { return new(temporary) }}

// borrow returns batch contiguous matrices of any value. Put the temporary back
// in temporaries after use.
func borrow[T Number](batch, rows, cols int) (operand[T], *temporary) {
	t, count := temporaries.Get().(*temporary), batch*rows*cols
	if words := ir.CeilDiv(count*int(unsafe.Sizeof(T(0))), 8); len(t.words) < words {
		t.words = make([]float64, words)
	}
	return rowMajor(unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(t.words))), count), rows, cols, cols), t
}

// reinterpret returns the memory of some numbers as numbers of another type, no larger.
func reinterpret[To, From Number](values []From) []To {
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(From(0))/unsafe.Sizeof(To(0))))
}
