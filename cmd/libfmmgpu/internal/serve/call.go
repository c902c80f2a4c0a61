// Package serve runs the C library's calls on an engine. It needs no cgo.
package serve

import "unsafe"

// Routine and Type are the enums of shim/call.h.
type (
	Routine uint8
	Type    uint8
)

// The routines.
const (
	Gemm Routine = iota
	Symm
	Hemm
	Syrk
	Herk
	Syr2k
	Her2k
	Trmm
	Trsm
)

// The types.
const (
	Single Type = iota
	Double
	ComplexSingle
	ComplexDouble
)

// Array is a matrix in the program's memory.
type Array struct {
	Data   unsafe.Pointer
	Stride int
}

// Call is a struct call of shim/call.h, whose arguments the shim has checked.
type Call struct {
	Routine                          Routine
	Type                             Type
	ColumnMajor                      bool
	Side, Uplo, TransA, TransB, Diag byte
	M, N, K                          int
	Alpha, Beta                      complex128
	A, B, C                          Array
	Threads                          int
}

// Name returns the BLAS's, such as dgemm.
func (c *Call) Name() string {
	names := [...]string{"gemm", "symm", "hemm", "syrk", "herk", "syr2k", "her2k", "trmm", "trsm"}
	return "sdcz"[c.Type:c.Type+1] + names[c.Routine]
}

func (c *Call) updatesATriangle() bool { return c.Routine >= Syrk && c.Routine <= Her2k }
func (c *Call) isHermitian() bool {
	return c.Routine == Hemm || c.Routine == Herk || c.Routine == Her2k
}

// Sizes returns the rows of the result, the terms in a full sum, and the columns.
func (c *Call) Sizes() (m, k, n int) {
	switch {
	case c.updatesATriangle():
		return c.N, c.K, c.N
	case c.Side == 'L':
		return c.M, c.M, c.N
	case c.Side == 'R':
		return c.M, c.N, c.N
	}
	return c.M, c.K, c.N
}

// rowMajor returns the same call on row-major matrices. A column-major matrix is the
// transpose of a row-major one, so each formula is transposed as a whole.
func (c Call) rowMajor() Call {
	if !c.ColumnMajor {
		return c
	}
	c.ColumnMajor = false
	c.Side, c.Uplo = swapped(c.Side, 'L', 'R'), swapped(c.Uplo, 'U', 'L')
	switch {
	case c.Routine == Gemm:
		c.M, c.N, c.A, c.B, c.TransA, c.TransB = c.N, c.M, c.B, c.A, c.TransB, c.TransA
	case !c.updatesATriangle():
		c.M, c.N = c.N, c.M
	case c.TransA != 'N':
		c.TransA = 'N'
	case c.isHermitian():
		c.TransA = 'C'
	default:
		c.TransA = 'T'
	}
	if c.Routine == Her2k {
		c.Alpha = complex(real(c.Alpha), -imag(c.Alpha))
	}
	return c
}

func swapped(letter, one, other byte) byte {
	switch letter {
	case one:
		return other
	case other:
		return one
	}
	return letter
}

// elements returns the memory of a row-major matrix of which op is rows×cols.
func elements[T any](a Array, trans byte, rows, cols int) []T {
	if trans != 'N' {
		rows, cols = cols, rows
	}
	if a.Data == nil { // which is allowed for a matrix that is not read
		a.Data = unsafe.Pointer(new(T))
	}
	return unsafe.Slice((*T)(a.Data), max(0, (rows-1)*a.Stride+cols))
}

// arrays returns the memory of a row-major call's A, B and C.
func arrays[T any](c *Call) (a, b, result []T) {
	m, k, n := c.Sizes()
	switch {
	case c.Routine == Gemm:
		a, b = elements[T](c.A, c.TransA, m, k), elements[T](c.B, c.TransB, k, n)
	case c.updatesATriangle():
		a, b = elements[T](c.A, c.TransA, n, k), elements[T](c.B, c.TransA, n, k)
	default:
		a, b = elements[T](c.A, 'N', k, k), elements[T](c.B, 'N', m, n)
	}
	return a, b, elements[T](c.C, 'N', m, n)
}
