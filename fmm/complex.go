package fmm

import (
	"context"
	"math/cmplx"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

type complexNumber interface{ complex64 | complex128 }

// runComplex runs a complex product as one real product of the same arithmetic.
// In memory A is already an m×2k real matrix and C an m×2n one; each element
// x+iy of B becomes the block [x y; −y x].
func runComplex[C complexNumber, R ir.Real](ctx context.Context, e *Engine, p product[C]) (Report, error) {
	if !p.a.UnitColumns() {
		copied, memory := borrow[C](p.a.Distinct(p.batch), p.a.Rows, p.a.Cols)
		defer temporaries.Put(memory)
		eachElement(p.a, p.batch, func(matrix, i, j int, value C) { copied.data[copied.At(matrix, i, j)] = value })
		copied.BatchStride *= min(p.a.BatchStride, 1)
		p.a = copied
	}

	alpha, beta, rotation, sign := complex128(p.alpha), complex128(p.beta), complex128(1), R(1)
	if imag(alpha) != 0 {
		alpha, rotation = 1, alpha
	}
	if p.conjugateA {
		sign = -1
	}
	blocks, memory := borrow[R](p.b.Distinct(p.batch), 2*p.b.Rows, 2*p.b.Cols)
	defer temporaries.Put(memory)
	eachElement(p.b, p.batch, func(matrix, i, j int, value C) {
		z := complex128(value)
		if p.conjugateB {
			z = cmplx.Conj(z)
		}
		if rotation != 1 {
			z *= rotation
		}
		block := blocks.data[matrix*blocks.BatchStride+2*i*blocks.Cols+2*j:]
		block[0], block[1] = R(real(z)), R(imag(z))
		block[blocks.Cols], block[blocks.Cols+1] = -sign*R(imag(z)), sign*R(real(z))
	})
	blocks.BatchStride *= min(p.b.BatchStride, 1)

	parts := product[R]{a: partsOf[R](p.a), b: blocks, c: partsOf[R](p.c), batch: p.batch, alpha: R(real(alpha)), beta: R(real(beta)), routing: p.routing}
	if imag(beta) == 0 {
		return runReal(ctx, e, parts)
	}
	result, memory := borrow[C](p.batch, p.c.Rows, p.c.Cols)
	defer temporaries.Put(memory)
	parts.c, parts.beta = partsOf[R](result), 0
	report, err := runReal(ctx, e, parts)
	if err == nil {
		eachElement(p.c, p.batch, func(matrix, i, j int, value C) {
			p.c.data[p.c.At(matrix, i, j)] = result.data[result.At(matrix, i, j)] + p.beta*value
		})
	}
	return report, err
}

// partsOf views complex matrices with contiguous rows as real ones twice as wide.
func partsOf[R ir.Real, C Number](o operand[C]) operand[R] {
	parts := rowMajor(reinterpret[R](o.data[o.Offset:]), o.Rows, 2*o.Cols, 2*o.Row.Outer)
	parts.BatchStride = 2 * o.BatchStride
	return parts
}

// eachElement visits the distinct matrices' elements in strips, so that a
// transposition uses whole cache lines on both sides.
func eachElement[T Number](o operand[T], batch int, visit func(matrix, i, j int, value T)) {
	width := o.Cols
	if !o.UnitColumns() {
		width = 16
	}
	for matrix := range o.Distinct(batch) {
		for first := 0; first < o.Cols; first += width {
			for i := range o.Rows {
				row := o.data[o.At(matrix, i, 0):]
				for j := first; j < min(first+width, o.Cols); j++ {
					visit(matrix, i, j, row[j*o.Col.Outer])
				}
			}
		}
	}
}
