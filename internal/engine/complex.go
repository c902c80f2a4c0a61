package engine

import (
	"context"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/route"
)

type complexNumber interface{ complex64 | complex128 }

func isReal[C complexNumber](z C) bool { return imag(complex128(z)) == 0 }

// runComplex runs a complex product as one real product of the same arithmetic,
// as ir.Complex explains. That takes only real factors, so others apply afterwards.
func runComplex[C complexNumber, R ir.Real](ctx context.Context, e *Engine, p *Product[C]) (Result, error) {
	realFactors := isReal(p.Alpha) && isReal(p.Beta)
	switch { // the last resort must need no memory beyond C's size
	case p.isThin(e.Levels) && !e.Router.IsModular() && p.caller != route.LastResort:
		return multiplyThin[C, R](ctx, e, *p)
	case p.overwritesAnOperand() || p.Beta != 0 && !realFactors:
		return multiplyApart[C, R](ctx, e, p)
	case realFactors:
		return multiplyParts[C, R](ctx, e, p)
	}
	return multiplyInto[C, R](ctx, e, p, p.C)
}

// multiplyApart sums in a temporary, and then updates C, which may be transposed.
func multiplyApart[C complexNumber, R ir.Real](ctx context.Context, e *Engine, p *Product[C]) (Result, error) {
	sums, loan, err := borrow[C](p.Batch, p.C.Rows, p.C.Cols)
	if err != nil {
		return Result{}, err
	}
	defer loan.Return()
	return multiplyInto[C, R](ctx, e, p, sums)
}

// multiplyInto sets sums to A·B, and then updates C with them.
func multiplyInto[C complexNumber, R ir.Real](
	ctx context.Context, e *Engine, p *Product[C], sums Operand[C],
) (Result, error) {
	plain := *p
	plain.Alpha, plain.Beta, plain.C, plain.Finished = 1, 0, sums, nil
	result, err := multiplyParts[C, R](ctx, e, &plain)
	if err == nil {
		updateComplex(e, p, sums)
	}
	return result, err
}

// multiplyParts runs a product whose factors are real, and whose C aliases no operand.
func multiplyParts[C complexNumber, R ir.Real](ctx context.Context, e *Engine, p *Product[C]) (Result, error) {
	parts := jobOf(e, &Product[R]{
		A: pairsOf[R](p.A), B: blocksOf[R](p.B), C: pairsOf[R](p.C), Batch: p.Batch, caller: p.caller,
		Alpha: R(real(complex128(p.Alpha))), Beta: R(real(complex128(p.Beta))), Finished: p.Finished,
	})
	if p.ConjugateA {
		parts.B.Complex |= ir.AfterConjugate
	}
	if p.ConjugateB {
		parts.B.Complex |= ir.Conjugate
	}
	// Exact sums are Hermitian anyway, and a mirror would give their zeros another sign.
	if p.isSymmetric() && (p.ConjugateA == p.ConjugateB || !e.Router.IsModular()) {
		parts.Triangle = 2
	}
	result, err := e.place(ctx, &parts)
	if err == nil && parts.Triangle != 0 {
		hermitian := p.ConjugateA != p.ConjugateB
		matcopy.New[R](e.Host.Team()).MirrorComplex(reinterpret[R](p.C.Data), p.C.View, p.Batch, hermitian)
	}
	return result, err
}

// pairsOf views complex matrices as real ones twice as wide.
func pairsOf[R ir.Real, C Element](o Operand[C]) Operand[R] {
	pairs := RowMajor(reinterpret[R](o.Data[o.Offset:]), o.Rows, 2*o.Cols, 2*o.Row.Outer)
	pairs.BatchStride = 2 * o.BatchStride
	if !o.UnitColumns() {
		pairs.Col, pairs.Complex = o.Col, ir.Pairs
	}
	return pairs
}

// blocksOf views complex matrices as real ones twice as wide and twice as tall.
func blocksOf[R ir.Real, C Element](o Operand[C]) Operand[R] {
	view := ir.View{
		Rows: 2 * o.Rows, Cols: 2 * o.Cols, Row: o.Row, Col: o.Col, BatchStride: 2 * o.BatchStride, Complex: ir.Blocks,
	}
	return Operand[R]{view, reinterpret[R](o.Data[o.Offset:])}
}

// updateComplex sets the product's C ← alpha·sums + beta·C. sums has contiguous rows, and may be C itself.
func updateComplex[C complexNumber](e *Engine, p *Product[C], sums Operand[C]) {
	const bytesPerEntry = 32 // read and written
	c, rows := p.C, p.Batch*p.C.Rows
	alpha, beta := complex128(p.Alpha), complex128(p.Beta)
	e.Host.Team().Ranges(rows, rows*c.Cols*bytesPerEntry, func(first, end int) {
		matrix, i := first/c.Rows, first%c.Rows
		for range end - first {
			entries := c.Data[c.Offset+matrix*c.BatchStride+i*c.Row.Outer:]
			for j, sum := range sums.Data[sums.Offset+matrix*sums.BatchStride+i*sums.Row.Outer:][:c.Cols] {
				entry, value := &entries[j*c.Col.Outer], level3.Times(alpha, complex128(sum))
				if beta != 0 {
					value += level3.Times(beta, complex128(*entry))
				}
				*entry = C(value)
			}
			i++
			if i == c.Rows {
				matrix, i = matrix+1, 0
			}
		}
	})
}
