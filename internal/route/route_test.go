package route

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
)

// modelled is an executor that can only plan.
type modelled struct {
	backend.Executor
	target *target.Target
	lost   error
}

func (m *modelled) Err() error { return m.lost }

func (m *modelled) Plan(product ir.Product) (*plan.Plan, error) {
	if m.lost != nil {
		return nil, m.lost
	}
	product.Budget = m.target.Budget
	return plan.Build(product, m.target)
}

// paced returns an executor that takes so many times as long as the example discrete card.
func paced(t *testing.T, pace float64) *modelled {
	hardware, err := target.Profile("discrete")
	if err != nil {
		t.Fatal(err)
	}
	m := &modelled{target: hardware.Target(0)}
	m.target.Pace = pace
	return m
}

type machine struct {
	device                 *modelled
	err                    error
	cold                   bool    // looking for a device is not yet worth it
	opening                float64 // seconds
	noFloat64, slowFloat64 bool
	opened                 bool
	gauged                 bool
}

func (m *machine) WorthOpening(float64) bool { return !m.cold }

func (m *machine) Forecast(_ context.Context, product *ir.Product, _ Arithmetics, host float64) (Forecast, error) {
	if m.err != nil {
		return Forecast{}, m.err
	}
	seconds, err := deviceSeconds(m.device.Plan, *product)
	return Forecast{Host: host, Device: seconds, Opening: m.opening}, err
}

func (m *machine) Keeps(context.Context, ir.Type, Arithmetics) (ir.Arithmetic, bool, error) {
	return ir.Native, m.device.target.Pace < 1, nil
}

func (m *machine) Prefers(context.Context, *ir.Product, Arithmetics) bool { return m.slowFloat64 }

func (m *machine) Gauge(_ context.Context, _ ir.Type, long bool) { m.gauged = m.gauged || long }

func (m *machine) Open(precision ir.Type) (backend.Executor, error) {
	if precision == ir.Float64 && m.noFloat64 {
		return nil, device.ErrNoFloat64
	}
	m.opened = true
	return m.device, m.err
}

func routerFor(device string, host *modelled, devices *machine) *Router {
	return New(&options.Options{Device: device, Arithmetic: options.NativeArithmetic}, false, host, devices)
}

func TestChoose(t *testing.T) {
	broken := errors.New("broken")
	best, fast, slow := paced(t, 1e-3), paced(t, 0.5), paced(t, 1e6)
	for name, test := range map[string]struct {
		device          string
		from            Caller
		n               int
		machine         machine
		onDevice, opens bool
		reason          string
		fault, err      error
	}{
		"a fast GPU":          {n: 2000, machine: machine{device: fast}, onDevice: true, opens: true, reason: "faster"},
		"a slow GPU":          {n: 2000, machine: machine{device: slow}, reason: "slower"},
		"slow to open":        {n: 2000, machine: machine{device: fast, opening: 1}, reason: "repay its opening"},
		"not yet measured":    {n: 2000, machine: machine{err: ErrNotWorthMeasuring}, reason: "could be measured"},
		"a cancelled call":    {n: 2000, machine: machine{err: context.Canceled}, reason: "cancelled"},
		"a small product":     {n: 100, machine: machine{device: fast}, reason: "too small"},
		"a first short one":   {n: 2000, machine: machine{device: fast, cold: true}, reason: "before a device"},
		"no GPU":              {n: 2000, machine: machine{err: ErrNoGPU}, reason: "no GPU"},
		"a GPU that fails":    {n: 2000, machine: machine{err: broken}, reason: "cannot", fault: broken},
		"a lost GPU":          {n: 2000, machine: machine{device: &modelled{lost: broken}}, fault: broken},
		"the host, named":     {device: "cpu", n: 2000, machine: machine{device: fast}, reason: "host was named"},
		"a slow one, named":   {device: "gpu", n: 2, machine: machine{device: slow}, onDevice: true, opens: true},
		"a broken one, named": {device: "gpu", n: 2, machine: machine{err: broken}, opens: true, err: broken},
		"BLAS, slow":          {device: "gpu", from: BLAS, n: 2000, machine: machine{device: slow}, opens: true},
		"BLAS, fast": {
			device: "gpu", from: BLAS, n: 2000, machine: machine{device: best}, onDevice: true, opens: true,
		},
	} {
		product, host := ir.Dense(ir.Float32, test.n, test.n, test.n), paced(t, 1)
		got, err := routerFor(cmp.Or(test.device, "auto"), host, &test.machine).Choose(t.Context(), &product, test.from)
		switch {
		case !errors.Is(err, test.err) || !errors.Is(got.Fault, test.fault) || test.machine.opened != test.opens:
			t.Errorf("%s: got %+v and %v, with opened %v", name, got, err, test.machine.opened)
		case err == nil && ((got.Executor != host) != test.onDevice || !strings.Contains(got.Reason, test.reason)):
			t.Errorf("%s: got %+v", name, got)
		case test.machine.gauged != (test.onDevice && test.device != "" && test.n > 1000):
			t.Errorf("%s: gauged is %v", name, test.machine.gauged)
		}
	}
}

func TestResidentsGoToAFastDeviceOrANamedOne(t *testing.T) {
	host, fast, slow, lost := paced(t, 1), paced(t, 0.5), paced(t, 1e6), paced(t, 0.5)
	lost.lost = errors.New("lost")
	for i, test := range []struct {
		named        string
		device, want *modelled
	}{
		{"auto", fast, fast}, {"auto", slow, host}, {"auto", lost, host},
		{"gpu", slow, slow}, {"cpu", fast, host},
	} {
		devices := &machine{device: test.device}
		got, err := routerFor(test.named, host, devices).ChooseKeeper(t.Context(), ir.Float32)
		if got.Executor != test.want || !errors.Is(got.Fault, test.device.lost) || err != nil {
			t.Errorf("case %d: got %+v and %v", i, got, err)
		}
	}
}

func TestTheArithmeticOfANamedDevice(t *testing.T) {
	lacking, slow := machine{noFloat64: true}, machine{slowFloat64: true}
	for name, test := range map[string]struct {
		asked     string
		levels, n int
		machine   machine
		want      ir.Arithmetic
		err       error
	}{
		"fast float64":          {asked: "auto", levels: ir.AutoLevels, n: 2000, want: ir.Native},
		"slow float64":          {asked: "auto", levels: ir.AutoLevels, n: 2000, machine: slow, want: ir.ModularCoarse},
		"slow, a short product": {asked: "auto", levels: ir.AutoLevels, n: 200, machine: slow, want: ir.Native},
		"slow, forced levels":   {asked: "auto", n: 2000, machine: slow, want: ir.Native},
		"no float64":            {asked: "auto", levels: ir.AutoLevels, n: 2, machine: lacking, want: ir.ModularCoarse},
		"none, forced levels":   {asked: "auto", n: 2, machine: lacking, want: ir.Modular},
		"none, but native":      {asked: "native", n: 2, machine: lacking, err: device.ErrNoFloat64},
		"modular":               {asked: "modular", levels: ir.AutoLevels, n: 2000, want: ir.Modular},
	} {
		test.machine.device = paced(t, 1)
		product := ir.Dense(ir.Float64, test.n, test.n, test.n)
		chosen := options.Options{Device: "gpu", Arithmetic: test.asked, Levels: test.levels}
		got, err := New(&chosen, false, paced(t, 1), &test.machine).Choose(t.Context(), &product, Direct)
		if !errors.Is(err, test.err) || got.Arithmetic != test.want {
			t.Errorf("%s: got %d and %v", name, got.Arithmetic, err)
		}
	}
}
