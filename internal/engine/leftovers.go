package engine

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

// completeLeftovers updates the entries that a modular run has left. Only a product that promises
// no exact sums takes the host's floating point, which is a hundred times as fast.
func (e *Engine) completeLeftovers(ctx context.Context, p ir.Product, memory [3][]byte, left []ir.Leftover) error {
	if p.Arithmetic != ir.ModularCoarse {
		return exact.Complete(ctx, e.Host.Team(), &p, memory, left)
	}
	const blockLines = 1024
	for _, entries := range left {
		for i := 0; i < len(entries.Rows); i += blockLines {
			for j := 0; j < len(entries.Cols) && ctx.Err() == nil; j += blockLines {
				block := entries
				block.Rows = entries.Rows[i:min(i+blockLines, len(entries.Rows))]
				block.Cols = entries.Cols[j:min(j+blockLines, len(entries.Cols))]
				if e.completeNatively(&p, memory, block) != nil { // C is half done; exact sums need no memory
					_ = exact.Complete(ctx, e.Host.Team(), &p, memory, []ir.Leftover{block}) // fails only as ctx does
				}
			}
		}
	}
	return ctx.Err()
}

// completeNatively takes float64, the one type that has coarse grids.
func (e *Engine) completeNatively(p *ir.Product, memory [3][]byte, entries ir.Leftover) error {
	of := func(v ir.View) Operand[float64] {
		return Operand[float64]{v.From(entries.Matrix), ir.Elements[float64](memory[v.Buffer])}
	}
	a, rowOf, errA := linesOf(of(p.A), entries.Rows, true)
	b, colOf, errB := linesOf(of(p.B), entries.Cols, false)
	if err := cmp.Or(errA, errB); err != nil {
		return err
	}
	sums, loan, err := borrow[float64](1, a.Rows, b.Cols)
	if err != nil {
		return err
	}
	defer loan.Return()
	block := ir.Product{A: a.View, B: b.View, C: sums.View, Batch: 1, Update: ir.Assign}
	cpu.Unplanned(e.Host, &block, a.Data, b.Data, sums.Data)
	c := ir.Elements[float64](memory[ir.OperandC])
	for i, row := range entries.Rows {
		for j, col := range entries.Cols {
			sum := sums.row(0, rowOf(i))[colOf(j):][:1]
			matcopy.UpdateRow(c[p.C.At(entries.Matrix, row, col):], sum, p.Alpha, p.Beta)
		}
	}
	return nil
}

// linesOf returns a matrix that has some rows or columns of another, and where it has each.
// Lines that lie close together stay in place.
func linesOf[T ir.Real](whole Operand[T], lines []int, areRows bool) (_ Operand[T], placeOf func(int) int, _ error) {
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
	gathered := RowMajor(data, len(lines), length, length)
	for i, line := range lines {
		for t := range length {
			offset, sign := locate(line, t)
			gathered.Data[i*length+t] = T(sign) * whole.Data[offset]
		}
	}
	return gathered.TransposedIf(!areRows), func(i int) int { return i }, nil
}

// completeResident is completeLeftovers for resident matrices, which it brings to the host for that.
func (e *Engine) completeResident(
	ctx context.Context, p ir.Product, kept [3]backend.Resident, left []ir.Leftover,
) error {
	var memory [3][]byte
	for i, matrix := range kept {
		data, loan, err := sysmem.Temporary[byte](matrix.View().Span(1) * p.Type.Size())
		if err != nil {
			return err
		}
		defer loan.Return()
		memory[i] = data // in the same layout, so that the product's views hold
		if err := matrix.Download(ctx, memory[i], matrix.View()); err != nil {
			return err
		}
	}
	if err := e.completeLeftovers(ctx, p, memory, left); err != nil {
		return err
	}
	return kept[ir.OperandC].Overwrite(ctx, memory[ir.OperandC], kept[ir.OperandC].View())
}
