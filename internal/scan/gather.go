package scan

import "github.com/fmmgpu/fmmgpu/internal/ir"

// Gather copies the elements that some lines have at some positions to dst, where the lines are stride apart.
func Gather(dst []float64, stride int, m ir.HostMatrix, byRow bool, lines, positions []int) {
	if m.Type == ir.Float32 {
		gather(dst, stride, ir.Elements[float32](m.Memory), m.View, byRow, lines, positions)
	} else {
		gather(dst, stride, ir.Elements[float64](m.Memory), m.View, byRow, lines, positions)
	}
}

// gather goes along what is contiguous, so that it fetches each cache line once.
func gather[T ir.Real](dst []float64, stride int, src []T, v ir.View, byRow bool, lines, positions []int) {
	rows, cols, rowStep, colStep := lines, positions, stride, 1
	if !byRow {
		rows, cols, rowStep, colStep = cols, rows, colStep, rowStep
	}
	if v.UnitRows() {
		v, rows, cols, rowStep, colStep = v.Transposed(), cols, rows, colStep, rowStep
	}
	for i, row := range rows {
		if v.UnitColumns() {
			gatherRow(dst[i*rowStep:], colStep, src[v.At(0, row, 0):], cols)
			continue
		}
		for j, col := range cols {
			offset, sign := v.Locate(0, row, col)
			dst[i*rowStep+j*colStep] = sign * float64(src[offset])
		}
	}
}

// gatherRow is by itself so that its loop is short, and many loads miss the cache at once.
//
//go:noinline
func gatherRow[T ir.Real](dst []float64, step int, row []T, cols []int) {
	for j, col := range cols {
		dst[j*step] = float64(row[col])
	}
}

// Range returns the indices from first to end−1.
func Range(first, end int) []int {
	indices := make([]int, end-first)
	for i := range indices {
		indices[i] = first + i
	}
	return indices
}
