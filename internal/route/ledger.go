package route

import (
	"log/slog"
	"math"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/devcache"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

const (
	// The slower side gets no work, so we would never see it speed up. Rates therefore
	// expire, and corrections fade: 4× becomes 2× in six hours.
	ratesLast          = 30 * 24 * time.Hour
	correctionHalfLife = 6 * time.Hour
	// A host that loses only by being this much slower than its model may have been busy.
	// It is cheap to measure, so such rates last only a short while.
	doubtfulPace      = 1.5
	doubtfulRatesLast = 10 * time.Minute

	// thinSide is the side below which a product counts as thin.
	thinSide = 256
	// A product of this many seconds moves a correction half of the way. Shorter ones are noisier.
	trustedSeconds = 0.1
	// mostCorrection bounds a correction, and its inverse.
	mostCorrection = 100
	// A correction is saved when it has moved by this factor.
	worthSaving = 1.1
)

// ledger is what is known of one executor's speed in one precision.
type ledger struct {
	cache     devcache.Entry
	precision ir.Type
	// mostSurprise bounds the ratio of times that one product can bring to a correction.
	mostSurprise float64
	record       *devcache.Record // nil until it is measured
	saved        devcache.Record
}

// load takes the stored record, unless it is too old, from a far smaller budget, or of kernels that the model lacks.
func (l *ledger) load(t *target.Target, candidates []ir.Kernel) {
	r := l.cache.LoadRecord(l.precision, candidates)
	if r == nil || r.CrampedBy > 0 && t.Budget > 2*r.CrampedBy {
		return
	}
	if time.Since(r.Taken).Abs() < ratesLast && r.PaceOf(&t.Models[l.precision]) > 0 {
		l.record, l.saved = r, *r
	}
}

func (l *ledger) save(logger *slog.Logger) {
	l.saved = *l.record
	if err := l.cache.SaveRecord(l.precision, l.record); err != nil {
		logger.Debug("the measured rates were not saved", "error", err)
	}
}

func correctionOf(r *devcache.Record, p *ir.Product) *devcache.Correction {
	if min(p.A.Rows, p.A.Cols, p.B.Cols) < thinSide {
		return &r.Thin
	}
	return &r.Dense
}

// faded returns what is left of a correction at some time.
func faded(c devcache.Correction, now time.Time) float64 {
	if c.Factor <= 0 {
		return 1
	}
	share := math.Exp2(-now.Sub(c.Made).Abs().Hours() / correctionHalfLife.Hours())
	return math.Pow(within(c.Factor, mostCorrection), share)
}

func within(ratio, most float64) float64 { return min(max(ratio, 1/most), most) }

// corrected returns a product's time, from what the measured rates alone predict.
func (l *ledger) corrected(p *ir.Product, seconds float64, now time.Time) float64 {
	return seconds * faded(*correctionOf(l.record, p), now)
}

// learn moves a correction towards what a product took, and reports whether that is worth saving.
func (l *ledger) learn(p *ir.Product, predicted, took float64, now time.Time) bool {
	c := correctionOf(l.record, p)
	weight := min(took/(took+trustedSeconds), 0.75)
	factor := faded(*c, now) * math.Pow(within(took/predicted, l.mostSurprise), weight)
	*c = devcache.Correction{Factor: within(factor, mostCorrection), Made: now}
	moved := c.Factor / faded(*correctionOf(&l.saved, p), now)
	return moved != within(moved, worthSaving)
}
