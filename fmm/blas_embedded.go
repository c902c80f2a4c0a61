package fmm

import (
	"context"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/route"
)

var _ route.Embedded[BLAS] = (*adapter)(nil)

// embeddedCall follows the products of one call of the C library.
type embeddedCall struct {
	route.Ran
	terms   float64 // of the whole call
	largest float64 // the terms of the product that Ran describes
}

// ForCall is as in route.Embedded.
func (ad *adapter) ForCall(terms float64) (BLAS, *route.Ran) {
	own := newAdapter(ad.engine, byBLAS)
	own.call = &embeddedCall{terms: terms}
	own.call.Ran = route.Ran{Engine: hostEngine, Device: ad.engine.host.Name(), Arithmetic: ir.Native.String()}
	return own, &own.call.Ran
}

// Estimate is as in route.Embedded.
func (ad *adapter) Estimate(ctx context.Context, product ir.Product) route.Estimate {
	e := ad.engine
	product.Scheme, product.Levels = e.scheme, e.settings.Levels
	return e.gpus.Estimate(ctx, &product, e.policy, e.arithmetics[product.Precision])
}

// SetThreads is as in route.Embedded.
func (ad *adapter) SetThreads(threads int) { ad.engine.host.SetThreads(threads) }

// StopDevices is as in route.Embedded.
func (ad *adapter) StopDevices() { ad.engine.gpus.Stop() }

// callerFor returns in whose name a product runs. The C library has taken its call as a whole, so the
// settings hold in full for a product that is a fair part of that, however small.
func (ad *adapter) callerFor(m, k, n int) caller {
	if ad.call == nil {
		return ad.caller
	}
	const fairShare = 1.0 / 16
	asked := ad.engine.policy == route.DeviceOnly || ad.engine.settings.Levels > 0
	if asked && float64(m)*float64(k)*float64(n) >= fairShare*ad.call.terms {
		return byName
	}
	return ad.caller
}

func (c *embeddedCall) note(terms float64, r *Report) {
	if c != nil && terms > c.largest {
		c.largest = terms
		c.Ran = route.Ran{Engine: r.Engine, Device: r.Device, Arithmetic: r.Arithmetic, Levels: r.Levels}
	}
}
