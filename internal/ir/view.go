// Package ir is the vocabulary that the planner and the executors share: views
// of matrices in buffers, and the steps that read and write them.
package ir

import (
	"fmt"
	"math/bits"
)

// Quad is the number of elements that a shader loads at once. On a device every
// row starts at a multiple of it, and the rest of a row's last quad is padding
// of any value.
const Quad = 4

// BufferID is an index into a plan's buffers.
type BufferID int

// The caller's matrices come first; the rest is workspace.
const (
	OperandA BufferID = iota
	OperandB
	OperandC
	FirstWorkspace
)

// Buffer is a range of bytes in one of a plan's arenas, which holds elements of one type.
type Buffer struct {
	Name   string `json:"name"`
	Type   Type   `json:"-"`
	Arena  int    `json:"arena"`
	Offset int    `json:"offset"`
	Size   int    `json:"bytes"`
}

// Axis maps a row or column index to an offset in elements. Indices come in
// panels of 1<<Shift, which lie Outer apart; within one they lie Inner apart.
type Axis struct{ Shift, Outer, Inner int }

// Stride returns the axis whose indices lie evenly apart.
func Stride(elements int) Axis { return Axis{Outer: elements} }

// At returns the offset of index i.
func (a Axis) At(i int) int { return i>>a.Shift*a.Outer + i&(1<<a.Shift-1)*a.Inner }

// View is a sequence of Rows×Cols matrices in a buffer. All units are elements.
type View struct {
	Buffer      BufferID
	Offset      int
	Rows, Cols  int
	Row, Col    Axis
	BatchStride int
	// Complex is set if the elements are parts of complex numbers, and not where the axes put them.
	Complex Complex
	Type    Type // its buffer's
}

// RowMajor returns consecutive row-major matrices at the start of a buffer.
func RowMajor(buffer BufferID, rows, cols, stride int) View {
	return View{Buffer: buffer, Rows: rows, Cols: cols, Row: Stride(stride), Col: Stride(1), BatchStride: rows * stride}
}

// CacheLine is the bytes in a cache line on most CPUs, and half of one on most GPUs.
const CacheLine = 64

// PaddedStride returns a row stride for cols elements. Long rows take an odd
// number of cache lines, so that a column's elements fall in different cache sets.
func PaddedStride(cols int, t Type) int {
	if line := CacheLine / t.Size(); cols >= 16*line {
		return (CeilDiv(cols, line) | 1) * line
	}
	return RoundUp(cols, Quad)
}

// RowPanels returns matrices cut into panels of height rows, a power of two.
// A panel holds the first quad of each of its rows, then the second, and so on.
func RowPanels(rows, cols, height int) View {
	stride := RoundUp(cols, Quad)
	return View{
		Rows: rows, Cols: cols, BatchStride: RoundUp(rows, height) * stride,
		Row: Axis{Shift: log2(height), Outer: height * stride, Inner: Quad},
		Col: Axis{Shift: log2(Quad), Outer: height * Quad, Inner: 1},
	}
}

// ColumnPanels returns matrices cut into row-major panels of width columns, a power of two.
func ColumnPanels(rows, cols, width int) View {
	return View{
		Rows: rows, Cols: cols, BatchStride: rows * RoundUp(cols, width),
		Row: Stride(width), Col: Axis{Shift: log2(width), Outer: rows * width, Inner: 1},
	}
}

func log2(power int) int { return bits.TrailingZeros(uint(power)) }

// At returns the offset of element (i, j) of a matrix.
func (v View) At(matrix, i, j int) int {
	return v.Offset + matrix*v.BatchStride + v.Row.At(i) + v.Col.At(j)
}

// Span returns the distance from the first element of batch matrices to just past the last.
func (v View) Span(batch int) int { return v.At(batch-1, v.Rows-1, v.Cols-1) + 1 - v.Offset }

// Distinct returns the distinct matrices among batch of the view's: one if it is broadcast.
func (v View) Distinct(batch int) int {
	if v.BatchStride == 0 {
		return 1
	}
	return batch
}

// Empty reports whether the view has no elements. Optional views are empty when absent.
func (v View) Empty() bool { return v.Rows == 0 || v.Cols == 0 }

// UnitColumns reports whether each row is contiguous.
func (v View) UnitColumns() bool { return v.Col == Stride(1) && v.Complex == 0 }

// UnitRows reports whether each column is contiguous.
func (v View) UnitRows() bool { return v.Row == Stride(1) && v.Complex == 0 }

// InPanels reports whether the columns lie in panels.
func (v View) InPanels() bool { return v.Col.Shift != 0 }

// As returns the view with a type of elements.
func (v View) As(t Type) View {
	v.Type = t
	return v
}

// From returns the view that starts at a later matrix.
func (v View) From(matrix int) View {
	v.Offset += matrix * v.BatchStride
	return v
}

// Window returns a part of each matrix. It must start on a panel's edge, and in
// a Complex view at an even column.
func (v View) Window(row, col, rows, cols int) View {
	v.Offset, v.Rows, v.Cols = v.At(0, row, col), rows, cols
	if row%2 == 1 && v.Complex&Blocks != 0 {
		v.Complex ^= StartsOdd
	}
	return v
}

// Transposed returns the view with rows and columns exchanged. It must not be Complex.
func (v View) Transposed() View {
	v.Rows, v.Cols, v.Row, v.Col = v.Cols, v.Rows, v.Col, v.Row
	return v
}

func (v View) String() string {
	return fmt.Sprintf("#%d+%d[%d×%d]", v.Buffer, v.Offset, v.Rows, v.Cols)
}

// CeilDiv returns a/b rounded up.
func CeilDiv(a, b int) int { return (a + b - 1) / b }

// RoundUp returns the least multiple of b that is at least a.
func RoundUp(a, b int) int { return CeilDiv(a, b) * b }
