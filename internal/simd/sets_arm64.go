package simd

import "github.com/fmmgpu/fmmgpu/internal/ir"

func native() []*Set {
	return []*Set{{
		Name: "neon", BlockBytes: 256 << 10, Flops: 20e9,
		single: completeNEON(kernelsNEONF32), double: completeNEON(kernelsNEONF64),
	}}
}

// completeNEON adds Go code for what the assembly leaves out. NEON has no masks,
// so its kernels take only whole vectors.
func completeNEON[T ir.Real](k Kernels[T]) Kernels[T] {
	for r, whole := range k.narrowTiles {
		k.narrowTiles[r] = make([]func(*Tile[T]), len(whole))
		for v := range whole {
			k.narrowTiles[r][v] = func(call *Tile[T]) { raggedTile(&k, whole, *call) }
		}
	}
	laneSums := k.dots[0]
	k.dots = []func(*Dots[T]){func(call *Dots[T]) { finishDots(k.Lanes, laneSums, *call) }}
	k.copy, k.transpose, k.expand = portableCopy[T], portableTranspose[T], portableExpand[T]
	k.Scan = portableScan[T]
	return k
}

// raggedTile runs the assembly on the whole vectors, and Go on the columns after them.
func raggedTile[T ir.Real](k *Kernels[T], whole []func(*Tile[T]), call Tile[T]) {
	vectors := call.cols / k.Lanes
	if vectors > 0 {
		whole[vectors-1](unescaped(&call))
	}
	tileColumns(&call, vectors*k.Lanes, k.TileCols)
}

// finishDots sums what laneSums leaves for one group: two vectors of partial sums
// for each row, over a depth that is a multiple of two vectors.
func finishDots[T ir.Real](lanes int, laneSums func(*Dots[T]), call Dots[T]) {
	whole := call.Depth &^ (2*lanes - 1)
	for group := range call.Count {
		var partial [DotRows * 8]T
		a := advanced(call.A, group*DotRows*call.ARow)
		if whole > 0 {
			laneSums(unescaped(&Dots[T]{A: a, B: call.B, Sums: &partial[0], ARow: call.ARow, Depth: whole}))
		}
		for i := range DotRows {
			var sum T
			for _, value := range partial[i*2*lanes:][:2*lanes] {
				sum += value
			}
			for t := whole; t < call.Depth; t++ {
				sum += *advanced(a, i*call.ARow+t) * *advanced(call.B, t)
			}
			*advanced(call.Sums, group*DotRows+i) = sum
		}
	}
}
