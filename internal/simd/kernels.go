// Package simd holds the host's inner loops, for each instruction set, and their
// contract. The assembly comes from internal/tools/asmgen; portable.go is the
// same contract in Go.
//
// Counts and strides are in elements, and counts are positive. Go checks no
// bounds here, so a kernel touches nothing outside the elements that it names.
package simd

import (
	"math/bits"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

//go:generate go run -C ../tools/asmgen . ../../simd

const (
	// TileRows is the height of the tallest tile.
	TileRows = 6
	// DotRows is the height of a group of dot products.
	DotRows = 4
)

// Tile holds the arguments of a tile kernel, which updates rows×cols entries:
//
//	C[i·CRow+j] ← Alpha·Σ_t A[i·ARow+t·AStep]·B[t·BStep+j] + Beta·C[i·CRow+j].
//
// Each sum takes its Depth terms in order, whatever the tile's size. C is not
// read when Beta is 0.
type Tile[T ir.Real] struct {
	A, B, C *T
	// Start, if not nil, holds the values that the sums begin with, in rows of
	// TileCols elements, one tile after the other.
	Start *T
	// Ahead, if not nil, is prefetched, and so is the row after it: AheadStep
	// elements for every four terms. They need not exist.
	Ahead                    *T
	AheadStep                int
	ARow, AStep, BStep, CRow int
	Depth                    int
	// Count tiles are computed, whose A, B and C lie ANext, BNext and CNext apart.
	Count, ANext, BNext, CNext int

	rows, cols  int
	Alpha, Beta T
}

// Dots holds the arguments of a kernel for dot products along contiguous memory.
// For each of Count groups g of DotRows rows, and each of cols columns j,
//
//	Sums[(g·cols+j)·DotRows+i] ← Σ_t A[(g·DotRows+i)·ARow+t]·B[j·BCol+t].
//
// The order of a sum depends only on its Depth.
type Dots[T ir.Real] struct {
	A, B, Sums               *T
	ARow, BCol, Depth, Count int

	cols int
}

// Move holds the arguments of a kernel that moves Rows×Cols elements of Src to
// Dst. The rows of each are contiguous.
type Move[T ir.Real] struct {
	Dst, Src                   *T
	DstRow, SrcRow, Rows, Cols int
	// Signs are the factors of Expand: for x and y in the first row, and y and x in the second.
	Signs [4]T
}

// Ports holds an address for each input or output of one of accurate48's programs.
type Ports [48]uintptr

// FormSpareBytes is the memory that a form kernel needs for its own values.
const FormSpareBytes = 3 << 10

// Form holds the arguments of a kernel that applies one of accurate48's programs to
// Runs of Length elements, which are whole cache lines. The runs of an input are
// consecutive, and those of an output lie Step apart. An output whose address is 0 is
// left out. As much as is read from each input is prefetched from Ahead.
type Form[T ir.Real] struct {
	In, Out, Ahead     *Ports
	Spare              *T
	Runs, Length, Step int
}

// Scan holds the arguments of a kernel that adds Count short vectors of X, Step
// apart, to one such vector for each of ir.Stats. It does so for Width adjacent columns
// of vectors, whose Stats follow each other. Scales and Tags are Count consecutive vectors.
type Scan[T ir.Real] struct {
	Stats, X, Scales, Tags *T
	Step, Count, Width     int
}

// Kernels are the inner loops for one instruction set and element type.
type Kernels[T ir.Real] struct {
	Lanes    int // elements in a vector, a power of two
	TileCols int // the width of the widest tile, and so of a panel of B

	// fullTiles[r−1] computes r rows of TileCols, and narrowTiles[r−1][v−1] fewer
	// columns, which end in vector v.
	fullTiles   [TileRows]func(*Tile[T])
	narrowTiles [TileRows][]func(*Tile[T])
	dots        []func(*Dots[T]) // by columns, from 1
	// longDot, if not nil, sets a short vector of sums whose total is x·y. n is a
	// multiple of longDotVectors short vectors.
	longDot func(sums, x, y *T, n int)
	// These need Cols, and in transpose Rows too, to be multiples of ShortLanes.
	copy, transpose, expand func(*Move[T])

	// Combine sets dst ← a·x + b·y, and Scale sets dst ← x·(a·y). dst may be x or
	// y, and n is a multiple of Lanes. Combine may prefetch n elements from the
	// address ahead, which need not exist.
	Combine func(dst, x, y *T, ahead uintptr, n int, a, b T)
	Scale   func(dst, x, y *T, n int, a T)
	// Stream, if not nil, copies consecutive runs of src to runs that lie step
	// apart, bypassing the cache. They must be whole vectors, aligned in dst.
	Stream func(dst, src *T, runs, length, step int)

	// Forms, if not nil, holds a kernel for each scheme.Side. Those of StreamingForms
	// bypass the cache, and need outputs that start on its lines. P has none.
	Forms, StreamingForms [3]func(*Form[T])
	Scan                  func(*Scan[T])
}

// ShortLanes returns the elements in a short vector, which is 32 bytes everywhere.
// Kernels that wait on memory use those.
func ShortLanes[T ir.Real]() int { return 32 / int(unsafe.Sizeof(T(0))) }

// Tile runs the kernel for up to TileRows rows and TileCols columns.
func (k *Kernels[T]) Tile(rows, cols int, call *Tile[T]) {
	call.rows, call.cols = rows, cols
	if cols == k.TileCols {
		k.fullTiles[rows-1](unescaped(call))
		return
	}
	lastVector := (cols - 1) >> bits.TrailingZeros(uint(k.Lanes))
	k.narrowTiles[rows-1][lastVector](unescaped(call))
}

// DotCols returns the most columns that Dots takes.
func (k *Kernels[T]) DotCols() int { return len(k.dots) }

// Dots runs the kernel for up to DotCols columns.
func (k *Kernels[T]) Dots(cols int, call *Dots[T]) {
	call.cols = cols
	k.dots[cols-1](unescaped(call))
}

const longDotVectors = 4

// HasLongDot reports whether LongDot can be used.
func (k *Kernels[T]) HasLongDot() bool { return k.longDot != nil }

// LongDot returns x·y. Dots would keep one vector of sums for it, and wait for each addition.
func (k *Kernels[T]) LongDot(x, y []T) (sum T) {
	var sums [8]T
	whole := len(x) &^ (longDotVectors*ShortLanes[T]() - 1)
	if whole > 0 {
		k.longDot(unescaped(&sums[0]), &x[0], &y[:whole][0], whole)
	}
	for t := whole; t < len(x); t++ {
		sum += x[t] * y[t]
	}
	for _, value := range sums {
		sum += value
	}
	return sum
}

// unescaped returns its argument, hidden from escape analysis. No kernel keeps
// its arguments, but the compiler must assume that a function value does, and
// would allocate them on every call.
func unescaped[T any](pointer *T) *T {
	address := uintptr(unsafe.Pointer(pointer))
	return *(**T)(unsafe.Pointer(&address))
}

// Address returns where an element is, for prefetching.
func Address[T ir.Real](element *T) uintptr { return uintptr(unsafe.Pointer(element)) }

// advanced returns the address of a later element of the same array.
func advanced[T ir.Real](pointer *T, elements int) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(pointer), elements*int(unsafe.Sizeof(*pointer))))
}
