package route

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/plan"
)

// Devices finds, measures and opens devices on demand. Where there is none for a
// type, the error is ErrNoGPU.
type Devices interface {
	// WorthOpening counts a product's modelled time on the host, and reports
	// whether such products have by now cost as much as looking for a device would.
	WorthOpening(hostSeconds float64) bool
	// Forecast predicts a product from measured rates, in the device's faster arithmetic.
	// It opens the device only if that has no rates yet.
	Forecast(ctx context.Context, product *ir.Product, allowed Arithmetics, hostSeconds float64) (Forecast, error)
	// Keeps returns the arithmetic in which a device beats the host on
	// resident matrices, if one does. The answer does not change.
	Keeps(context.Context, ir.Type, Arithmetics) (in ir.Arithmetic, keeps bool, err error)
	// Prefers reports whether a product is faster in the Other arithmetic, by rates that have no corrections.
	Prefers(context.Context, *ir.Product, Arithmetics) bool
	// Gauge readies a device for a product. A named one gets its first rates as its model. Before a long
	// product any is measured if it has no rates, so that its steps are short enough for its watchdog.
	Gauge(ctx context.Context, kernels ir.Type, long bool)
	// Open returns the device for the kernels of a type.
	Open(ir.Type) (backend.Executor, error)
}

// These are why there is no device or no forecast, when nothing went wrong.
var (
	ErrNoGPU             = errors.New("no GPU is present")
	ErrNotWorthMeasuring = errors.New("the products so far are too short to repay a measurement")
)

// Forecast is a product's seconds on the host and on a device.
type Forecast struct {
	Host, Device float64
	Arithmetic   ir.Arithmetic // of the device
	// Opening is the part of the time to open the device that earlier products have not yet made worth it.
	Opening float64

	ledgers [2]*ledger // that made the two predictions
}

// needsGauging reports whether a product could last a watchdog's 500 ms, on a GPU of only 2 GFLOP/s.
func needsGauging(product *ir.Product) bool { return product.Flops() >= 1e9 }

func (r *Router) named(ctx context.Context, product *ir.Product, policy policy, allowed Arithmetics) (Decision, error) {
	start := time.Now()
	opened, chosen, err := r.openNamed(product, allowed)
	if err == nil && chosen.Arithmetic == allowed.Preferred && r.prefersOther(ctx, product, allowed) {
		opened, chosen, err = r.openNamed(product, only(allowed.Other))
	}
	d := Decision{Executor: opened, Reason: "the device was named"}
	if err == nil {
		r.devices.Gauge(ctx, chosen.KernelType(), false)
	}
	if policy == deviceIfFast {
		d, err = r.deviceIfFast(&chosen, opened, err), nil
	}
	if err == nil && d.Executor != r.host && needsGauging(product) {
		r.devices.Gauge(ctx, chosen.KernelType(), true)
	}
	d.Arithmetic, d.Opening = chosen.Arithmetic, time.Since(start)
	return d, err
}

// openNamed opens the named device, and returns a product in the arithmetic that it has for that.
func (r *Router) openNamed(product *ir.Product, allowed Arithmetics) (backend.Executor, ir.Product, error) {
	chosen := product.In(allowed.Preferred)
	opened, err := r.devices.Open(chosen.KernelType())
	if errors.Is(err, device.ErrNoFloat64) && allowed.Other != allowed.Preferred {
		chosen = product.In(allowed.Other)
		opened, err = r.devices.Open(chosen.KernelType())
	}
	return opened, chosen, err
}

// prefersOther reports whether a device that has both arithmetics is faster in the other.
// A short product would not repay the measurement.
func (r *Router) prefersOther(ctx context.Context, product *ir.Product, allowed Arithmetics) bool {
	return allowed.Compete && needsGauging(product) && r.devices.Prefers(ctx, product, allowed)
}

func (r *Router) fastest(ctx context.Context, product *ir.Product, allowed Arithmetics) (decision Decision) {
	host, devices := r.host, r.devices
	onHost, err := host.Plan(product.In(allowed.Preferred))
	if err != nil { // running on the host reports it
		return Decision{Executor: host, Reason: "the host has no plan to compare with"}
	}
	if !devices.WorthOpening(onHost.Seconds()) {
		return Decision{Executor: host, Reason: "the host will finish before a device could be opened"}
	}
	start := time.Now()
	defer func() { decision.Opening = time.Since(start) }()
	f, err := devices.Forecast(ctx, product, allowed, onHost.Seconds())
	if err != nil {
		return r.hostInstead(err)
	}
	times := fmt.Sprintf(" by measured rates, which predict %s on it and %s on the host",
		brief(f.Device), brief(f.Host))
	switch {
	case f.Device >= f.Host:
		return Decision{Executor: host, Forecast: f, Reason: "the device is slower" + times}
	case f.Device+f.Opening >= f.Host:
		return Decision{Executor: host, Forecast: f, Reason: "the device would not repay its opening" + times}
	}
	opened, err := devices.Open(new(product.In(f.Arithmetic)).KernelType())
	if err != nil {
		return r.hostInstead(err)
	}
	return Decision{Executor: opened, Arithmetic: f.Arithmetic, Forecast: f, Reason: "the device is faster" + times}
}

func brief(seconds float64) string {
	if seconds < 0.9995 {
		return fmt.Sprintf("%.3g ms", 1e3*seconds)
	}
	return fmt.Sprintf("%.1f s", seconds)
}

// hostInstead is the decision when there is no device to be had.
func (r *Router) hostInstead(why error) Decision {
	host := r.host
	switch {
	case errors.Is(why, ErrNoGPU):
		return Decision{Executor: host, Reason: "there is no GPU for this type"}
	case errors.Is(why, ErrNotWorthMeasuring):
		return Decision{Executor: host, Reason: "the host will finish before a device could be measured"}
	case errors.Is(why, context.Canceled) || errors.Is(why, context.DeadlineExceeded):
		return Decision{Executor: host, Reason: "the call was cancelled"} // as the host will find
	}
	return Decision{Executor: host, Reason: "the device cannot be used", Fault: why}
}

// deviceIfFast goes by the model alone, because a named device promises the same bits on every run.
func (r *Router) deviceIfFast(product *ir.Product, opened backend.Executor, openingErr error) Decision {
	if openingErr != nil {
		return r.hostInstead(openingErr)
	}
	seconds, err := deviceSeconds(opened.Plan, *product)
	if err != nil {
		return r.hostInstead(err)
	}
	if seconds >= gonumSeconds(product)/2 {
		return Decision{Executor: r.host, Reason: "the device is modelled to be slower"}
	}
	return Decision{Executor: opened, Reason: "the device is modelled to be faster"}
}

// deviceSeconds counts the host's adding of the device's result to C too.
func deviceSeconds(planFor func(ir.Product) (*plan.Plan, error), product ir.Product) (float64, error) {
	const addedBytesPerSecond = 8e9
	adding := 0.0
	if product.Beta != 0 {
		elements := product.Batch * product.C.Rows * product.C.Cols
		adding, product.Beta = float64(elements*product.Type.Size())/addedBytesPerSecond, 0
	}
	planned, err := planFor(product)
	if err != nil {
		return 0, err
	}
	return planned.Seconds() + adding, nil
}

// gonumSeconds is an optimistic time for gonum's Gemm, which shares out blocks of 64×64 results.
func gonumSeconds(p *ir.Product) float64 {
	const bytesPerCore = 48e9 // operations a second times the element's size
	cores := min(runtime.GOMAXPROCS(0), ir.CeilDiv(p.C.Rows, 64)*ir.CeilDiv(p.C.Cols, 64))
	return p.Flops() * float64(p.Type.Size()) / bytesPerCore / float64(cores)
}
