package engine

import (
	"context"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// A complex product usually expands B to blocks, and transposes a transposed A, as
// it packs them. In a thin product that costs more than the arithmetic. So the
// functions here rearrange the thin operand and the result, and read the large
// operand as the plain real matrix that it is in memory.

// Up to maxThin rows or columns make a product thin, if its other sizes are thinRatio times that.
const maxThin, thinRatio = 32, 8

// isThin reports whether a product would spend its time on packing its large
// operand. The rearranged one sums in another order, and has another shape to
// force levels on, so it needs automatic levels.
func (p *Product[T]) isThin(levels int) bool {
	m, k, n := p.C.Rows, p.A.Cols, p.C.Cols
	fewRows := m <= maxThin && min(k, n) >= thinRatio*m
	fewCols := n <= maxThin && min(k, m) >= thinRatio*n && !p.A.UnitColumns()
	return (fewRows || fewCols) && levels == ir.AutoLevels
}

// transpose turns a product into Cᵀ = Bᵀ·Aᵀ.
func (p *Product[T]) transpose() {
	p.A, p.B, p.C = p.B.TransposedIf(true), p.A.TransposedIf(true), p.C.TransposedIf(true)
	p.ConjugateA, p.ConjugateB = p.ConjugateB, p.ConjugateA
}

// multiplyThin runs a thin product. It writes C only at the end, so C may alias an operand.
func multiplyThin[C complexNumber, R ir.Real](ctx context.Context, e *Engine, p Product[C]) (Result, error) {
	if p.C.Cols < p.C.Rows {
		p.transpose()
	}
	if p.B.UnitColumns() {
		return multiplySplit[C, R](ctx, e, &p)
	}
	p.transpose() // which leaves the large operand on the left, with contiguous rows
	return multiplyApart[C, R](ctx, e, &p)
}

// multiplySplit takes A = X + iY, and a B with contiguous rows. One real product
// of [X; Y] and B gives XB and YB, and A·B = XB + i·YB.
func multiplySplit[C complexNumber, R ir.Real](ctx context.Context, e *Engine, p *Product[C]) (Result, error) {
	m, n := p.C.Rows, p.C.Cols
	parts, partsLoan, err := borrow[R](p.A.Distinct(p.Batch), 2*m, p.A.Cols)
	if err != nil {
		return Result{}, err
	}
	defer partsLoan.Return()
	// B is read as it is, since A·conj(B) is the conjugate of conj(A)·B.
	split(parts, p.A, p.A.Distinct(p.Batch), p.ConjugateA != p.ConjugateB)
	if p.A.BatchStride == 0 {
		parts.BatchStride = 0
	}
	halves, halvesLoan, err := borrow[C](p.Batch, 2*m, n)
	if err != nil {
		return Result{}, err
	}
	defer halvesLoan.Return()
	both := Product[R]{A: parts, B: pairsOf[R](p.B), C: pairsOf[R](halves), Batch: p.Batch, Alpha: 1, caller: p.caller}
	result, err := e.place(ctx, new(jobOf(e, &both)))
	if err != nil {
		return result, err
	}
	sign := signIf(p.ConjugateB)
	for index := range p.Batch * m {
		xb, yb := halves.row(index/m, index%m), halves.row(index/m, m+index%m)
		for j := range xb {
			u, v := complex128(xb[j]), complex128(yb[j])
			xb[j] = C(complex(real(u)-imag(v), sign*(imag(u)+real(v))))
		}
	}
	updateComplex(e, p, halves)
	return result, nil
}

// split sets the upper half of each matrix of parts to the real parts of a, and the lower to the imaginary ones.
func split[C complexNumber, R ir.Real](parts Operand[R], a Operand[C], batch int, conjugate bool) {
	sign := signIf(conjugate)
	for index := range batch * a.Rows {
		matrix, i := index/a.Rows, index%a.Rows
		xs, ys, row := parts.row(matrix, i), parts.row(matrix, a.Rows+i), a.Data[a.At(matrix, i, 0):]
		for t := range xs {
			z := complex128(row[t*a.Col.Outer])
			xs[t], ys[t] = R(real(z)), R(sign*imag(z))
		}
	}
}
