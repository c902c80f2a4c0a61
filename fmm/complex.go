package fmm

import (
	"context"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
)

type complexNumber interface{ complex64 | complex128 }

func isReal[C complexNumber](z C) bool { return imag(complex128(z)) == 0 }

// runComplex runs a complex product as one real product of the same arithmetic,
// as ir.Complex explains. That takes only real factors, so others apply afterwards.
func runComplex[C complexNumber, R ir.Real](ctx context.Context, e *Engine, p *product[C]) (Report, error) {
	realFactors := isReal(p.alpha) && isReal(p.beta)
	switch {
	case p.isThin(e.settings.Levels) && !e.isModular() && p.caller != lastResort: // which needs no memory beyond C's size
		return multiplyThin[C, R](ctx, e, *p)
	case p.overwritesAnOperand() || p.beta != 0 && !realFactors:
		return multiplyApart[C, R](ctx, e, p)
	case realFactors:
		return multiplyParts[C, R](ctx, e, p)
	}
	return multiplyInto[C, R](ctx, e, p, p.c)
}

// multiplyApart sums in a temporary, and then updates C, which may be transposed.
func multiplyApart[C complexNumber, R ir.Real](ctx context.Context, e *Engine, p *product[C]) (Report, error) {
	sums, loan, err := borrow[C](p.batch, p.c.Rows, p.c.Cols)
	if err != nil {
		return Report{}, err
	}
	defer loan.Return()
	return multiplyInto[C, R](ctx, e, p, sums)
}

// multiplyInto sets sums to A·B, and then updates C with them.
func multiplyInto[C complexNumber, R ir.Real](
	ctx context.Context, e *Engine, p *product[C], sums operand[C],
) (Report, error) {
	plain := *p
	plain.alpha, plain.beta, plain.c, plain.indirect = 1, 0, sums, true
	report, err := multiplyParts[C, R](ctx, e, &plain)
	if err == nil {
		updateComplex(e, p, sums)
	}
	return report, err
}

// multiplyParts runs a product whose factors are real, and whose C overlaps no operand.
func multiplyParts[C complexNumber, R ir.Real](ctx context.Context, e *Engine, p *product[C]) (Report, error) {
	parts := product[R]{
		a: pairsOf[R](p.a), b: blocksOf[R](p.b), c: pairsOf[R](p.c), batch: p.batch, caller: p.caller,
		alpha: R(real(complex128(p.alpha))), beta: R(real(complex128(p.beta))), indirect: p.indirect,
	}
	if p.conjugateA {
		parts.b.Complex |= ir.AfterConjugate
	}
	if p.conjugateB {
		parts.b.Complex |= ir.Conjugate
	}
	// Exact sums are Hermitian anyway, and a mirror would give their zeros another sign.
	if p.isSymmetric() && (p.conjugateA == p.conjugateB || !e.isModular()) {
		parts.triangle = 2
	}
	report, err := place(ctx, e, &parts)
	if err == nil && parts.triangle != 0 {
		hermitian := p.conjugateA != p.conjugateB
		matcopy.New[R](e.host.Team()).MirrorComplex(reinterpret[R](p.c.data), p.c.View, p.batch, hermitian)
	}
	return report, err
}

// pairsOf views complex matrices as real ones twice as wide.
func pairsOf[R ir.Real, C Number](o operand[C]) operand[R] {
	pairs := rowMajor(reinterpret[R](o.data[o.Offset:]), o.Rows, 2*o.Cols, 2*o.Row.Outer)
	pairs.BatchStride = 2 * o.BatchStride
	if !o.UnitColumns() {
		pairs.Col, pairs.Complex = o.Col, ir.Pairs
	}
	return pairs
}

// blocksOf views complex matrices as real ones twice as wide and twice as tall.
func blocksOf[R ir.Real, C Number](o operand[C]) operand[R] {
	view := ir.View{
		Rows: 2 * o.Rows, Cols: 2 * o.Cols, Row: o.Row, Col: o.Col, BatchStride: 2 * o.BatchStride, Complex: ir.Blocks,
	}
	return operand[R]{view, reinterpret[R](o.data[o.Offset:])}
}

// updateComplex sets the product's C ← alpha·sums + beta·C. sums has contiguous rows, and may be C itself.
func updateComplex[C complexNumber](e *Engine, p *product[C], sums operand[C]) {
	const bytesPerEntry = 32 // read and written
	c, rows := p.c, p.batch*p.c.Rows
	alpha, beta := complex128(p.alpha), complex128(p.beta)
	e.host.Team().Ranges(rows, rows*c.Cols*bytesPerEntry, func(first, end int) {
		matrix, i := first/c.Rows, first%c.Rows
		for range end - first {
			entries := c.data[c.Offset+matrix*c.BatchStride+i*c.Row.Outer:]
			for j, sum := range sums.data[sums.Offset+matrix*sums.BatchStride+i*sums.Row.Outer:][:c.Cols] {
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
