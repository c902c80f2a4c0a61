package engine

import (
	"math"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Element is the type of a product's numbers.
type Element interface{ realNumber | complexNumber }

// Operand is a view of matrices in host memory.
type Operand[T Element] struct {
	ir.View
	Data []T
}

// RowMajor returns an operand whose rows lie stride apart.
func RowMajor[T Element](data []T, rows, cols, stride int) Operand[T] {
	return Operand[T]{ir.RowMajor(0, rows, cols, stride), data}
}

// TransposedIf returns the operand or its transpose.
func (o Operand[T]) TransposedIf(transpose bool) Operand[T] {
	if transpose {
		o.View = o.Transposed()
	}
	return o
}

// row returns one row of a matrix that is not transposed.
func (o Operand[T]) row(matrix, i int) []T { return o.Data[o.At(matrix, i, 0):][:o.Cols] }

// stored returns the view whose rows are contiguous.
func (o Operand[T]) stored() Operand[T] { return o.TransposedIf(!o.UnitColumns()) }

// scale multiplies batch matrices by a factor. A factor of 0 ignores what they held.
func (o Operand[T]) scale(batch int, factor T) {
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

// mayAlias reports false only if two non-empty operands share no element.
func (o Operand[T]) mayAlias(other Operand[T], batch int) bool {
	first, second := o.matrix(), other.matrix()
	if batch > 1 { // as one row each, from the first element to the last
		first = level3.Matrix[T]{Data: first.Data, Rows: 1, Cols: o.Span(batch), Row: math.MaxInt, Col: 1}
		second = level3.Matrix[T]{Data: second.Data, Rows: 1, Cols: other.Span(batch), Row: math.MaxInt, Col: 1}
	}
	return first.MayAlias(&second)
}

func (o Operand[T]) matrix() level3.Matrix[T] {
	return level3.Matrix[T]{Data: o.Data[o.Offset:], Rows: o.Rows, Cols: o.Cols, Row: o.Row.Outer, Col: o.Col.Outer}
}

// isTransposeOf reports whether two operands are the same memory, read across each other.
func (o Operand[T]) isTransposeOf(other Operand[T], batch int) bool {
	return &o.Data[o.Offset] == &other.Data[other.Offset] && o.Rows == other.Cols && o.Cols == other.Rows &&
		o.Row == other.Col && (o.Col == other.Row || o.Cols == 1) && (o.BatchStride == other.BatchStride || batch == 1)
}

// borrow returns batch contiguous matrices of any value, and their loan, which the caller must return.
func borrow[T Element](batch, rows, cols int) (Operand[T], *sysmem.Loan, error) {
	data, loan, err := sysmem.Temporary[T](batch * rows * cols)
	return RowMajor(data, rows, cols, cols), loan, err
}

// reinterpret returns the memory of some numbers as numbers of another type, no larger.
func reinterpret[To, From Element](values []From) []To {
	count := len(values) * int(unsafe.Sizeof(From(0))/unsafe.Sizeof(To(0)))
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(values))), count)
}
