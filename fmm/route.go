package fmm

import (
	"context"
	"errors"
	"time"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/plan"
)

// unplannedFlops is the size up to which a product is over, on the host, before
// planning or a round trip to a device could pay.
const unplannedFlops = 1 << 23

// routing is how freely a product is placed.
type routing uint8

const (
	asOpened   routing = iota // as the options say
	byShape                   // off a named device too, if that is slow at this shape or fails
	lastResort                // classically on the host, which cannot fail
)

// runReal runs a product that has no empty dimension, on a device or on the host.
func runReal[T ir.Real](ctx context.Context, e *Engine, p product[T]) (report Report, err error) {
	if p.c.mayOverlap(p.a, p.batch) || p.c.mayOverlap(p.b, p.batch) {
		return throughTemporary(e, p, func(p product[T]) (Report, error) { return runReal(ctx, e, p) })
	}
	request := requestFor(e, &p)
	small, bound := request.Flops() <= unplannedFlops, e.pinned() && p.routing == asOpened
	switch {
	case p.routing == lastResort || p.routing == byShape && small:
		multiplyUnplanned(e, &p)
		return Report{}, nil
	case !bound && (small || e.settings.device == hostDevice):
		return runOnHost(ctx, e, p)
	}
	start := time.Now()
	gpu, fault := e.deviceFor(request, bound)
	setup := time.Since(start)
	if gpu != nil {
		report, fault = runOnDevice(ctx, e, gpu, p)
	}
	if fault != nil && (bound || ctx.Err() != nil) {
		return Report{}, fault
	}
	if fault != nil {
		e.logFault(fault)
	}
	if gpu == nil || fault != nil {
		report, err = runOnHost(ctx, e, p)
	}
	report.Setup, report.Fallback = report.Setup+setup, fault
	return report, err
}

func requestFor[T ir.Real](e *Engine, p *product[T]) ir.Product {
	return e.request(ir.PrecisionOf[T](), [3]ir.View{p.a.View, p.b.View, p.c.View}, p.batch, ir.Update{Alpha: float64(p.alpha), Beta: float64(p.beta)})
}

func (e *Engine) request(precision ir.Precision, views [3]ir.View, batch int, update ir.Update) ir.Product {
	views[0].Buffer, views[1].Buffer, views[2].Buffer = ir.OperandA, ir.OperandB, ir.OperandC
	return ir.Product{Precision: precision, A: views[0], B: views[1], C: views[2], Batch: batch, Update: update, Scheme: e.scheme, Levels: e.settings.levels}
}

// deviceFor returns the device that should run a product, or nil for the host.
func (e *Engine) deviceFor(request ir.Product, bound bool) (*device.Device, error) {
	if bound {
		return e.gpus.open(request.Precision)
	}
	rival := gonumSeconds(&request) / 2 // a named device only has to be clearly faster than gonum
	if !e.pinned() {
		onHost, err := e.planOnHost(request)
		if err != nil {
			return nil, nil //nolint:nilerr // running on the host reports it
		}
		if rival = onHost.Seconds(); !e.gpus.repaid(rival) {
			return nil, nil
		}
	}
	gpu, err := e.gpus.open(request.Precision)
	if errors.Is(err, errNoGPU) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if request.Beta != 0 {
		const bytesPerSecond = 8e9 // of adding the device's result to C
		rival -= float64(request.Batch*request.C.Rows*request.C.Cols*request.Precision.Size()) / bytesPerSecond
		request.Beta = 0
	}
	if onDevice, err := gpu.Plan(request); err != nil || onDevice.Seconds() >= rival {
		return nil, err
	}
	return gpu, nil
}

func runOnDevice[T ir.Real](ctx context.Context, e *Engine, gpu *device.Device, p product[T]) (Report, error) {
	if p.beta != 0 {
		// C is an input, and must outlast a failure.
		return throughTemporary(e, p, func(p product[T]) (Report, error) { return runOnDevice(ctx, e, gpu, p) })
	}
	outcome, err := gpu.Multiply(ctx, requestFor(e, &p), [3][]byte{ir.Bytes(p.a.data), ir.Bytes(p.b.data), ir.Bytes(p.c.data)}, e.settings.watch)
	return e.report(vulkanEngine, gpu.Info().Name, outcome), err
}

// throughTemporary has run assign the product elsewhere, and updates C only if that succeeds.
func throughTemporary[T ir.Real](e *Engine, p product[T], run func(product[T]) (Report, error)) (Report, error) {
	c, update := p.c, ir.Update{Alpha: 1, Beta: float64(p.beta)}
	result, memory := borrow[T](p.batch, c.Rows, c.Cols)
	defer temporaries.Put(memory)
	p.c, p.beta = result, 0
	report, err := run(p)
	if err == nil {
		cpu.Copy(e.host.Threads(), ir.Copy{Src: result.View, Dst: c.View, Batch: p.batch, Update: update}, c.data, result.data)
	}
	return report, err
}

func (e *Engine) planOnHost(request ir.Product) (*plan.Plan, error) {
	t := e.hostTarget.Load()
	if t == nil || t.Reserved != e.host.ScratchBytes() {
		t = e.host.Target()
		e.hostTarget.Store(t)
	}
	request.Budget = t.Budget
	return e.hostPlans.Build(request, t)
}

func runOnHost[T ir.Real](ctx context.Context, e *Engine, p product[T]) (Report, error) {
	request, scratch := requestFor(e, &p), e.host.ScratchBytes()
	roomy := e.settings.budget == 0 || e.settings.budget >= int64(scratch)
	if request.Flops() <= unplannedFlops && request.Levels == AutoLevels && roomy && !e.settings.watch.Stages {
		multiplyUnplanned(e, &p)
		return e.report(hostEngine, e.host.Name(), ir.Outcome{Reason: "recursion does not pay here", PeakBytes: scratch}), nil
	}
	planned, err := e.planOnHost(request)
	if err != nil {
		return Report{}, err
	}
	outcome, err := cpu.Run(ctx, e.host, planned, [3][]T{p.a.data, p.b.data, p.c.data}, e.settings.watch)
	return e.report(hostEngine, e.host.Name(), outcome), err
}

// multiplyUnplanned runs the classical product on the host. It needs no
// workspace, so it cannot fail, even after Close.
func multiplyUnplanned[T ir.Real](e *Engine, p *product[T]) {
	step := ir.Gemm{A: p.a.View, B: p.b.View, C: p.c.View, Batch: p.batch, Update: ir.Update{Alpha: float64(p.alpha), Beta: float64(p.beta)}}
	cpu.Gemm(e.host, step, p.a.data, p.b.data, p.c.data)
}
