package fmm

import (
	"context"
	"errors"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/route"
)

// product is a checked GEMM in host memory. C's rows are contiguous.
type product[T Number] struct {
	a, b, c                operand[T]
	batch                  int
	alpha, beta            T
	conjugateA, conjugateB bool
	triangle               int // as in ir.Product
	caller                 caller
	indirect               bool // c is not the caller's matrix, or will be changed after the product
}

// caller is who asks for a product, which bears on where it may run.
type caller uint8

const (
	byName     caller = iota // one of this package's functions
	byBLAS                   // the adapter, whose calls come in every shape and cannot fail
	lastResort               // anyone who needs the classical product on the host, which cannot fail
)

// nothingToMultiply is the outcome of a product that only scales C.
var nothingToMultiply = ir.Outcome{Reason: "there is nothing to multiply"}

// run reduces a product to a real one that has no empty dimension, and whose C overlaps no operand.
func (p product[T]) run(ctx context.Context, e *Engine) (Report, error) {
	if p.batch == 0 || p.c.Empty() || p.a.Empty() || p.alpha == 0 {
		p.c.scale(p.batch, p.beta)
		report := e.report(e.host, nothingToMultiply)
		report.Arithmetic = e.arithmetics[ir.Float64].Preferred.String()
		return report, nil
	}
	p.foldIntoRows()
	switch p := any(&p).(type) {
	case *product[float32]:
		return runReal(ctx, e, p)
	case *product[float64]:
		return runReal(ctx, e, p)
	case *product[complex64]:
		return runComplex[complex64, float32](ctx, e, p)
	default:
		return runComplex[complex128, float64](ctx, e, p.(*product[complex128]))
	}
}

// foldIntoRows makes one tall product of a stack that shares its B, if the rows of A and C lie evenly apart.
func (p *product[T]) foldIntoRows() {
	even := func(o *operand[T]) bool { return o.Rows == 1 || o.BatchStride == o.Rows*o.Row.Outer }
	if p.batch == 1 || p.b.BatchStride != 0 || !p.a.UnitColumns() || !even(&p.a) || !even(&p.c) {
		return
	}
	if p.a.BatchStride < p.a.Cols { // rows that overlap, or repeat, are not a matrix
		return
	}
	for _, o := range [...]*operand[T]{&p.a, &p.c} {
		o.Row.Outer = o.BatchStride / o.Rows
		o.Rows *= p.batch
		o.BatchStride *= p.batch
	}
	p.batch, p.indirect = 1, true
}

// memory returns that of A, B and C.
func (p *product[T]) memory() [3][]byte {
	return [3][]byte{bytesOf(p.a.data), bytesOf(p.b.data), bytesOf(p.c.data)}
}

func (p *product[T]) overwritesAnOperand() bool {
	return p.c.mayOverlap(p.a, p.batch) || p.c.mayOverlap(p.b, p.batch)
}

// isSymmetric reports whether C is symmetric, or with one conjugate Hermitian, whatever the data.
func (p *product[T]) isSymmetric() bool { return p.beta == 0 && p.a.isTransposeOf(p.b, p.batch) }

func runReal[T ir.Real](ctx context.Context, e *Engine, p *product[T]) (report Report, err error) {
	if p.isSymmetric() {
		p.triangle = 1
	}
	if p.overwritesAnOperand() {
		report, err = throughTemporary(e, *p, func(p product[T]) (Report, error) { return place(ctx, e, &p) })
	} else {
		report, err = place(ctx, e, p)
	}
	if err == nil && p.triangle != 0 {
		matcopy.New[T](e.host.Team()).Mirror(p.c.data, p.c.View, p.batch)
	}
	return report, err
}

// place runs a product where the router says, and on the host if a device fails and may be replaced.
func place[T ir.Real](ctx context.Context, e *Engine, p *product[T]) (Report, error) {
	request, policy := requestFor(e, p), e.policy
	if p.caller == byBLAS && policy == route.DeviceOnly {
		policy = route.DeviceIfFast
	}
	allowed := e.arithmetics[request.Precision]
	if request.Precision == ir.Float64 && backend.HoldsIntegers(ctx) {
		allowed = route.Only(ir.ModularIntegers)
	}
	request.Arithmetic = allowed.Preferred
	if p.caller == lastResort || policy != route.DeviceOnly && e.needsNoPlan(&request, p.caller) {
		if request.Arithmetic != ir.Native {
			return sumExactly(ctx, e, request, p.memory())
		}
		outcome := ir.Outcome{Reason: unplannedReason(request.Levels, policy)}
		outcome.PeakBytes = cpu.Unplanned(e.host, &request, p.a.data, p.b.data, p.c.data)
		return e.report(e.host, outcome), nil
	}

	decision, err := route.Choose(ctx, &request, policy, allowed, e.host, e.gpus)
	if err != nil {
		return Report{}, err
	}
	report, err := runObserved(ctx, e, decision, request, p)
	setup := decision.Opening + report.Setup // which stays set-up if the device then fails
	if err != nil && decision.Executor != e.host && policy != route.DeviceOnly && ctx.Err() == nil {
		decision.Reason, decision.Fault = route.DeviceFailed, err
		e.logFault(err)
		report, err = runOn(ctx, e, e.host, allowed.Preferred, *p)
	} else if decision.Fault != nil {
		e.logFault(decision.Fault)
	}
	report.Setup, report.Fallback = setup, decision.Fault
	if policy == route.Fastest {
		report.Reason += placedBecause[report.Engine] + decision.Reason
	}
	return report, err
}

// runObserved runs a product where it was placed, and lets the router see how long that takes.
func runObserved[T ir.Real](
	ctx context.Context, e *Engine, decision route.Decision, request ir.Product, p *product[T],
) (report Report, err error) {
	err = errors.New("a callback panicked")
	ended := e.gpus.Observe(&request, &decision)
	defer func() { ended(report.Setup, err) }()
	return runOn(ctx, e, decision.Executor, decision.Arithmetic, *p)
}

// needsNoPlan reports whether a product on the host is small, and a plan would change nothing that was asked for.
func (e *Engine) needsNoPlan(request *ir.Product, from caller) bool {
	plain := request.Levels <= 0 && e.host.HasScratch() && !e.settings.watch.Stages
	if request.Arithmetic != ir.Native {
		return plain && suitsExactSums(request)
	}
	return route.IsSmall(request) && (plain || from == byBLAS)
}

func requestFor[T ir.Real](e *Engine, p *product[T]) ir.Product {
	request := ir.Product{
		Precision: ir.PrecisionOf[T](), A: p.a.View, B: p.b.View, C: p.c.View, Batch: p.batch,
		Update: ir.Update{Alpha: float64(p.alpha), Beta: float64(p.beta)}, Triangle: p.triangle,
		Scheme: e.scheme, Levels: e.settings.Levels,
	}
	request.A.Buffer, request.B.Buffer, request.C.Buffer = ir.OperandA, ir.OperandB, ir.OperandC
	return request
}

func runOn[T ir.Real](
	ctx context.Context, e *Engine, x backend.Executor, arithmetic ir.Arithmetic, p product[T],
) (Report, error) {
	if p.beta != 0 && !x.Target().SharesMemory {
		// C is an input, and must outlast a failure.
		return throughTemporary(e, p, func(p product[T]) (Report, error) { return runOn(ctx, e, x, arithmetic, p) })
	}
	watch := e.settings.watch
	if !p.indirect && p.triangle == 0 && p.batch == 1 {
		watch.Finished = backend.FinishedOf(ctx)
	}
	request := requestFor(e, &p).In(arithmetic)
	outcome, err := x.Multiply(ctx, request, p.memory(), watch)
	if err == nil && outcome.Modular != nil {
		err = completeLeftovers[T](ctx, e, request, p.memory(), outcome.Modular.Leftovers)
	}
	return e.report(x, outcome), err
}

// throughTemporary has run assign the product elsewhere, and updates C only if that succeeds.
func throughTemporary[T ir.Real](e *Engine, p product[T], run func(product[T]) (Report, error)) (Report, error) {
	c, update := p.c, ir.Update{Alpha: 1, Beta: float64(p.beta)}
	result, loan, err := borrow[T](p.batch, c.Rows, c.Cols)
	if err != nil {
		return Report{}, err
	}
	defer loan.Return()
	p.c, p.beta, p.indirect = result, 0, true
	report, err := run(p)
	if err == nil {
		step := ir.Copy{Src: result.View, Dst: c.View, Batch: p.batch, Update: update}
		matcopy.New[T](e.host.Team()).Run(step, c.data, result.data)
	}
	return report, err
}
