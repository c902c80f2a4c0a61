package report

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/plan"
)

const (
	leastRaced, mostRaced = 512, 8192
	// A run is repeated up to so many times, while those have taken under a second.
	repeats = 3
)

// runner is a method on an executor.
type runner struct {
	name   string
	on     backend.Executor
	t      ir.Type
	method method
	last   time.Duration // that its row took at the last size, set-up apart
	size   int           // that it may run next
}

// race times the host and the device at doubling sizes. A runner drops out when its next size would pass the deadline.
func (s *session) race() {
	s.heading("Races")
	s.printf("Times are the least of up to %d runs, in ms, transfers included. The model's are from its defaults or\n"+
		"a tuning profile, and then from the rates above. Stages are measured (and predicted by those rates),\n"+
		"in a run that waits after each.\n", repeats)
	s.use(s.measured)
	host := cpu.New(0, 0)
	defer func() { _ = host.Close() }() // it only frees memory
	var runners []*runner
	for _, t := range ir.Floats {
		enter := func(name string, on backend.Executor, m method) {
			if len(on.Target().Models[m.kernels(t)].Kernels) > 0 {
				runners = append(runners, &runner{name: name, on: on, t: t, method: m, size: leastRaced})
			}
		}
		enter("host", host, method{levels: ir.AutoLevels})
		enter("device, classical", s.device, method{})
		enter("device, one level", s.device, method{levels: 1})
		enter("device, automatic levels", s.device, method{levels: ir.AutoLevels})
		if t == ir.Float64 {
			enter("device, modular", s.device, method{arithmetic: ir.ModularCoarse, levels: ir.AutoLevels})
		}
	}
	for n := leastRaced; n <= mostRaced; n *= 2 {
		for _, t := range ir.Floats {
			s.heat(t, n, runners)
		}
	}
}

// heat races those of a type at one size.
func (s *session) heat(t ir.Type, n int, runners []*runner) {
	const growth = 8 // of the work, when the size doubles
	enters := func(r *runner) bool {
		return r.t == t && r.size == n && (n == leastRaced || growth*r.last < time.Until(s.deadline))
	}
	onDevice := func(r *runner) bool { return r.on == s.device && enters(r) }
	if s.stopped() != nil || !slices.ContainsFunc(runners, onDevice) {
		return
	}
	s.printf("\n")
	s.columns(fmt.Sprintf("%v, n = %d", t, n), "levels   measured      model   by rates    GFLOP/s   × host")
	var x *trial
	err := sysmem.Check(4 * 3 * float64(n*n*t.Size())) // the three matrices, and room for workspaces
	if err == nil {
		x, err = newTrial(t, n, n, n, normal)
	}
	if err != nil {
		s.printf("left out: %v\n", err)
		return
	}
	var onHost time.Duration
	for _, r := range runners {
		if enters(r) && s.row(r.name, func() (string, error) { return s.time(x, r, &onHost) }) {
			r.size *= 2
		}
	}
}

// time returns a runner's row. The host, which runs first, sets onHost.
func (s *session) time(x *trial, r *runner, onHost *time.Duration) (string, error) {
	product, err := x.by(r.method)
	if err != nil {
		return "", err
	}
	var outcome ir.Outcome
	var least, total time.Duration
	for repeat := 0; repeat < repeats && total < time.Second; repeat++ {
		var took time.Duration
		if outcome, took, err = x.run(s.ctx, r.on, product, ir.Watch{}); err != nil {
			return "", err
		}
		if total += took; repeat == 0 || took < least {
			least = took
		}
	}
	start := time.Now()
	err = x.verify(product)
	r.last = 2*least + time.Since(start)/2 // the verifying grows only fourfold
	planned, errPlan := r.on.Plan(product)
	if err := errors.Join(err, errPlan); err != nil {
		return "", err
	}
	model, byRates, stages := milliseconds(planned.Seconds()), "-", ""
	if r.on == s.device {
		product.Budget = s.stored.Budget
		unmeasured, errPlan := plan.Build(product, s.stored)
		stages, err = s.stages(x, product, planned)
		if err := errors.Join(err, errPlan); err != nil {
			return "", err
		}
		model, byRates = milliseconds(unmeasured.Seconds()), model
	} else {
		*onHost = least
	}
	versus := "-"
	if *onHost > 0 {
		versus = fmt.Sprintf("%.2f", onHost.Seconds()/least.Seconds())
	}
	return fmt.Sprintf("%6d %10s %10s %10s %10.1f %8s%s", outcome.Levels, milliseconds(least.Seconds()), model, byRates,
		product.Flops()/least.Seconds()/1e9, versus, stages), nil
}

// stages returns a line with the device's time in each stage, and its plan's.
func (s *session) stages(x *trial, product ir.Product, planned *plan.Plan) (string, error) {
	outcome, _, err := x.run(s.ctx, s.device, product, ir.Watch{Stages: true})
	var predicted [ir.StageCount]float64
	for step := range planned.Steps(false) {
		predicted[step.Cost().Stage] += step.Cost().Seconds
	}
	var parts []string
	for stage, took := range outcome.Stages {
		if took > 0 || predicted[stage] > 0 {
			measured, modelled := milliseconds(took.Seconds()), milliseconds(predicted[stage])
			parts = append(parts, fmt.Sprintf("%v %s (%s)", ir.Stage(stage), measured, modelled))
		}
	}
	return "\n    " + strings.Join(parts, ", "), err
}

func milliseconds(seconds float64) string {
	if seconds >= 0.1 {
		return fmt.Sprintf("%.0f", 1e3*seconds)
	}
	return fmt.Sprintf("%.3g", 1e3*seconds)
}
