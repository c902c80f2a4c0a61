package fmm

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Gemm computes
//
//	C ← alpha·op(A)·op(B) + beta·C,
//
// where op(A) is m×k, op(B) is k×n and C is m×n, and each op is the one that tA
// or tB names. When beta is 0, C is not read. When alpha or k is 0, A and B are
// not read. Only the m×n window of C is written.
func Gemm[T Number](ctx context.Context, e *Engine, tA, tB blas.Transpose, alpha T, a, b General[T], beta T, c General[T]) (Report, error) {
	return GemmBatched(ctx, e, Batch{Count: 1}, tA, tB, alpha, a, b, beta, c)
}

// GemmBatched is Gemm on every matrix of a batch. The results must follow each
// other in memory, or lie side by side within one Stride.
func GemmBatched[T Number](ctx context.Context, e *Engine, batch Batch, tA, tB blas.Transpose, alpha T, a, b General[T], beta T, c General[T]) (Report, error) {
	start := time.Now()
	if batch.Count < 0 {
		return Report{}, fmt.Errorf("the batch count is %d, which is negative", batch.Count)
	}
	p := product[T]{batch: batch.Count, alpha: alpha, beta: beta, conjugateA: tA == blas.ConjTrans, conjugateB: tB == blas.ConjTrans}
	var errA, errB, errC error
	p.a, errA = a.operand("A", tA, batch.Count, batch.StrideA)
	p.b, errB = b.operand("B", tB, batch.Count, batch.StrideB)
	p.c, errC = c.operand("C", blas.NoTrans, batch.Count, batch.StrideC)
	if err := cmp.Or(errA, errB, errC, checkShapes(p.a.shape(), p.b.shape(), p.c.shape())); err != nil {
		return Report{}, err
	}
	sideBySide := batch.StrideC >= c.Cols && (batch.Count-1)*batch.StrideC+c.Cols <= c.Stride
	if batch.Count > 1 && !p.c.Empty() && batch.StrideC < p.c.Span(1) && !sideBySide {
		return Report{}, fmt.Errorf("the batch stride of C is %d, so results of %d elements may overlap", batch.StrideC, p.c.Span(1))
	}
	if err := e.enter(ctx); err != nil {
		return Report{}, err
	}
	defer e.leave()
	report, err := p.run(ctx, e)
	return report.timed(start), err
}

// product is a checked GEMM in host memory. C's rows are contiguous.
type product[T Number] struct {
	a, b, c                operand[T]
	batch                  int
	alpha, beta            T
	conjugateA, conjugateB bool
	routing                routing
}

// nothingToMultiply is the outcome of a product that only scales C.
var nothingToMultiply = ir.Outcome{Reason: "there is nothing to multiply"}

func (p product[T]) run(ctx context.Context, e *Engine) (Report, error) {
	if p.batch == 0 || p.c.Empty() || p.a.Empty() || p.alpha == 0 {
		p.c.scale(p.batch, p.beta)
		return e.report(hostEngine, e.host.Name(), nothingToMultiply), nil
	}
	switch p := any(&p).(type) {
	case *product[float32]:
		return runReal(ctx, e, *p)
	case *product[float64]:
		return runReal(ctx, e, *p)
	case *product[complex64]:
		return runComplex[complex64, float32](ctx, e, *p)
	default:
		return runComplex[complex128, float64](ctx, e, *p.(*product[complex128]))
	}
}
