package plan

import (
	"errors"
	"fmt"
	"iter"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// Plan is an immutable plan for one product on one target.
type Plan struct {
	product ir.Product // whose factors may differ from those that the layout was made for
	device  string
	pace    float64
	layout  *layout
	times   times
}

// Build returns the plan with the least predicted time that keeps to the
// product's budget and the target's limits.
func Build(product ir.Product, t *target.Target) (*Plan, error) {
	r, err := newRequest(product, t)
	if err != nil {
		return nil, err
	}
	if best := fastest(r); best != nil {
		return &Plan{product, t.Name, t.Pace, best.layout, best.times}, nil
	}
	least := smallest(r)
	if least.unfit {
		return nil, fmt.Errorf("%d levels of %s need a larger buffer than %s allows",
			product.Levels, product.Scheme.Name(), t.Name)
	}
	return nil, fmt.Errorf("a memory budget of %v is too small for this product on %s; the least that works is %dKiB",
		sysmem.Size(product.Budget), t.Name, ir.CeilDiv(t.BudgetFor(least.bytes()), 1024))
}

// Product returns what the plan computes.
func (p *Plan) Product() *ir.Product { return &p.product }

// Recurses reports whether the plan has levels.
func (p *Plan) Recurses() bool { return p.layout.levels > 0 }

// Borrows reports whether a device's steps use A, B or C, by its BufferID, where it lies in host memory.
func (p *Plan) Borrows(operand int) bool { return p.layout.borrows(operand) }

// Seconds returns the cost model's prediction, transfers included.
func (p *Plan) Seconds() float64 { return p.times.total * p.pace }

// StepSeconds returns the sum of the steps' own predictions. It is more than Seconds where steps overlap.
func (p *Plan) StepSeconds() float64 { return p.times.moving + p.times.computing }

// Memory returns the size of each arena and the buffers in them, by BufferID.
// Buffers share memory only where their contents are not needed at the same time.
func (p *Plan) Memory() (arenas []int, buffers []ir.Buffer) { return p.layout.arenas, p.layout.buffers }

// Run passes each step to execute, which must complete a Read or an Inspect before it
// returns: the accuracy guard chooses the later steps by what it reads. The
// outcome has its Levels and Reason set.
func (p *Plan) Run(execute func(ir.Step) error) (ir.Outcome, error) {
	return p.RunWatched(execute, ir.Watch{})
}

// RunWatched is Run with a watch. One that is told of finished rows needs an executor
// that completes every step before it returns.
func (p *Plan) RunWatched(execute func(ir.Step) error, watch ir.Watch) (ir.Outcome, error) {
	w := newWalker(p.layout, p.product.Update, execute)
	w.finished, w.addend = watch.Finished, watch.Addend
	return w.walk()
}

// Steps yields the steps of a run on data that the guard accepts at first sight. With
// fallbacks, each guarded tile also yields every kind of step that other data can take.
func (p *Plan) Steps(fallbacks bool) iter.Seq[ir.Step] {
	return func(yield func(ir.Step) bool) {
		w := newWalker(p.layout, p.product.Update, func(step ir.Step) error {
			if !yield(step) {
				return errStopped
			}
			return nil
		})
		w.dry, w.fallbacks = true, fallbacks
		_, _ = w.walk() // which fails only by being stopped
	}
}

var errStopped = errors.New("stopped")
