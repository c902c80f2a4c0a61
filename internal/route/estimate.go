package route

import (
	"context"
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/plan"
)

// Estimate holds the seconds of a product by measured rates, which are infinite where it would not run.
type Estimate struct {
	HostSeconds, DeviceSeconds float64
	Recurses                   bool    // on the host
	ShareOfBudget              float64 // that its workspace takes there, of what all products together may hold
}

// Estimate predicts a product for the C library, which has another BLAS to compare.
// It may measure the host and a device.
func (g *GPUs) Estimate(ctx context.Context, r *Router, product *ir.Product) Estimate {
	allowed := r.arithmetics[product.Type]
	e := Estimate{HostSeconds: math.Inf(1), DeviceSeconds: math.Inf(1)}
	onHost, err := g.host.Plan(product.In(allowed.Preferred))
	switch {
	case r.policy == deviceOnly:
		e.DeviceSeconds = g.namedSeconds(ctx, r, product)
		return e
	case err != nil:
		return e
	}
	e.HostSeconds = g.freshHostSeconds(ctx, onHost)
	e.Recurses, e.ShareOfBudget = onHost.Recurses(), g.host.ShareOfBudget(onHost)
	if r.policy == fastest && !isSmall(product) && g.WorthOpening(onHost.Seconds()) {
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
	l, err := g.hostLedger(ctx, p.Product().KernelType())
	if err == nil && l.record.Taken.Before(g.created) {
		err = g.measureHost(ctx, l)
	}
	if err != nil {
		return math.Inf(1)
	}
	return p.Seconds() * g.hostPace(l)
}

func (g *GPUs) namedSeconds(ctx context.Context, r *Router, product *ir.Product) float64 {
	decision, err := r.Choose(ctx, product, Direct)
	chosen := product.In(decision.Arithmetic)
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if u, errFind := g.find(chosen.KernelType()); err == nil && errFind == nil {
		g.gauge(ctx, u, true)
		if seconds, err := u.seconds(chosen); err == nil {
			return seconds
		}
	}
	return math.Inf(1)
}
