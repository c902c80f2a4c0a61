package route

import (
	"context"
	"reflect"

	"github.com/fmmgpu/fmmgpu/internal/target"
)

// A named device promises the same bits on every run, so its plans cannot follow rates that change. But
// its default model is of a modest card, and would have a fast one recurse at a loss. So its first
// measurement is stored for good, and is its model from then on.

// leastSettledBudget leaves room for a fair measurement. A smaller one always has the default model.
const leastSettledBudget = 256 << 20

// settle has a named GPU plan by its first rates. It takes them now if there are none, and they can be kept.
func (g *GPUs) settle(ctx context.Context, u *gpu) {
	t, cache, candidates := u.precision, u.ledger.cache, u.info.Candidates(u.precision)
	isTuned := !reflect.DeepEqual(u.stored.Models[t], u.info.Target(u.stored.Budget).Models[t])
	if u.info.Kind == target.Software || isTuned || u.stored.Budget < leastSettledBudget {
		return
	}
	first := cache.LoadFirstRates(t, candidates)
	if first == nil && cache.Writable() && g.measure(ctx, u) == nil && u.ledger.record.CrampedBy == 0 {
		if err := cache.SaveFirstRates(t, &u.ledger.record.Rates, candidates); err != nil {
			g.logger.Debug("the first rates were not saved", "error", err)
		}
		first = cache.LoadFirstRates(t, candidates) // which are another program's, if that was quicker
	}
	if first == nil || g.open(u) != nil {
		return
	}
	u.stored, u.settled = u.stored.Measured(t, first), true
	u.opened.Remodel(func(old *target.Target) *target.Target {
		changed := old.Measured(t, first)
		changed.Models[t].Slice = u.stored.Models[t].Slice
		return changed
	})
	g.applyRates(u)
}
