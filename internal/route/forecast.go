package route

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
)

const (
	// unstoredSeconds of products on the host are worth a measurement that cannot be kept for later runs.
	unstoredSeconds = 0.25
	// A device can really be many times slower than it was, as when a game starts. A
	// slow product on the host more often waited for a disk, or was stopped for a while.
	deviceSurprise, hostSurprise = 16, 2
	// A named device with no first rates leaves native arithmetic only for this share of the time,
	// so that a close call, which a new measurement could turn, is rare.
	clearGain = 0.8
)

// gpu is the device for one precision. It need not be open to be planned for.
type gpu struct {
	info      device.Info
	precision ir.Type
	opened    *device.Device // nil until a product or a measurement needs it
	err       error          // why it cannot be used
	ledger    ledger
	// stored is the target that the device has when opened, and measured is that with its rates.
	stored, measured *target.Target
	plans            plan.Cache
	forgone          float64 // the seconds that it would have saved, had it been open
	gauged           bool    // Gauge has had its one try
	// settled says that stored has its first rates.
	settled, triedSettling bool
}

func newGPU(info device.Info, precision ir.Type, budget int) *gpu {
	u := &gpu{info: info, precision: precision, stored: info.Target(budget)}
	u.ledger = ledger{cache: info.Cache(), precision: precision, mostSurprise: deviceSurprise}
	_ = u.ledger.cache.LoadProfile(u.stored, info.Hardware) // opening the device reports a bad one
	u.ledger.load(u.stored, info.Candidates(precision))
	return u
}

// Forecast is as in Devices.
func (g *GPUs) Forecast(
	ctx context.Context, product *ir.Product, allowed Arithmetics, hostSeconds float64,
) (Forecast, error) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	worthMeasuring := g.hostSeconds >= unstoredSeconds
	f, u, err := g.forecastFaster(ctx, contest{product, allowed, hostSeconds, worthMeasuring})
	if err == nil && u.opened == nil {
		f.Opening = max(0, u.ledger.record.Opening-u.forgone)
		u.forgone += max(0, f.Host-f.Device)
	}
	return f, err
}

// contest is a product that the host and the devices compete for.
type contest struct {
	product     *ir.Product
	allowed     Arithmetics
	hostSeconds float64 // modelled
	// worthMeasuring says that it repays a measurement even if that cannot be stored.
	worthMeasuring bool
}

// forecastFaster returns the forecast for the faster arithmetic, and its device.
func (g *GPUs) forecastFaster(ctx context.Context, c contest) (Forecast, *gpu, error) {
	if !c.allowed.Compete {
		return g.forecast(ctx, c, c.allowed.Preferred)
	}
	// Every device has the other arithmetic, so without one for that there is none.
	other, err := g.find(ir.Int8)
	if errors.Is(err, ErrNoGPU) {
		return Forecast{}, nil, err
	}
	f, u, err := g.forecast(ctx, c, c.allowed.Preferred)
	switch {
	case errors.Is(err, ErrNoGPU):
		return g.forecast(ctx, c, c.allowed.Other)
	case err != nil || other.err != nil:
		return f, u, err
	case other.ledger.record == nil && !other.mayWin(c.product.In(c.allowed.Other), u, min(f.Host, f.Device)):
		return f, u, nil
	}
	if rival, _, err := g.forecast(ctx, c, c.allowed.Other); err == nil && rival.Device < f.Device {
		return rival, other, nil
	}
	return f, u, nil
}

// mayWin reports whether a device is worth measuring: its modelled time is under twice the time to beat.
// If it is known in another type, it gets the better pace of that kernel and of its memory,
// since a chip can be slow in float64 alone.
func (u *gpu) mayWin(product ir.Product, known *gpu, seconds float64) bool {
	modelled, err := u.secondsOn(u.stored, product)
	if r := known.ledger.record; r != nil && known.info.Index == u.info.Index {
		model := &known.stored.Models[known.precision]
		modelled *= min(r.PaceOf(model), model.Write/r.Memory)
	}
	return err == nil && modelled < 2*seconds
}

func (u *gpu) secondsOn(t *target.Target, product ir.Product) (float64, error) {
	product.Budget = t.Budget
	return deviceSeconds(func(p ir.Product) (*plan.Plan, error) { return u.plans.Build(p, t) }, product)
}

// seconds predicts a product by the device's rates if it has any, and by no correction.
func (u *gpu) seconds(product ir.Product) (float64, error) {
	return u.secondsOn(cmp.Or(u.measured, u.stored), product)
}

// Prefers is as in Devices.
func (g *GPUs) Prefers(ctx context.Context, product *ir.Product, allowed Arithmetics) bool {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	first, second := product.In(allowed.Preferred), product.In(allowed.Other)
	u, err := g.find(first.KernelType())
	other, errOther := g.find(second.KernelType())
	if err != nil || errOther != nil {
		return false
	}
	g.gauge(ctx, u, true)
	seconds, err := u.seconds(first)
	if err != nil || !u.settled && !other.mayWin(second, u, seconds) {
		return false
	}
	g.gauge(ctx, other, true)
	if u.settled && other.settled { // by rates that never change
		seconds, errFirst := u.secondsOn(u.stored, first)
		rival, err := other.secondsOn(other.stored, second)
		return errFirst == nil && err == nil && rival < seconds
	}
	rival, err := other.seconds(second)
	comparable := (u.ledger.record == nil) == (other.ledger.record == nil)
	return err == nil && comparable && rival < clearGain*seconds
}

// forecast predicts a contest with the device in one arithmetic.
func (g *GPUs) forecast(ctx context.Context, c contest, arithmetic ir.Arithmetic) (Forecast, *gpu, error) {
	product := c.product.In(arithmetic)
	u, err := g.find(product.KernelType())
	if err != nil {
		return Forecast{}, nil, err
	}
	if u.ledger.record == nil && !c.worthMeasuring && !u.ledger.cache.Writable() {
		return Forecast{}, nil, ErrNotWorthMeasuring
	}
	if err := g.measure(ctx, u); err != nil {
		return Forecast{}, nil, err
	}
	predict := u.seconds
	if u.opened != nil { // which knows what its resident matrices leave, and whether it is lost
		predict = func(p ir.Product) (float64, error) { return deviceSeconds(u.opened.Plan, p) }
	}
	seconds, err := predict(product)
	if err != nil {
		return Forecast{}, nil, err
	}
	f := Forecast{Arithmetic: arithmetic, Device: u.ledger.corrected(&product, seconds, time.Now())}
	f.ledgers[1] = &u.ledger
	err = g.forecastHost(ctx, c, &f)
	return f, u, err
}

// forecastHost completes a forecast that has the device's part.
func (g *GPUs) forecastHost(ctx context.Context, c contest, f *Forecast) error {
	precision := new(c.product.In(c.allowed.Preferred)).KernelType()
	l, err := g.hostLedger(ctx, precision)
	if err != nil {
		return err
	}
	now := time.Now()
	losesByPace := g.hostPace(l) > doubtfulPace && c.hostSeconds < f.Device && f.Device < c.hostSeconds*g.hostPace(l)
	if losesByPace && now.Sub(l.record.Taken).Abs() > doubtfulRatesLast {
		if err := g.measureHost(ctx, l); err != nil {
			return err
		}
	}
	f.Host, f.ledgers[0] = l.corrected(c.product, c.hostSeconds*g.hostPace(l), now), l
	return nil
}

// Keeps is as in Devices.
func (g *GPUs) Keeps(ctx context.Context, precision ir.Type, allowed Arithmetics) (ir.Arithmetic, bool, error) {
	product := ir.Dense(precision, typicalResident, typicalResident, typicalResident)
	product.Resident = true
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.keeping[precision] == nil {
		onHost, err := g.host.Plan(product.In(allowed.Preferred))
		if err != nil {
			return 0, false, err
		}
		f, _, err := g.forecastFaster(ctx, contest{&product, allowed, onHost.Seconds(), true})
		if err != nil {
			return 0, false, err
		}
		g.keeping[precision] = &f
	}
	f := g.keeping[precision]
	return f.Arithmetic, f.Device < f.Host, nil
}

// Observe is called as a product starts to run by a decision. The function that it
// returns must be called at the end, and corrects later forecasts if the run succeeded.
func (g *GPUs) Observe(product *ir.Product, d *Decision) (ended func(setup time.Duration, err error)) {
	alone := g.running.Add(1) == 1
	number, start := g.started.Add(1), time.Now()
	return func(setup time.Duration, err error) {
		took := (time.Since(start) - setup).Seconds()
		alone = alone && g.started.Load() == number // else it may have waited for its turn
		g.running.Add(-1)
		l, predicted := d.Forecast.ledgers[0], d.Forecast.Host
		if d.Executor != g.host {
			l, predicted = d.Forecast.ledgers[1], d.Forecast.Device
		}
		if l == nil || err != nil || !alone || took <= 0 {
			return
		}
		g.mutex.Lock()
		defer g.mutex.Unlock()
		if l.learn(product, predicted, took, time.Now()) {
			l.save(g.logger)
		}
	}
}
