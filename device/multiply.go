package device

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
)

// Plan returns the plan that a product would run by. The device sets its Budget.
func (d *Device) Plan(product ir.Product) (*plan.Plan, error) {
	if err := d.Err(); err != nil {
		return nil, err
	}
	t := d.target.Load()
	return d.plan(product, t, d.firstBudget(product, t))
}

func (d *Device) plan(product ir.Product, t *target.Target, budget int) (*plan.Plan, error) {
	resident := int(d.residentBytes.Load())
	product.Budget = budget - resident
	p, err := d.plans.Build(product, t)
	if err != nil && resident > 0 {
		err = fmt.Errorf("with %v in resident matrices, %w", sysmem.Size(resident), err)
	}
	return p, err
}

// Multiply computes a product of A, B and C in host memory, with a Beta of 0.
// After an error C holds unspecified values, and A and B are intact.
func (d *Device) Multiply(
	ctx context.Context, product ir.Product, operands [3][]byte, watch ir.Watch,
) (outcome ir.Outcome, err error) {
	err = d.exclusively(ctx, func() error {
		outcome, err = d.multiply(ctx, job{product: product, host: operands, watch: watch})
		return err
	})
	return outcome, err
}

// job is a product with its operands.
type job struct {
	product  ir.Product
	host     [3][]byte
	resident [3]*allocation
	watch    ir.Watch
	target   *target.Target // the tuner's stand-in for the device's own
}

// multiply plans again when a kernel is bad or memory runs out. Both show before
// anything is added to C.
func (d *Device) multiply(ctx context.Context, j job) (ir.Outcome, error) {
	var setup time.Duration
	var lastShortage error
	mayRetry := true
	for budget := d.firstBudget(j.product, d.target.Load()); ; {
		d.returnLoans()
		product, t := j.product, cmp.Or(j.target, d.target.Load())
		formsFault := d.noRecursion[product.KernelType()]
		demoted := formsFault != nil && product.Levels == ir.AutoLevels
		if demoted {
			product.Levels = 0
		}
		p, err := d.plan(product, t, budget)
		if err != nil && lastShortage != nil {
			const tooLittle = "%s is out of memory even for the smallest plan: %w"
			return ir.Outcome{}, fmt.Errorf(tooLittle, d.info.Name, lastShortage)
		} else if err != nil {
			return ir.Outcome{}, err
		}
		if lastShortage != nil {
			d.shortage.Store(&shortage{budget: budget, met: time.Now()})
		}
		arenas, _ := p.Memory()
		start := time.Now()
		err = d.reserveFixedBuffers()
		if err == nil {
			err = d.prepare(ctx, d.preparationOf(p))
		}
		setup += time.Since(start)
		if err == nil {
			err = d.reserveArenas(arenas)
		}
		borrowing := err == nil
		if borrowing {
			err = d.borrow(p, j.host)
		}
		if outOfMemory(err) && borrowing && mayRetry { // an earlier product's larger workspace may be in the way
			d.releaseArenas()
			mayRetry = false
			continue
		}
		var outcome ir.Outcome
		running := err == nil
		if running {
			outcome, err = d.runPlan(ctx, p, j)
			setup += outcome.Setup
		}
		if bad := (badKernel{}); errors.As(err, &bad) && j.target == nil && d.setAside(bad, product) {
			d.abandon(err)
			continue
		}
		if outOfMemory(err) && !running {
			lastShortage, budget = err, d.reducedBudget(budget, arenas)
			d.logger.Warn("out of memory; trying a smaller plan", "error", err)
			d.releaseArenas()
			continue
		}
		if err != nil {
			return ir.Outcome{}, err
		}
		outcome.Setup = setup
		if demoted {
			outcome.Reason = "recursion is set aside on this device: " + formsFault.Error()
		}
		return outcome, nil
	}
}

func (d *Device) runPlan(ctx context.Context, p *plan.Plan, j job) (ir.Outcome, error) {
	r := d.newRun(ctx, j.product.KernelType())
	r.host, r.meter = j.host, j.watch.Meter(p.StepSeconds())
	_, buffers := p.Memory()
	for id, buffer := range buffers {
		if ir.BufferID(id) >= ir.FirstWorkspace {
			r.buffers = append(r.buffers, region{allocation: d.arenas[buffer.Arena], start: buffer.Offset})
		} else if r.addResident(cmp.Or(j.resident[id], d.loans[id].allocation)); j.resident[id] == nil {
			r.buffers[id].start = d.loans[id].start
		}
	}
	clock := stageClock{run: r, since: time.Now()}
	if err := r.copyLoans(p.Product(), ir.StageUpload); err != nil {
		return ir.Outcome{}, err
	}
	outcome, err := p.RunWatched(func(step ir.Step) error {
		if stage := step.Cost().Stage; j.watch.Stages && stage != clock.stage {
			if err := clock.switchTo(stage); err != nil {
				return err
			}
		}
		return r.execute(step)
	}, ir.Watch{Addend: j.watch.Addend})
	if err == nil && j.watch.Stages {
		err = clock.switchTo(ir.StageDownload)
	}
	if err == nil {
		err = r.copyLoans(p.Product(), ir.StageDownload)
	}
	if err == nil {
		err = clock.switchTo(ir.StageDownload)
	}
	outcome.PeakBytes, outcome.Setup = d.heldBytes, r.setup
	if j.watch.Stages {
		outcome.Stages = clock.elapsed
	}
	return outcome, err
}

// stageClock books wall time to stages, by waiting for the device whenever the stage
// changes. Timestamps would not need that, but MoltenVK can write them all at a submission's end.
type stageClock struct {
	run     *run
	stage   ir.Stage
	since   time.Time
	setup   time.Duration // the run's, at that time
	elapsed [ir.StageCount]time.Duration
}

func (c *stageClock) switchTo(stage ir.Stage) error {
	err := c.run.drain()
	c.elapsed[c.stage] += time.Since(c.since) - (c.run.setup - c.setup)
	c.stage, c.since, c.setup = stage, time.Now(), c.run.setup
	return err
}
