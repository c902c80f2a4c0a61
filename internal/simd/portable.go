package simd

import (
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

func portable[T ir.Real]() Kernels[T] {
	k := Kernels[T]{
		Lanes: ShortLanes[T](), TileCols: ShortLanes[T](),
		dots: []func(*Dots[T]){portableDots[T]},
		copy: portableCopy[T], transpose: portableTranspose[T], expand: portableExpand[T],
		Combine: portableCombine[T], Scale: portableScale[T],
		Scan: portableScan[T],
	}
	for r := range TileRows {
		k.fullTiles[r], k.narrowTiles[r] = portableTile[T], []func(*Tile[T]){portableTile[T]}
	}
	return k
}

// portableTile takes two rows by four columns at a time, which fits in sixteen registers.
func portableTile[T ir.Real](call *Tile[T]) {
	width, whole := ShortLanes[T](), call.cols&^3
	for tile := range call.Count {
		for i := 0; i < call.rows; i += 2 {
			below := min(i+1, call.rows-1) // an odd row is computed twice
			for j := 0; j < whole; j += 4 {
				upper := *(*[4]T)(unsafe.Pointer(call.start(tile, i, j, width)))
				lower := *(*[4]T)(unsafe.Pointer(call.start(tile, below, j, width)))
				a, b := advanced(call.A, tile*call.ANext+i*call.ARow), advanced(call.B, tile*call.BNext+j)
				sumTwoRows(&upper, &lower, a, b, (below-i)*call.ARow, call.AStep, call.BStep, call.Depth)
				for u := range 4 {
					call.store(tile, i, j+u, upper[u])
					if below != i {
						call.store(tile, below, j+u, lower[u])
					}
				}
			}
		}
	}
	tileColumns(call, whole, width)
}

func sumTwoRows[T ir.Real](upper, lower *[4]T, a, b *T, aRow, aStep, bStep, depth int) {
	u0, u1, u2, u3 := upper[0], upper[1], upper[2], upper[3]
	l0, l1, l2, l3 := lower[0], lower[1], lower[2], lower[3]
	for inA, inB := 0, 0; depth > 0; depth-- {
		row, x, y := (*[4]T)(unsafe.Pointer(advanced(b, inB))), *advanced(a, inA), *advanced(a, inA+aRow)
		u0, u1, u2, u3 = u0+x*row[0], u1+x*row[1], u2+x*row[2], u3+x*row[3]
		l0, l1, l2, l3 = l0+y*row[0], l1+y*row[1], l2+y*row[2], l3+y*row[3]
		inA, inB = inA+aStep, inB+bStep
	}
	*upper, *lower = [4]T{u0, u1, u2, u3}, [4]T{l0, l1, l2, l3}
}

// tileColumns computes a tile's columns from first on, entry by entry.
func tileColumns[T ir.Real](call *Tile[T], first, width int) {
	for j := first; j < call.cols; j++ {
		for tile := range call.Count {
			for i := range call.rows {
				a, b := advanced(call.A, tile*call.ANext+i*call.ARow), advanced(call.B, tile*call.BNext+j)
				sum := *call.start(tile, i, j, width)
				for t := range call.Depth {
					sum += *advanced(a, t*call.AStep) * *advanced(b, t*call.BStep)
				}
				call.store(tile, i, j, sum)
			}
		}
	}
}

var zeros [4]float64

// start returns the value that a sum begins with, followed by those of the next columns.
func (call *Tile[T]) start(tile, i, j, width int) *T {
	if call.Start == nil {
		return (*T)(unsafe.Pointer(&zeros))
	}
	return advanced(call.Start, (tile*call.rows+i)*width+j)
}

func (call *Tile[T]) store(tile, i, j int, sum T) {
	entry := advanced(call.C, tile*call.CNext+i*call.CRow+j)
	value := T(call.Alpha * sum) //nolint:unconvert // the conversion rounds, as the assembly does
	if call.Beta != 0 {
		value += call.Beta * *entry
	}
	*entry = value
}

func portableDots[T ir.Real](call *Dots[T]) {
	b := unsafe.Slice(call.B, call.Depth)
	for i := range call.Count * DotRows {
		if i > 0 && call.ARow == 0 { // the same row again
			*advanced(call.Sums, i) = *call.Sums
			continue
		}
		a := unsafe.Slice(advanced(call.A, i*call.ARow), len(b))
		var s0, s1, s2, s3 T
		t := 0
		for ; t+4 <= len(b); t += 4 {
			x, y := (*[4]T)(a[t:]), (*[4]T)(b[t:])
			s0, s1, s2, s3 = s0+x[0]*y[0], s1+x[1]*y[1], s2+x[2]*y[2], s3+x[3]*y[3]
		}
		for ; t < len(b); t++ {
			s0 += a[t] * b[t]
		}
		*advanced(call.Sums, i) = s0 + s1 + (s2 + s3)
	}
}

func (m *Move[T]) srcRow(i int) []T { return unsafe.Slice(advanced(m.Src, i*m.SrcRow), m.Cols) }
func (m *Move[T]) dstRow(i int) []T { return unsafe.Slice(advanced(m.Dst, i*m.DstRow), m.Cols) }

func portableCopy[T ir.Real](m *Move[T]) {
	for i := range m.Rows {
		copy(m.dstRow(i), m.srcRow(i))
	}
}

func portableTranspose[T ir.Real](m *Move[T]) {
	for j := range m.Cols {
		row, column, step := unsafe.Slice(advanced(m.Dst, j*m.DstRow), m.Rows), advanced(m.Src, j), m.SrcRow
		for i := range row {
			row[i] = *advanced(column, i*step)
		}
	}
}

func portableExpand[T ir.Real](m *Move[T]) {
	signs := m.Signs
	for i := range m.Rows {
		pairs, first, second := m.srcRow(i), m.dstRow(2*i), m.dstRow(2*i+1)
		for j := 0; j+1 < len(pairs); j += 2 {
			x, y := pairs[j], pairs[j+1]
			first[j], first[j+1] = signs[0]*x, signs[1]*y
			second[j], second[j+1] = signs[2]*y, signs[3]*x
		}
	}
}

func portableCombine[T ir.Real](dst, x, y *T, _ uintptr, n int, a, b T) {
	out, left, right := unsafe.Slice(dst, n), unsafe.Slice(x, n), unsafe.Slice(y, n)
	for i := range out {
		out[i] = a*left[i] + b*right[i]
	}
}

func portableScale[T ir.Real](dst, x, y *T, n int, a T) {
	out, values, factors := unsafe.Slice(dst, n), unsafe.Slice(x, n), unsafe.Slice(y, n)
	for i := range out {
		out[i] = values[i] * (a * factors[i])
	}
}
