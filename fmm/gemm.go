package fmm

import (
	"cmp"
	"context"
	"fmt"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/engine"
)

// Gemm computes
//
//	C ← alpha·op(A)·op(B) + beta·C,
//
// where op(A) is m×k, op(B) is k×n and C is m×n, and each op is the one that tA
// or tB names. When beta is 0, C is not read. When alpha or k is 0, A and B are
// not read. Only the m×n window of C is written.
//
// When beta is 0 and op(B) is the transpose of op(A) in the same memory, one
// triangle is computed and mirrored. The product is then exactly symmetric, or
// with one conjugate exactly Hermitian.
func Gemm[T Number](
	ctx context.Context, e *Engine, tA, tB blas.Transpose, alpha T, a, b General[T], beta T, c General[T],
) (Report, error) {
	return GemmBatched(ctx, e, Batch{Count: 1}, tA, tB, alpha, a, b, beta, c)
}

// GemmBatched is Gemm on every matrix of a batch. The results must follow each
// other in memory, or lie side by side within one Stride.
func GemmBatched[T Number](
	ctx context.Context, e *Engine, batch Batch, tA, tB blas.Transpose, alpha T, a, b General[T], beta T, c General[T],
) (Report, error) {
	if batch.Count < 0 {
		return Report{}, fmt.Errorf("the batch count is %d, which is negative", batch.Count)
	}
	p := engine.Product[T]{Batch: batch.Count, Alpha: alpha, Beta: beta}
	p.ConjugateA, p.ConjugateB = tA == blas.ConjTrans, tB == blas.ConjTrans
	var errA, errB, errC error
	p.A, errA = a.operand("A", tA, batch.Count, batch.StrideA)
	p.B, errB = b.operand("B", tB, batch.Count, batch.StrideB)
	p.C, errC = c.operand("C", blas.NoTrans, batch.Count, batch.StrideC)
	if err := cmp.Or(errA, errB, errC, checkShapes(shapeOf(&p.A), shapeOf(&p.B), shapeOf(&p.C))); err != nil {
		return Report{}, err
	}
	sideBySide := batch.StrideC >= c.Cols && (batch.Count-1)*batch.StrideC+c.Cols <= c.Stride
	if batch.Count > 1 && !p.C.Empty() && batch.StrideC < p.C.Span(1) && !sideBySide {
		return Report{}, fmt.Errorf("the batch stride of C is %d, so results of %d elements may overlap",
			batch.StrideC, p.C.Span(1))
	}
	result, err := engine.Multiply(ctx, e.inner(), p)
	return e.report(&result), err
}
