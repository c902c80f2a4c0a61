package engine

import (
	"context"
	"errors"

	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/exact"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// job is a product as executors take it: not complex, with no empty dimension, and with a C that aliases no operand.
type job struct {
	ir.Product
	memory   [3][]byte
	caller   route.Caller
	finished func(rows int) // or nil
	addend   *ir.Addend     // likewise
}

// place runs a job where the router says, and on the host if a device fails and may be replaced.
func (e *Engine) place(ctx context.Context, j *job) (Result, error) {
	d, err := e.Router.Choose(ctx, &j.Product, j.caller)
	if err != nil {
		return Result{}, err
	}
	var result Result
	if d.Unplanned {
		result, err = e.runUnplanned(ctx, j, d.Arithmetic)
	} else {
		result, err = e.runObserved(ctx, *j, d)
	}
	setup := d.Opening + result.Setup // which stays set-up if the device then fails
	replaced := err != nil && d.Replaceable && ctx.Err() == nil
	if replaced {
		d = e.Router.Replace(d, j.Type, err)
	}
	if d.Fault != nil {
		e.logFault(d.Fault)
	}
	if replaced {
		result, err = e.runOn(ctx, *j, &d)
	}
	result.Setup, result.Fallback = setup, d.Fault
	if d.Free {
		result.Placement = d.Reason
	}
	return result, err
}

// ExactSums is the Method of a modular product that has no plan. It has the same bits.
const ExactSums = "the host summed exactly, which for this product beats moduli"

func (e *Engine) runUnplanned(ctx context.Context, j *job, arithmetic ir.Arithmetic) (Result, error) {
	result := Result{Device: e.Host.Name(), Method: ir.LevelsWereForced}
	if arithmetic != ir.Native {
		result.Method, result.Modular = ExactSums, true
		return result, exact.Multiply(ctx, e.Host.Team(), new(j.Product), j.memory)
	} else if j.Levels == ir.AutoLevels {
		result.Method = ir.RecursionDoesNotPay
	}
	result.Bytes = cpu.UnplannedBytes(e.Host, &j.Product, j.memory)
	return result, nil
}

// runObserved runs a job where it was placed, and lets the router see how long that takes.
func (e *Engine) runObserved(ctx context.Context, j job, d route.Decision) (result Result, err error) {
	err = errors.New("a callback panicked")
	ended := e.GPUs.Observe(&j.Product, &d)
	defer func() { ended(result.Setup, err) }()
	return e.runOn(ctx, j, &d)
}

func (e *Engine) runOn(ctx context.Context, j job, d *route.Decision) (Result, error) {
	if j.Beta != 0 && !d.Executor.Target().SharesMemory {
		// C is an input, and must outlast a failure.
		return e.throughTemporary(j, func(j *job) (Result, error) { return e.runOn(ctx, *j, d) })
	}
	product, watch := j.In(d.Arithmetic), e.Watch
	watch.Addend = j.addend
	if j.Triangle == 0 && j.Batch == 1 {
		watch.Finished = j.finished
	}
	outcome, err := d.Executor.Multiply(ctx, product, j.memory, watch)
	if err == nil && outcome.Modular != nil {
		err = e.completeLeftovers(ctx, product, j.memory, outcome.Modular.Leftovers)
	}
	return e.resultOf(d.Executor, &outcome), err
}

// throughTemporary has run assign the product elsewhere, and updates C only if that succeeds.
func (e *Engine) throughTemporary(j job, run func(*job) (Result, error)) (Result, error) {
	sums := ir.RowMajor(ir.OperandC, j.C.Rows, j.C.Cols, j.C.Cols)
	memory, loan, err := sysmem.Temporary[byte](j.Batch * sums.BatchStride * j.Type.Size())
	if err != nil {
		return Result{}, err
	}
	defer loan.Return()
	c, update := j.memory[ir.OperandC], ir.Assigning(j.C.As(j.Type), sums, j.Batch)
	if update.Beta = j.Beta; j.Beta != 0 {
		j.addend = &ir.Addend{HostMatrix: ir.HostMatrix{View: update.Dst, Memory: c}, Beta: j.Beta}
	}
	j.C, j.Beta, j.memory[ir.OperandC], j.finished = sums, 0, memory, nil
	result, err := run(&j)
	if err == nil {
		matcopy.Bytes(e.Host.Team(), update, c, memory)
	}
	return result, err
}
