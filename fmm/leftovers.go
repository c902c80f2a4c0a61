package fmm

import (
	"cmp"
	"context"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/exact"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// These compute on the host what a modular product does not compute by moduli.

// suitsExactSums reports whether exact sums finish a product before the host's moduli would.
// They cost far more for each term, and far less for each element.
func suitsExactSums(p *ir.Product) bool {
	const mostFlops, thinSide = 1 << 19, 16
	return p.Flops() <= mostFlops || min(p.C.Rows, p.C.Cols) <= thinSide
}

// sumExactly runs a modular product with no plan. It has the same bits.
func sumExactly(ctx context.Context, e *Engine, p ir.Product, memory [3][]byte) (Report, error) {
	outcome := ir.Outcome{Reason: "the host summed exactly, which for this product beats moduli"}
	outcome.Modular = &ir.ModularOutcome{}
	return e.report(e.host, outcome), exact.Multiply(ctx, e.host.Team(), &p, memory)
}

// completeLeftovers updates the entries that a modular run has left. Only a product that promises
// no exact sums takes the host's floating point, which is a hundred times as fast.
func completeLeftovers[T ir.Real](
	ctx context.Context, e *Engine, p ir.Product, memory [3][]byte, left []ir.Leftover,
) error {
	if p.Arithmetic != ir.ModularCoarse {
		return exact.Complete(ctx, e.host.Team(), &p, memory, left)
	}
	const blockLines = 1024
	for _, entries := range left {
		for i := 0; i < len(entries.Rows); i += blockLines {
			for j := 0; j < len(entries.Cols) && ctx.Err() == nil; j += blockLines {
				block := entries
				block.Rows = entries.Rows[i:min(i+blockLines, len(entries.Rows))]
				block.Cols = entries.Cols[j:min(j+blockLines, len(entries.Cols))]
				if completeNatively[T](e, &p, memory, block) != nil { // C is half done, and exact sums need no memory
					_ = exact.Complete(ctx, e.host.Team(), &p, memory, []ir.Leftover{block}) // fails only as ctx does
				}
			}
		}
	}
	return ctx.Err()
}

func completeNatively[T ir.Real](e *Engine, p *ir.Product, memory [3][]byte, entries ir.Leftover) error {
	a, rowOf, errA := linesOf(operand[T]{p.A.From(entries.Matrix), ir.Elements[T](memory[0])}, entries.Rows, true)
	b, colOf, errB := linesOf(operand[T]{p.B.From(entries.Matrix), ir.Elements[T](memory[1])}, entries.Cols, false)
	if err := cmp.Or(errA, errB); err != nil {
		return err
	}
	sums, loan, err := borrow[T](1, a.Rows, b.Cols)
	if err != nil {
		return err
	}
	defer loan.Return()
	block := ir.Product{A: a.View, B: b.View, C: sums.View, Batch: 1, Update: ir.Assign}
	cpu.Unplanned(e.host, &block, a.data, b.data, sums.data)
	c := ir.Elements[T](memory[2])
	for i, row := range entries.Rows {
		for j, col := range entries.Cols {
			sum := sums.row(0, rowOf(i))[colOf(j):][:1]
			matcopy.UpdateRow(c[p.C.At(entries.Matrix, row, col):], sum, T(p.Alpha), T(p.Beta))
		}
	}
	return nil
}

// linesOf returns a matrix that has some rows or columns of another, and where it has each.
// Lines that lie close together stay in place.
func linesOf[T ir.Real](whole operand[T], lines []int, areRows bool) (_ operand[T], placeOf func(int) int, _ error) {
	// The bounds are even, so that they cut no complex number.
	first, end := lines[0]&^1, ir.RoundUp(lines[len(lines)-1]+1, 2)
	if end-first <= 2*len(lines) {
		if areRows {
			whole.View = whole.Window(first, 0, min(end, whole.Rows)-first, whole.Cols)
		} else {
			whole.View = whole.Window(0, first, whole.Rows, min(end, whole.Cols)-first)
		}
		return whole, func(i int) int { return lines[i] - first }, nil
	}
	length, locate := whole.Cols, func(line, t int) (int, float64) { return whole.Locate(0, line, t) }
	if !areRows {
		length, locate = whole.Rows, func(line, t int) (int, float64) { return whole.Locate(0, t, line) }
	}
	data, err := sysmem.Make[T](len(lines) * length)
	if err != nil {
		return whole, nil, err
	}
	gathered := rowMajor(data, len(lines), length, length)
	for i, line := range lines {
		for t := range length {
			offset, sign := locate(line, t)
			gathered.data[i*length+t] = T(sign) * whole.data[offset]
		}
	}
	return gathered.transposedIf(!areRows), func(i int) int { return i }, nil
}

// completeResident is completeLeftovers for resident matrices, which it brings to the host for that.
func completeResident[T ir.Real](
	ctx context.Context, e *Engine, p ir.Product, kept [3]backend.Resident, left []ir.Leftover,
) error {
	var memory [3][]byte
	for i, matrix := range kept {
		data, loan, err := sysmem.Temporary[byte](matrix.View().Span(1) * p.Precision.Size())
		if err != nil {
			return err
		}
		defer loan.Return()
		memory[i] = data // in the same layout, so that the product's views hold
		if err := matrix.Download(ctx, memory[i], matrix.View()); err != nil {
			return err
		}
	}
	if err := completeLeftovers[T](ctx, e, p, memory, left); err != nil {
		return err
	}
	return kept[2].Overwrite(ctx, memory[2], kept[2].View())
}
