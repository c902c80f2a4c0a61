// Package route decides where a product runs, in which arithmetic, and whether by a plan. Nothing else does.
// The C library only sets its Estimate against the program's own BLAS, which the engine cannot see.
//
// # What it knows
//
// It compares predicted seconds, which come from three kinds of figure:
//
//	the model     an executor's defaults, or what `fmmgpu tune` found. It chooses the plans.
//	rates         a measurement of a second or less, kept in the cache. They put the model's times on the clock.
//	corrections   how much longer than that real products have taken. They fade in hours.
//
// Rates change a GPU's plans only when the router chose that GPU. The host and a named device keep
// the model's plans, so that their results repeat. A named GPU's model is its first rates (settle.go).
//
// # An example
//
// A default engine gets a float32 product at n = 4096. The host's model says 0.5 s, and its kernel was measured
// at a pace of 1.2 times the model's time, so the host is put at 0.6 s. The GPU's plan, by its measured rates,
// takes 0.1 s. But a game is running, and its last products took three times their prediction, so it is put at 0.3 s.
// Opening it costs 0.2 s more, which still beats the host. So it runs there, and Observe moves the correction again.
//
// At n = 100 the product would be over before any of this was worked out. It runs on the host with no plan.
package route

import (
	"context"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
)

// Router places products. It is safe for concurrent use.
type Router struct {
	host        backend.Executor
	devices     Devices
	policy      policy
	levels      int
	arithmetics ir.ByType[Arithmetics] // by the operands' type
	// alwaysPlans says that a plan would change what was asked for, even of a small product.
	alwaysPlans bool
}

// policy is how freely a product is placed.
type policy uint8

const (
	fastest    policy = iota // on the host or a GPU, whichever is faster by their measured rates
	hostOnly                 // on the host
	deviceOnly               // on the named device, or not at all
	// deviceIfFast is for BLAS calls, which come in every shape and cannot fail.
	// They go to the named device if that is clearly faster than gonum.
	deviceIfFast
)

// New returns a router. With alwaysPlans, as when stages are timed, only BLAS calls go without a plan.
func New(o *options.Options, alwaysPlans bool, host backend.Executor, devices Devices) *Router {
	r := &Router{host: host, devices: devices, levels: o.Levels, alwaysPlans: alwaysPlans || o.Levels > 0}
	if o.NamesDevice() {
		r.policy = deviceOnly
	} else if o.Device == options.HostDevice {
		r.policy = hostOnly
	}
	for t := range r.arithmetics {
		r.arithmetics[t] = arithmeticsOf(o, ir.Type(t))
	}
	return r
}

// Caller is who asks for a product, which bears on where it may run.
type Caller uint8

// The callers.
const (
	Direct     Caller = iota // a function of package fmm, or the command; the options hold in full
	BLAS                     // the adapter, whose calls come in every shape and cannot fail
	LastResort               // anyone who needs the classical product on the host, with no workspace
)

// CallerWithin returns in whose name a product runs, when it is a part of a call that the C library has
// taken as a whole. The options hold in full for one that is a fair part of that, however small.
func (r *Router) CallerWithin(callTerms, terms float64) Caller {
	const fairShare = 1.0 / 16
	if asked := r.policy == deviceOnly || r.levels > 0; asked && terms >= fairShare*callTerms {
		return Direct
	}
	return BLAS
}

// Decision is where and how a product runs, and why.
type Decision struct {
	Executor   backend.Executor
	Arithmetic ir.Arithmetic
	// Unplanned says that the host computes it at once: by its kernels, or in modular arithmetic by exact sums.
	Unplanned bool
	Reason    string
	// Free says that the user left the place to the router, and so is told the Reason.
	Free bool
	// Replaceable says that the host finishes the product if its device fails.
	Replaceable bool
	Forecast    Forecast // zero unless one decided
	// Fault is the error of a device that was passed over for it.
	Fault error
	// Opening is the time that Choose spent on finding, opening and measuring a device.
	Opening time.Duration
}

// TooSmall is the Reason of every small product that the router is free to place.
const TooSmall = "the product is too small to send to a device"

const hostWasNamed = "the host was named"

// Choose places a product. It fails only for a named device.
func (r *Router) Choose(ctx context.Context, product *ir.Product, from Caller) (d Decision, err error) {
	allowed, policy := r.arithmetics[product.Type], r.policy
	if from != Direct && policy == deviceOnly {
		policy = deviceIfFast
	}
	unplanned := from == LastResort || policy != deviceOnly && r.needsNoPlan(product, allowed.Preferred, from)
	switch {
	case policy == hostOnly:
		d = Decision{Executor: r.host, Reason: hostWasNamed}
	case unplanned && allowed.Preferred != ir.Native && !isSmall(product):
		d = Decision{Executor: r.host, Reason: "the product is too thin to gain from moduli"}
	case unplanned || policy != deviceOnly && isSmall(product):
		d = Decision{Executor: r.host, Reason: TooSmall}
	case policy == fastest:
		d = r.fastest(ctx, product, allowed)
	default:
		d, err = r.named(ctx, product, policy, allowed)
	}
	if d.Executor == r.host {
		d.Arithmetic = allowed.Preferred
	}
	d.Unplanned, d.Free, d.Replaceable = unplanned, policy == fastest, d.Executor != r.host && policy != deviceOnly
	return d, err
}

// Replace returns the decision that follows when a Replaceable one's device has failed.
func (r *Router) Replace(failed Decision, t ir.Type, fault error) Decision {
	d := r.hostInstead(fault)
	d.Arithmetic, d.Free, d.Opening = r.arithmetics[t].Preferred, failed.Free, failed.Opening
	return d
}

// IsModular reports whether modular arithmetic was asked for, which rules out any rearranging in floating point.
func (r *Router) IsModular() bool { return r.arithmetics[ir.Float64].Preferred != ir.Native }
