package route

import (
	"context"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// typicalResident is the size of the product by which resident matrices are placed.
const typicalResident = 2048

// ChooseKeeper places a resident matrix. All those of one type go to the same
// executor for as long as it works, so that they can be multiplied.
func (r *Router) ChooseKeeper(ctx context.Context, t ir.Type) (Decision, error) {
	allowed := r.arithmetics[t]
	switch r.policy {
	case hostOnly:
		return Decision{Executor: r.host, Reason: hostWasNamed}, nil
	case fastest:
		arithmetic, keeps, err := r.devices.Keeps(ctx, t, allowed)
		if err != nil {
			return r.hostInstead(err), ctx.Err()
		} else if !keeps {
			return Decision{Executor: r.host, Reason: "the device is slower by measured rates"}, nil
		}
		allowed = only(arithmetic)
	}
	opened, chosen, err := r.openNamed(&ir.Product{Type: t}, allowed)
	if err == nil {
		r.devices.Gauge(ctx, chosen.KernelType(), false) // while a measurement still has room
		err = opened.Err()
	}
	if err == nil || r.policy == deviceOnly {
		const reason = "resident matrices go to the device"
		return Decision{Executor: opened, Reason: reason, Replaceable: r.policy != deviceOnly}, err
	}
	return r.hostInstead(err), nil
}

// KeepsChain reports whether a chain of so many operations should leave its intermediates on a device.
// One that is shorter than the typical product is routed product by product, unless the device was named.
func (r *Router) KeepsChain(ctx context.Context, t ir.Type, flops float64) bool {
	if r.policy != deviceOnly && flops < 2*typicalResident*typicalResident*typicalResident {
		return false
	}
	d, err := r.ChooseKeeper(ctx, t)
	return err == nil && d.Executor != r.host
}

// OnKeeper returns a product of resident matrices in the arithmetic that suits their keeper,
// and the time that went on measuring that.
func (r *Router) OnKeeper(
	ctx context.Context, product ir.Product, keeper backend.Executor,
) (ir.Product, time.Duration) {
	start := time.Now()
	resident, allowed := product, r.arithmetics[product.Type]
	resident.Resident = true
	arithmetic := allowed.Preferred
	if keeper != r.host {
		lacksType := len(keeper.Target().Models[product.Type].Kernels) == 0
		if lacksType || r.prefersOther(ctx, &resident, allowed) {
			arithmetic = allowed.Other
		}
	}
	if arithmetic != ir.Native {
		product = resident.In(arithmetic)
	}
	if keeper == r.host {
		return product, 0
	}
	r.devices.Gauge(ctx, product.KernelType(), needsGauging(&product))
	return product, time.Since(start)
}
