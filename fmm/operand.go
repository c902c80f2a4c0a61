package fmm

import (
	"math"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// operand is a view of matrices in host memory.
type operand[T Number] struct {
	ir.View
	data []T
}

func rowMajor[T Number](data []T, rows, cols, stride int) operand[T] {
	return operand[T]{ir.RowMajor(0, rows, cols, stride), data}
}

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
	o = o.stored()
	if factor == 1 || o.Empty() {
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

// mayOverlap reports false only if two non-empty operands share no element.
func (o operand[T]) mayOverlap(other operand[T], batch int) bool {
	first, second := o.matrix(), other.matrix()
	if batch > 1 { // as one row each, from the first element to the last
		first = level3.Matrix[T]{Data: first.Data, Rows: 1, Cols: o.Span(batch), Row: math.MaxInt, Col: 1}
		second = level3.Matrix[T]{Data: second.Data, Rows: 1, Cols: other.Span(batch), Row: math.MaxInt, Col: 1}
	}
	return first.MayOverlap(&second)
}

func (o operand[T]) matrix() level3.Matrix[T] {
	return level3.Matrix[T]{Data: o.data[o.Offset:], Rows: o.Rows, Cols: o.Cols, Row: o.Row.Outer, Col: o.Col.Outer}
}

// isTransposeOf reports whether two operands are the same memory, read across each other.
func (o operand[T]) isTransposeOf(other operand[T], batch int) bool {
	return &o.data[o.Offset] == &other.data[other.Offset] && o.Rows == other.Cols && o.Cols == other.Rows &&
		o.Row == other.Col && (o.Col == other.Row || o.Cols == 1) && (o.BatchStride == other.BatchStride || batch == 1)
}

// borrow returns batch contiguous matrices of any value, and their loan, which the caller must return.
func borrow[T Number](batch, rows, cols int) (operand[T], *sysmem.Loan, error) {
	data, loan, err := sysmem.Temporary[T](batch * rows * cols)
	return rowMajor(data, rows, cols, cols), loan, err
}

// reinterpret returns the memory of some numbers as numbers of another type, no larger.
func reinterpret[To, From Number](values []From) []To {
	count := len(values) * int(unsafe.Sizeof(From(0))/unsafe.Sizeof(To(0)))
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(values))), count)
}

func bytesOf[T Number](values []T) []byte { return ir.Bytes(reinterpret[float32](values)) }
