package level3

import (
	"math/bits"
	"unsafe"

	"gonum.org/v1/gonum/blas"
)

// Matrix is memory whose element (i, j) is Data[i·Row+j·Col]. Copying one takes as
// long as a tiny product, so those set and change theirs in place.
type Matrix[T any] struct {
	Data                 []T
	Rows, Cols, Row, Col int
}

// Set makes m op of a matrix that the BLAS passes as data and leading dimension,
// where op of it is rows×cols, and reports whether gonum accepts that.
func (m *Matrix[T]) Set(t blas.Transpose, rows, cols int, data []T, stride int) (valid bool) {
	m.Data, m.Rows, m.Cols, m.Row, m.Col = data, rows, cols, stride, 1
	if t != blas.NoTrans {
		m.Row, m.Col, rows, cols = 1, stride, cols, rows
	}
	known := t == blas.NoTrans || t == blas.Trans || t == blas.ConjTrans
	return known && fits(rows, cols, stride, len(data))
}

func fits(rows, cols, stride, length int) bool {
	if rows < 0 || cols < 0 || stride < max(cols, 1) {
		return false
	}
	overflow, lastRow := bits.Mul(uint(rows-1), uint(stride))
	return rows == 0 || overflow == 0 && cols <= length && lastRow <= uint(length-cols)
}

// MayAlias reports false only if two non-empty matrices share no element. It
// tells apart windows that lie side by side in one matrix.
func (m *Matrix[T]) MayAlias(other *Matrix[T]) bool {
	first, second := m, other
	if first.address() > second.address() {
		first, second = second, first
	}
	distance := int((second.address() - first.address()) / unsafe.Sizeof(m.Data[0]))
	if distance > (first.Rows-1)*first.Row+(first.Cols-1)*first.Col {
		return false
	}
	stride := max(first.Row, first.Col)
	col := distance % stride
	return max(second.Row, second.Col) != stride || col < first.width() || col+second.width() > stride
}

func (m *Matrix[T]) address() uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(m.Data))) }

// width returns the length of the rows in memory.
func (m *Matrix[T]) width() int {
	if m.Col == 1 {
		return m.Cols
	}
	return m.Rows
}

func (m *Matrix[T]) window(row, col, rows, cols int) Matrix[T] {
	return Matrix[T]{m.Data[row*m.Row+col*m.Col:], rows, cols, m.Row, m.Col}
}

func (m *Matrix[T]) rows(first, end int) Matrix[T] { return m.window(first, 0, end-first, m.Cols) }

func (m *Matrix[T]) rowsIn(s span) Matrix[T] { return m.window(s.first, 0, s.size, m.Cols) }

func (m *Matrix[T]) block(rows, cols span) Matrix[T] {
	return m.window(rows.first, cols.first, rows.size, cols.size)
}

func (m *Matrix[T]) transposed() Matrix[T] { return Matrix[T]{m.Data, m.Cols, m.Rows, m.Col, m.Row} }

func (m *Matrix[T]) transposeIf(transpose bool) {
	if transpose {
		m.Rows, m.Cols, m.Row, m.Col = m.Cols, m.Rows, m.Col, m.Row
	}
}

// copyFrom takes a matrix of the same shape, which is transposed if m is.
func (m *Matrix[T]) copyFrom(src *Matrix[T]) {
	lines, length, dstLine, srcLine := m.Rows, m.Cols, m.Row, src.Row
	if m.Col != 1 {
		lines, length, dstLine, srcLine = m.Cols, m.Rows, m.Col, src.Col
	}
	for i := range lines {
		copy(m.Data[i*dstLine:], src.Data[i*srcLine:][:length])
	}
}
