package route

import (
	"context"
	"errors"
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/plan"
)

// Embedded is what an engine's BLAS adapter also does, for the C library, which lives in another
// program beside another BLAS. It is an interface so that package fmm need not export it.
type Embedded[BLAS any] interface {
	// ForCall returns an adapter for one call of about so many terms, and where that call will have run.
	// Unlike the engine's own adapter, it gives a named device every product that is a fair part of the call.
	ForCall(terms float64) (BLAS, *Ran)
	// Estimate predicts a real product without running it.
	Estimate(context.Context, ir.Product) Estimate
	// SetThreads changes the host's threads for later products.
	SetThreads(int)
	// StopDevices returns once no device works any more. The host finishes their calls, and takes later ones.
	StopDevices()
}

// Ran describes the largest product of a call, as a Report does.
type Ran struct {
	Engine, Device, Arithmetic string
	Levels                     int
}

// Estimate holds the seconds of a product by measured rates, which are infinite where it would not run.
type Estimate struct {
	HostSeconds, DeviceSeconds float64
	Recurses                   bool    // on the host
	ShareOfBudget              float64 // that its workspace takes there, of what all products together may hold
}

// Estimate predicts a product under a policy. It may measure the host and a device.
func (g *GPUs) Estimate(ctx context.Context, product *ir.Product, policy Policy, allowed Arithmetics) Estimate {
	e := Estimate{HostSeconds: math.Inf(1), DeviceSeconds: math.Inf(1)}
	onHost, err := g.host.Plan(product.In(allowed.Preferred))
	switch {
	case policy == DeviceOnly:
		e.DeviceSeconds = g.namedSeconds(ctx, product, allowed)
		return e
	case err != nil:
		return e
	}
	e.HostSeconds = g.freshHostSeconds(ctx, onHost)
	e.Recurses, e.ShareOfBudget = onHost.Recurses(), g.host.ShareOfBudget(onHost)
	if policy == Fastest && !IsSmall(product) && g.WorthOpening(onHost.Seconds()) {
		if f, err := g.Forecast(ctx, product, allowed, onHost.Seconds()); err == nil && f.Device < f.Host {
			e.DeviceSeconds = f.Device
		}
	}
	return e
}

// freshHostSeconds goes by rates that this process took, since the other BLAS is timed under today's load too.
func (g *GPUs) freshHostSeconds(ctx context.Context, p *plan.Plan) float64 {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	precision := p.Product().KernelPrecision()
	l, err := g.hostLedger(ctx, precision)
	if err == nil && l.record.Taken.Before(g.created) {
		err = g.measureHost(ctx, l)
	}
	if err != nil {
		return math.Inf(1)
	}
	host := g.host.Target()
	return p.Seconds() * l.record.LagOf(&host.Models[precision]) / host.Pace
}

func (g *GPUs) namedSeconds(ctx context.Context, product *ir.Product, allowed Arithmetics) float64 {
	decision, err := Choose(ctx, product, DeviceOnly, allowed, g.host, g)
	chosen := product.In(decision.Arithmetic)
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if u, errFind := g.find(chosen.KernelPrecision()); err == nil && errFind == nil {
		g.gauge(ctx, u)
		if seconds, err := u.steadySeconds(chosen); err == nil {
			return seconds
		}
	}
	return math.Inf(1)
}

// ErrStopped is why there is no device after Stop.
var ErrStopped = errors.New("the program is ending")

// Stop closes the devices, even in the middle of their calls, which then fail. No device is opened again.
func (g *GPUs) Stop() {
	g.stopped.Store(true)
	g.mutex.Lock()
	defer g.mutex.Unlock()
	for _, opened := range g.opened {
		opened.Interrupt()
		_ = opened.Close() // nobody is left to tell
	}
	if g.system != nil { // whose driver has threads, which would keep the process alive
		_ = g.system.Close()
		g.system = nil
	}
}

// Stopped reports whether Stop has been called.
func (g *GPUs) Stopped() bool { return g.stopped.Load() }
