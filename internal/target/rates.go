package target

import (
	"cmp"
	"slices"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Rates is what a short measurement found of an executor, in one precision and by
// the wall clock. Of the host it has only a kernel.
type Rates struct {
	// Kernels starts with the model's main kernel, unless that failed its self-test.
	Kernels     []RatedKernel
	Parallelism int     // the fewest invocations with which a kernel reached its rate
	Memory      float64 // bytes a second, read and written, of a copy in the executor's memory
	Transfer    float64 // bytes a second between that and the host's
	RoundTrip   float64 // seconds to submit work and wait for it
	Opening     float64 // seconds to open the executor and prepare a first product
	Taken       time.Time
	// CrampedBy, if not 0, is a budget that was too small for the executor's best. The rates hold only near it.
	CrampedBy int
}

// Fastest returns the kernel with the highest rate.
func (r *Rates) Fastest() RatedKernel {
	return slices.MaxFunc(r.Kernels, func(a, b RatedKernel) int { return cmp.Compare(a.Rate, b.Rate) })
}

// PaceOf returns how many times slower than modelled the first kernel was, or 0 if the model lacks it.
func (r *Rates) PaceOf(m *Model) float64 {
	if i := m.index(r.Kernels[0].Kernel); i >= 0 {
		return m.Kernels[i].Rate / r.Kernels[0].Rate
	}
	return 0
}

func (m *Model) index(kernel ir.Kernel) int {
	return slices.IndexFunc(m.Kernels, func(k RatedKernel) bool { return k.Kernel == kernel })
}

// Sliced returns a copy of t that makes the same plans, in steps that are short enough at the measured pace.
// On residues, the fastest kernel runs them.
func (t *Target) Sliced(p ir.Type, r *Rates) *Target {
	changed := *t
	m := &changed.Models[p]
	pace := r.PaceOf(m)
	if p == ir.Int8 && len(m.Kernels) > 0 {
		m.StandIn, pace = r.Fastest().Kernel, m.Kernels[0].Rate/r.Fastest().Rate
	}
	m.Slice /= max(pace, 1)
	return &changed
}

// Measured returns a copy of t whose model has measured rates. A kernel that was
// not measured keeps its ratio to the first one that was.
func (t *Target) Measured(p ir.Type, r *Rates) *Target {
	changed := *t
	m := &changed.Models[p]
	pace := cmp.Or(r.PaceOf(m), 1)
	m.Kernels = slices.Clone(m.Kernels)
	for i := range m.Kernels {
		m.Kernels[i].Rate /= pace
	}
	for _, kernel := range r.Kernels {
		if i := m.index(kernel.Kernel); i >= 0 {
			m.Kernels[i] = kernel
		} else {
			m.Kernels = append(m.Kernels, kernel)
		}
	}
	slices.SortStableFunc(m.Kernels, func(a, b RatedKernel) int { return cmp.Compare(b.Rate, a.Rate) })
	// A copy reads as much as it writes, so it cannot tell the two rates apart.
	scale := r.Memory * (1/m.Read + 1/m.Write) / 2
	m.Read, m.Write, m.Transfer, m.RoundTrip = scale*m.Read, scale*m.Write, r.Transfer, r.RoundTrip
	m.Parallelism = min(m.Parallelism, r.Parallelism)
	return &changed
}
