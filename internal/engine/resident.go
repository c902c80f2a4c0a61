package engine

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// ErrFreed is fmm.ErrFreed.
var ErrFreed = errors.New("the resident matrix is freed")

// Resident is the matrix behind an fmm.Resident.
type Resident struct {
	engine *Engine
	keeper backend.Executor
	view   ir.View
	kept   backend.Resident // nil after Free; guarded by engine.residents
}

// Upload copies a matrix to where the router keeps those of its type.
func Upload[T ir.Real](ctx context.Context, e *Engine, source Operand[T]) (*Resident, error) {
	if err := e.enter(ctx); err != nil {
		return nil, err
	}
	defer e.leave()
	for {
		d, err := e.Router.ChooseKeeper(ctx, ir.TypeOf[T]())
		if err != nil {
			return nil, err
		} else if d.Fault != nil {
			e.logFault(d.Fault)
		}
		kept, err := d.Executor.Keep(ctx, ir.TypeOf[T](), ir.Bytes(source.Data), source.View)
		if err == nil {
			return &Resident{engine: e, keeper: d.Executor, view: kept.View(), kept: kept}, nil
		} else if d.Executor.Err() == nil || !d.Replaceable {
			return nil, err
		}
		// The device is lost, so the next choice is the host.
	}
}

// Zeros makes a resident matrix for a result.
func Zeros[T ir.Real](ctx context.Context, e *Engine, rows, cols int) (*Resident, error) {
	row, err := sysmem.Make[T](cols)
	if err != nil {
		return nil, err
	}
	return Upload(ctx, e, RowMajor(row, rows, cols, 0)) // one row, repeated
}

// Dims returns the rows and the columns.
func (r *Resident) Dims() (rows, cols int) { return r.view.Rows, r.view.Cols }

// using runs work while an engine and some of its matrices stay alive.
func (e *Engine) using(ctx context.Context, matrices []*Resident, work func() error) error {
	if err := e.enter(ctx); err != nil {
		return err
	}
	defer e.leave()
	e.residents.RLock()
	defer e.residents.RUnlock()
	for _, r := range matrices {
		switch {
		case r.engine != e:
			return errors.New("a resident matrix belongs to another engine")
		case r.kept == nil:
			return ErrFreed
		case r.keeper.Err() != nil:
			return r.keeper.Err()
		}
	}
	return work()
}

// Download copies a matrix to dst, which has its type and shape.
func Download[T ir.Real](ctx context.Context, r *Resident, dst Operand[T]) error {
	return r.engine.using(ctx, []*Resident{r}, func() error { return r.kept.Download(ctx, ir.Bytes(dst.Data), dst.View) })
}

// Free releases the matrix. It may be called again, and after the engine's Close.
func (r *Resident) Free() {
	r.engine.residents.Lock()
	defer r.engine.residents.Unlock()
	if r.kept != nil {
		r.kept.Free()
	}
	r.kept = nil
}

// MultiplyResident updates c, which is neither a nor b, with their product.
func (e *Engine) MultiplyResident(
	ctx context.Context, a, b, c *Resident, transposed [2]bool, update ir.Update,
) (result Result, err error) {
	start := time.Now()
	view := func(r *Resident, buffer ir.BufferID) ir.View {
		v := Operand[float64]{View: r.view}.TransposedIf(buffer != ir.OperandC && transposed[buffer]).View
		v.Buffer = buffer
		return v
	}
	p := ir.Product{Type: c.view.Type, Batch: 1, Update: update}
	p.A, p.B, p.C = view(a, ir.OperandA), view(b, ir.OperandB), view(c, ir.OperandC)
	if a == b && update.Beta == 0 && transposed[ir.OperandA] != transposed[ir.OperandB] {
		p.Triangle = 1
	}
	err = e.using(ctx, []*Resident{a, b, c}, func() (err error) {
		var outcome ir.Outcome
		p.Scheme, p.Levels = e.Opened, e.Levels
		p, gauging := e.Router.OnKeeper(ctx, p, c.keeper)
		if update.Alpha == 0 {
			outcome, err = c.scale(ctx, p)
		} else {
			outcome, err = c.kept.Multiply(ctx, p, a.kept, b.kept, e.Watch)
		}
		if err == nil && outcome.Modular != nil && outcome.Modular.Leftovers != nil {
			err = e.completeResident(ctx, p, [...]backend.Resident{a.kept, b.kept, c.kept}, outcome.Modular.Leftovers)
		}
		result = e.resultOf(c.keeper, &outcome)
		result.Setup += gauging
		return err
	})
	result.Elapsed = time.Since(start) - result.Setup
	return result, err
}

// scale runs a product whose Alpha is 0. A and B may hold NaN, so a column and a
// row of zeros stand in for them.
func (r *Resident) scale(ctx context.Context, p ir.Product) (ir.Outcome, error) {
	rows, cols := r.Dims()
	row, err := sysmem.Make[float64](max(rows, cols)) // zeros of any type
	if err != nil {
		return ir.Outcome{}, err
	}
	zeros, err := r.keeper.Keep(ctx, p.Type, ir.Bytes(row), ir.RowMajor(0, 1, len(row), len(row)))
	if err != nil {
		return ir.Outcome{}, err
	}
	defer zeros.Free()
	p.A, p.B = zeros.View().Window(0, 0, 1, rows).Transposed(), zeros.View().Window(0, 0, 1, cols)
	p.B.Buffer, p.Levels, p.Triangle = ir.OperandB, 0, 0
	if p.Beta != 0 {
		p.Alpha = math.Copysign(0, -1) // adding −0 changes no number
	}
	outcome, err := r.kept.Multiply(ctx, p, zeros, zeros, r.engine.Watch)
	outcome.Reason = NothingToMultiply
	return outcome, err
}
