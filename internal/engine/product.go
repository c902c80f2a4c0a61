package engine

import (
	"context"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/route"
)

// Product is a GEMM in host memory. C's rows are contiguous. Of integers, Alpha must be
// 1 and Beta 0, and an entry that overflows becomes the least int64.
type Product[T Element] struct {
	A, B, C                Operand[T]
	Batch                  int
	Alpha, Beta            T
	ConjugateA, ConjugateB bool
	Finished               func(rows int) // as in ir.Watch, of a single product that is computed straight into C
	caller                 route.Caller
}

// NothingToMultiply is the Method of a product that only scales C.
const NothingToMultiply = "there is nothing to multiply"

// Multiply runs a product.
func Multiply[T Element](ctx context.Context, e *Engine, p Product[T]) (Result, error) {
	start := time.Now()
	if err := e.enter(ctx); err != nil {
		return Result{}, err
	}
	defer e.leave()
	result, err := p.run(ctx, e)
	result.Elapsed = time.Since(start) - result.Setup
	return result, err
}

// run reduces a product to a job.
func (p Product[T]) run(ctx context.Context, e *Engine) (Result, error) {
	if p.Batch == 0 || p.C.Empty() || p.A.Empty() || p.Alpha == 0 {
		p.C.scale(p.Batch, p.Beta)
		return Result{Device: e.Host.Name(), Method: NothingToMultiply, Modular: e.Router.IsModular()}, nil
	}
	p.foldIntoRows()
	switch p := any(&p).(type) {
	case *Product[float32]:
		return runReal(ctx, e, p)
	case *Product[float64]:
		return runReal(ctx, e, p)
	case *Product[int64]:
		return runReal(ctx, e, p)
	case *Product[complex64]:
		return runComplex[complex64, float32](ctx, e, p)
	default:
		return runComplex[complex128, float64](ctx, e, p.(*Product[complex128]))
	}
}

// foldIntoRows makes one tall product of a stack that shares its B, if the rows of A and C lie evenly apart.
func (p *Product[T]) foldIntoRows() {
	even := func(o *Operand[T]) bool { return o.Rows == 1 || o.BatchStride == o.Rows*o.Row.Outer }
	if p.Batch == 1 || p.B.BatchStride != 0 || !p.A.UnitColumns() || !even(&p.A) || !even(&p.C) {
		return
	}
	if p.A.BatchStride < p.A.Cols { // rows that share memory, or repeat, are not a matrix
		return
	}
	for _, o := range [...]*Operand[T]{&p.A, &p.C} {
		o.Row.Outer = o.BatchStride / o.Rows
		o.Rows *= p.Batch
		o.BatchStride *= p.Batch
	}
	p.Batch, p.Finished = 1, nil
}

func (p *Product[T]) overwritesAnOperand() bool {
	return p.C.mayAlias(p.A, p.Batch) || p.C.mayAlias(p.B, p.Batch)
}

// isSymmetric reports whether C is symmetric, or with one conjugate Hermitian, whatever the data.
func (p *Product[T]) isSymmetric() bool { return p.Beta == 0 && p.A.isTransposeOf(p.B, p.Batch) }

// realNumber is an element of a job.
type realNumber interface{ ir.Real | int64 }

func jobOf[T realNumber](e *Engine, p *Product[T]) (j job) {
	j.Type, j.A, j.B, j.C, j.Batch = ir.TypeOf[T](), p.A.View, p.B.View, p.C.View, p.Batch
	j.A.Buffer, j.B.Buffer, j.C.Buffer = ir.OperandA, ir.OperandB, ir.OperandC
	j.Alpha, j.Beta, j.Scheme, j.Levels = float64(p.Alpha), float64(p.Beta), e.Opened, e.Levels
	j.memory = [3][]byte{ir.Bytes(p.A.Data), ir.Bytes(p.B.Data), ir.Bytes(p.C.Data)}
	j.caller, j.finished = p.caller, p.Finished
	return j
}

func runReal[T realNumber](ctx context.Context, e *Engine, p *Product[T]) (result Result, err error) {
	j := jobOf(e, p)
	if p.isSymmetric() {
		j.Triangle = 1
	}
	if p.overwritesAnOperand() {
		result, err = e.throughTemporary(j, func(j *job) (Result, error) { return e.place(ctx, j) })
	} else {
		result, err = e.place(ctx, &j)
	}
	if err == nil && j.Triangle != 0 {
		matcopy.MirrorBytes(e.Host.Team(), j.memory[ir.OperandC], j.C.As(j.Type), j.Batch)
	}
	return result, err
}
