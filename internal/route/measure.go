package route

import (
	"context"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/devcache"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// hostLedgerKey identifies the host's rates, which depend on its threads.
type hostLedgerKey struct {
	name      string
	precision ir.Type
}

// measure makes sure that a device has rates.
func (g *GPUs) measure(ctx context.Context, u *gpu) error {
	if u.ledger.record != nil {
		return nil
	}
	if err := g.open(u); err != nil {
		return err
	}
	rates, err := u.opened.Measure(ctx, u.precision)
	if err != nil {
		if ctx.Err() == nil && !g.options.NamesDevice() {
			u.err = err
		}
		return err
	}
	u.ledger.record = &devcache.Record{Rates: *rates}
	u.ledger.save(g.logger)
	g.applyRates(u)
	return nil
}

// applyRates has a device's predictions, and its steps if it is open, follow its rates. A named one
// keeps its plans, so that its results have the same bits whatever was measured. In floating
// point that means its main kernel too; on residues, any gives those bits.
func (g *GPUs) applyRates(u *gpu) {
	if u.ledger.record == nil {
		return
	}
	rates, apply := u.ledger.record.Rates, (*target.Target).Measured
	if g.options.NamesDevice() {
		apply = (*target.Target).Sliced
		if u.precision != ir.Int8 {
			rates.Kernels = rates.Kernels[:1]
		}
	}
	u.measured = u.stored.Measured(u.precision, &rates)
	if u.opened != nil {
		u.opened.Remodel(func(t *target.Target) *target.Target { return apply(t, u.precision, &rates) })
	}
}

// hostPace returns how many times longer than its plans say the host was measured to take.
func (g *GPUs) hostPace(l *ledger) float64 {
	host := g.host.Target()
	return l.record.PaceOf(&host.Models[l.precision]) / host.Pace
}

func loadHostLedger(host *target.Target, precision ir.Type) *ledger {
	l := &ledger{cache: devcache.ForHost(host.Name), precision: precision, mostSurprise: hostSurprise}
	l.load(host, []ir.Kernel{host.Models[precision].Kernels[0].Kernel})
	return l
}

// hostLedger returns the host's ledger, and measures the host if that is empty.
func (g *GPUs) hostLedger(ctx context.Context, precision ir.Type) (*ledger, error) {
	host := g.host.Target()
	key := hostLedgerKey{host.Name, precision}
	if g.hostLedgers[key] == nil {
		g.hostLedgers[key] = loadHostLedger(host, precision)
	}
	l := g.hostLedgers[key]
	if l.record != nil {
		return l, nil
	}
	return l, g.measureHost(ctx, l)
}

func (g *GPUs) measureHost(ctx context.Context, l *ledger) error {
	rates, err := g.host.Measure(ctx, l.precision)
	if err != nil {
		return err
	}
	l.record = &devcache.Record{Rates: *rates}
	l.save(g.logger)
	return nil
}

// StoredRates returns the rates that would route a product to a device, or nil if it would be measured first.
func StoredRates(info device.Info, precision ir.Type) *devcache.Record {
	return newGPU(info, precision, 0).ledger.record
}

// StoredHostRates is StoredRates for the host.
func StoredHostRates(host *target.Target, precision ir.Type) *devcache.Record {
	return loadHostLedger(host, precision).record
}
