package cpu

import "github.com/fmmgpu/fmmgpu/internal/ir"

// Copy carries out a Copy step between views of dst and src, on up to threads goroutines.
func Copy[T ir.Real](threads int, s ir.Copy, dst, src []T) {
	alpha, beta := T(s.Alpha), T(s.Beta)
	rows, cols := s.Dst.Rows, s.Dst.Cols
	bytes := s.Batch * rows * cols * ir.PrecisionOf[T]().Size()
	contiguous := func(v ir.View) bool {
		return v.UnitColumns() && v.Span(s.Batch) == s.Batch*rows*cols && (rows == 1 || v.Row == ir.Stride(cols))
	}
	if contiguous(s.Src) && contiguous(s.Dst) {
		parallelRanges(threads, s.Batch*rows*cols, bytes, func(first, end int) {
			update(dst[s.Dst.Offset+first:], src[s.Src.Offset+first:s.Src.Offset+end], alpha, beta)
		})
		return
	}
	const band = 32 // rows at a time, so that a transposition uses whole cache lines
	bands := ir.CeilDiv(rows, band)
	parallelRanges(threads, s.Batch*bands, bytes, func(first, end int) {
		for task := first; task < end; task++ {
			box := ir.Box{Matrix: task / bands, Row: task % bands * band, Rows: min(band, rows-task%bands*band), Cols: cols}
			copyMatrix(dst, box.Of(s.Dst), src, box.Of(s.Src), alpha, beta)
		}
	})
}

// copyMatrix updates one matrix that has contiguous rows with one that has no panels.
func copyMatrix[T ir.Real](dst []T, to ir.View, src []T, from ir.View, alpha, beta T) {
	if from.UnitColumns() {
		for i := range to.Rows {
			update(dst[to.Offset+i*to.Row.Outer:], src[from.Offset+i*from.Row.Outer:][:to.Cols], alpha, beta)
		}
		return
	}
	var run [8]T
	for j := 0; j < to.Cols; j += len(run) {
		width := min(len(run), to.Cols-j)
		for i := range to.Rows {
			in, out := src[from.Offset+i*from.Row.Outer+j*from.Col.Outer:], dst[to.Offset+i*to.Row.Outer+j:][:width]
			if alpha == 1 && beta == 0 {
				gather(out, in, from.Col.Outer)
			} else {
				gather(run[:width], in, from.Col.Outer)
				update(out, run[:width], alpha, beta)
			}
		}
	}
}

func gather[T ir.Real](dst, src []T, step int) {
	for i := range dst {
		dst[i] = src[i*step]
	}
}
