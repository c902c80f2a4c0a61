// Package matcopy copies matrices between layouts in host memory. Both executors
// use it: the host to pack, and a device to transfer.
package matcopy

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/simd"
)

// strip is the rows that a task takes at a time, so that a transposition uses whole cache lines.
const strip = 64

// Copier copies matrices of one type. Sources have no panels, and destinations are plain.
type Copier[T ir.Real] struct {
	Kernels *simd.Kernels[T]
	Team    parallel.Team
}

// New returns a copier with the fastest kernels.
func New[T ir.Real](team parallel.Team) Copier[T] {
	return Copier[T]{simd.Of[T](simd.Supported[0]), team}
}

// Run carries out a Copy step between views of dst and src.
func (c Copier[T]) Run(s ir.Copy, dst, src []T) {
	rows, cols := s.Dst.Rows, s.Dst.Cols
	elements := s.Batch * rows * cols
	contiguous := func(v ir.View) bool {
		return v.UnitColumns() && v.Span(s.Batch) == elements && (rows == 1 || v.Row == ir.Stride(cols))
	}
	if contiguous(s.Src) && contiguous(s.Dst) {
		c.Team.Ranges(elements, elements*ir.SizeOf[T](), func(first, end int) {
			updateRow(dst[s.Dst.Offset+first:], src[s.Src.Offset+first:s.Src.Offset+end], s.Update)
		})
		return
	}
	strips := ir.CeilDiv(rows, strip)
	c.Team.Ranges(s.Batch*strips, elements*ir.SizeOf[T](), func(first, end int) {
		for task := first; task < end; task++ {
			row := task % strips * strip
			box := ir.Box{Matrix: task / strips, Row: row, Rows: min(strip, rows-row), Cols: cols}
			c.Update(dst, box.Of(s.Dst), src, box.Of(s.Src), s.Update)
		}
	})
}

// Update updates one matrix with another, on this goroutine.
func (c Copier[T]) Update(dst []T, to ir.View, src []T, from ir.View, update ir.Update) {
	switch {
	case update == ir.Assign:
		c.Assign(dst, to, src, from)
	case to.UnitColumns() && from.UnitColumns():
		for i := range to.Rows {
			updateRow(dst[to.Offset+i*to.Row.Outer:], src[from.Offset+i*from.Row.Outer:][:to.Cols], update)
		}
	default:
		updateElements(dst, to, src, from, update)
	}
}

// Assign sets one matrix to another, on this goroutine.
func (c Copier[T]) Assign(dst []T, to ir.View, src []T, from ir.View) {
	if from.Complex != 0 {
		c.assignComplex(dst, to, src, from)
		return
	}
	if !to.UnitColumns() {
		to, from = to.Transposed(), from.Transposed()
	}
	// The kernels check no bounds.
	dst, src = dst[to.Offset:][:to.Span(1)], src[from.Offset:][:from.Span(1)]
	switch {
	case to.UnitColumns() && from.UnitColumns():
		c.copyRows(dst, to, src, from)
	case to.UnitColumns() && from.UnitRows():
		c.Transpose(dst, to.Row.Outer, src, from.Col.Outer, to.Cols, to.Rows)
	default:
		to.Offset, from.Offset = 0, 0
		updateElements(dst, to, src, from, ir.Assign)
	}
}

// copyRows takes memory that starts with the matrices.
func (c Copier[T]) copyRows(dst []T, to ir.View, src []T, from ir.View) {
	const longRow = 2048 // bytes, from which the runtime's copy is faster
	if to.Cols*ir.SizeOf[T]() < longRow {
		c.Kernels.Copy(simd.Move[T]{
			Dst: &dst[0], DstRow: to.Row.Outer, Src: &src[0], SrcRow: from.Row.Outer, Rows: to.Rows, Cols: to.Cols,
		})
		return
	}
	for i := range to.Rows {
		copy(dst[i*to.Row.Outer:], src[i*from.Row.Outer:][:to.Cols])
	}
}

// Transpose sets dst to the transpose of rows×cols elements of src.
func (c Copier[T]) Transpose(dst []T, dstRow int, src []T, srcRow, rows, cols int) {
	// This many rows fill a cache line of dst, and are few enough for the prefetchers.
	together := ir.CacheLine / ir.SizeOf[T]()
	for i := 0; i < rows; i += together {
		c.Kernels.Transpose(simd.Move[T]{
			Dst: &dst[i], DstRow: dstRow, Src: &src[i*srcRow], SrcRow: srcRow, Rows: min(together, rows-i), Cols: cols,
		})
	}
}

func updateElements[T ir.Real](dst []T, to ir.View, src []T, from ir.View, update ir.Update) {
	alpha, beta := T(update.Alpha), T(update.Beta)
	for i := range to.Rows {
		in, out := src[from.Offset+i*from.Row.Outer:], dst[to.Offset+i*to.Row.Outer:]
		for j := range to.Cols {
			value := ir.Times(alpha, in[j*from.Col.Outer])
			if beta != 0 {
				value += ir.Times(beta, out[j*to.Col.Outer])
			}
			out[j*to.Col.Outer] = value
		}
	}
}

func updateRow[T ir.Real](dst, src []T, update ir.Update) {
	UpdateRow(dst, src, T(update.Alpha), T(update.Beta))
}

// UpdateRow sets dst ← alpha·src + beta·dst, without reading dst when beta is 0.
func UpdateRow[T ir.Real](dst, src []T, alpha, beta T) {
	dst = dst[:len(src)]
	switch {
	case beta != 0:
		for i, x := range src {
			dst[i] = ir.Times(alpha, x) + ir.Times(beta, dst[i])
		}
	case alpha != 1:
		for i, x := range src {
			dst[i] = alpha * x
		}
	default:
		copy(dst, src)
	}
}
