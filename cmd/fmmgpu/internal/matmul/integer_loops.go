package matmul

import (
	"context"
	"math/bits"

	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
)

// A tile of the result has at most so many rows and columns, which bounds the memory for its sums.
const tileRows, tileCols = 16, 1024

// multiplyByLoops shares out tiles of the result. With narrow, no sum can pass 64 bits.
func multiplyByLoops(ctx context.Context, p *Product[int64], narrow bool, threads int) error {
	down, across := ir.CeilDiv(p.M, tileRows), ir.CeilDiv(p.N, tileCols)
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	parallel.For(parallel.Team{Threads: threads}.Size(), p.Batch*down*across, func(task int) {
		matrix, top, left := task/across/down, task/across%down*tileRows, task%across*tileCols
		a, b := p.matrix(0, matrix), p.matrix(1, matrix)
		if ctx.Err() == nil && !multiplyTile(p.result(matrix).Data[top*p.N+left:], a, b, top, left, narrow) {
			stop(ErrOverflow)
		}
	})
	return context.Cause(ctx)
}

// multiplyTile sets the tile that starts at c[0], which is entry (top, left), and reports whether it fits.
func multiplyTile(c []int64, a, b hostref.Matrix[int64], top, left int, narrow bool) bool {
	rows, cols := min(tileRows, a.Rows-top), min(tileCols, b.Cols-left)
	for i := range rows {
		clear(c[i*b.Cols:][:cols])
	}
	var sums []int192
	if !narrow {
		sums = make([]int192, rows*cols)
	}
	row := make([]int64, cols)
	for t := range a.Cols {
		for j := range row {
			row[j] = b.At(t, left+j)
		}
		for i := range rows {
			if x := a.At(top+i, t); narrow {
				addMultiple(c[i*b.Cols:][:cols], x, row)
			} else {
				addWideMultiple(sums[i*cols:][:cols], x, row)
			}
		}
	}
	for at, sum := range sums {
		c[at/cols*b.Cols+at%cols] = int64(sum[0])
		if sign := uint64(int64(sum[0]) >> 63); sum[1] != sign || sum[2] != sign {
			return false
		}
	}
	return true
}

// addMultiple adds x·row to sums. Inlined, its loop would be short of registers.
//
//go:noinline
func addMultiple(sums []int64, x int64, row []int64) {
	for j, y := range row[:len(sums)] {
		sums[j] += x * y
	}
}

func addWideMultiple(sums []int192, x int64, row []int64) {
	for j, y := range row[:len(sums)] {
		sums[j].addProduct(x, y)
	}
}

// int192 is a two's complement number, low word first. No sum of products overflows it.
type int192 [3]uint64

func (s *int192) addProduct(x, y int64) {
	high, low := bits.Mul64(uint64(x), uint64(y))
	high -= uint64(x>>63&y) + uint64(y>>63&x) // from the unsigned product to the signed one
	var carry uint64
	s[0], carry = bits.Add64(s[0], low, 0)
	s[1], carry = bits.Add64(s[1], high, carry)
	s[2] += uint64(int64(high)>>63) + carry
}
