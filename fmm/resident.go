package fmm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Real is an element type of resident matrices.
type Real interface{ float32 | float64 }

// ErrFreed reports the use of a Resident matrix after Free.
var ErrFreed = errors.New("the resident matrix is freed")

// Resident is a matrix that stays in an engine's device from product to product.
// A default engine keeps it on the host if no GPU is faster in T, so that the same
// program runs everywhere. Its contents are lost if the device is.
//
// Like a slice, it may be read by many goroutines at once or written by one.
// Free waits for the calls that are using it.
type Resident[T Real] struct {
	engine     *Engine
	rows, cols int

	keeper backend.Executor
	kept   backend.Resident // nil after Free; guarded by engine.residents
}

// Upload copies a non-empty matrix to the engine's device.
func Upload[T Real](ctx context.Context, e *Engine, src General[T]) (*Resident[T], error) {
	source, err := src.operand("the matrix", blas.NoTrans, 1, 0)
	if err == nil {
		err = checkResidentSize[T](src.Rows, src.Cols)
	}
	if err != nil {
		return nil, err
	}
	return newResident(ctx, e, source)
}

// Zeros makes a rows×cols resident matrix of zeros, for a result.
func Zeros[T Real](ctx context.Context, e *Engine, rows, cols int) (*Resident[T], error) {
	if err := checkResidentSize[T](rows, cols); err != nil {
		return nil, err
	}
	row, err := sysmem.Make[T](cols)
	if err != nil {
		return nil, err
	}
	return newResident(ctx, e, rowMajor(row, rows, cols, 0)) // one row, repeated
}

func checkResidentSize[T Real](rows, cols int) error {
	if rows <= 0 || cols <= 0 {
		return fmt.Errorf("a resident matrix cannot be %d×%d", rows, cols)
	}
	const alwaysFits = 64 << 20 // not worth asking the system
	if bytes := float64(rows) * float64(cols) * float64(ir.PrecisionOf[T]().Size()); bytes > alwaysFits {
		if err := sysmem.Check(bytes); err != nil {
			return fmt.Errorf("cannot make a resident matrix of %d×%d: %w", rows, cols, err)
		}
	}
	return nil
}

func newResident[T Real](ctx context.Context, e *Engine, source operand[T]) (*Resident[T], error) {
	if err := e.enter(ctx); err != nil {
		return nil, err
	}
	defer e.leave()
	precision := ir.PrecisionOf[T]()
	for {
		decision, err := route.ChooseKeeper(ctx, precision, e.policy, e.arithmetics[precision], e.host, e.gpus)
		if err != nil {
			return nil, err
		} else if decision.Fault != nil {
			e.logFault(decision.Fault)
		}
		keeper := decision.Executor
		kept, err := keeper.Keep(ctx, precision, ir.Bytes(source.data), source.View)
		if err == nil {
			return &Resident[T]{engine: e, rows: source.Rows, cols: source.Cols, keeper: keeper, kept: kept}, nil
		}
		if keeper.Err() == nil || e.policy == route.DeviceOnly {
			return nil, err
		}
		// The device is lost, so the next choice is the host.
	}
}

// Dims returns the rows and the columns.
func (r *Resident[T]) Dims() (rows, cols int) {
	if r == nil {
		return 0, 0
	}
	return r.rows, r.cols
}

// using runs work while an engine and some of its matrices stay alive.
func using[T Real](ctx context.Context, e *Engine, matrices []*Resident[T], work func() error) error {
	if err := e.enter(ctx); err != nil {
		return err
	}
	defer e.leave()
	e.residents.RLock()
	defer e.residents.RUnlock()
	for _, r := range matrices {
		switch {
		case r == nil || r.engine == nil:
			return errNotResident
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

var errNotResident = errors.New("a resident matrix did not come from Upload or Zeros")

// Download copies the matrix to dst, which must have its shape.
func (r *Resident[T]) Download(ctx context.Context, dst General[T]) error {
	if r == nil || r.engine == nil {
		return errNotResident
	}
	target, err := dst.operand("the destination", blas.NoTrans, 1, 0)
	if err != nil {
		return err
	}
	if dst.Rows != r.rows || dst.Cols != r.cols {
		return fmt.Errorf("the resident matrix is %d×%d and the destination is %d×%d",
			r.rows, r.cols, dst.Rows, dst.Cols)
	}
	return using(ctx, r.engine, []*Resident[T]{r}, func() error {
		return r.kept.Download(ctx, ir.Bytes(target.data), target.View)
	})
}

// Free releases the matrix. It may be called again, and after the engine's Close.
func (r *Resident[T]) Free() {
	if r == nil || r.engine == nil {
		return
	}
	r.engine.residents.Lock()
	defer r.engine.residents.Unlock()
	if r.kept != nil {
		r.kept.Free()
	}
	r.kept = nil
}

// GemmResident is Gemm on resident matrices, with no transfer. A and B may be
// the same matrix; C must be another.
func GemmResident[T Real](
	ctx context.Context, e *Engine, tA, tB blas.Transpose, alpha T, a, b *Resident[T], beta T, c *Resident[T],
) (report Report, err error) {
	start := time.Now()
	err = using(ctx, e, []*Resident[T]{a, b, c}, func() error {
		p := product[T]{batch: 1, alpha: alpha, beta: beta}
		p.a, p.b, p.c = a.operand(tA), b.operand(tB), c.operand(blas.NoTrans)
		shapes := checkShapes(p.a.shape(), p.b.shape(), p.c.shape())
		if err := cmp.Or(checkTranspose("A", tA), checkTranspose("B", tB), shapes); err != nil {
			return err
		} else if c == a || c == b {
			return errors.New("a resident result cannot also be an operand")
		}
		if a == b && beta == 0 && (tA == blas.NoTrans) != (tB == blas.NoTrans) {
			p.triangle = 1
		}
		request := requestFor(e, &p)
		request = route.OnKeeper(ctx, request, e.arithmetics[request.Precision], c.keeper, e.host, e.gpus)
		var gauging time.Duration
		if c.keeper != e.host && route.NeedsGauging(&request) {
			gauging = time.Since(start)
		}
		var outcome ir.Outcome
		if alpha == 0 {
			outcome, err = c.scale(ctx, request)
		} else {
			outcome, err = c.kept.Multiply(ctx, request, a.kept, b.kept, e.settings.watch)
		}
		if err == nil && outcome.Modular != nil && outcome.Modular.Leftovers != nil {
			kept := [...]backend.Resident{a.kept, b.kept, c.kept}
			err = completeResident[T](ctx, e, request, kept, outcome.Modular.Leftovers)
		}
		report = e.report(c.keeper, outcome)
		report.Setup += gauging
		return err
	})
	return report.timed(start), err
}

// scale runs a product whose Alpha is 0. A and B may hold NaN, so a column and a
// row of zeros stand in for them.
func (r *Resident[T]) scale(ctx context.Context, request ir.Product) (ir.Outcome, error) {
	row, err := sysmem.Make[T](max(r.rows, r.cols))
	if err != nil {
		return ir.Outcome{}, err
	}
	zeros, err := r.keeper.Keep(ctx, request.Precision, ir.Bytes(row), ir.RowMajor(0, 1, len(row), len(row)))
	if err != nil {
		return ir.Outcome{}, err
	}
	defer zeros.Free()
	request.A, request.B = zeros.View().Window(0, 0, 1, r.rows).Transposed(), zeros.View().Window(0, 0, 1, r.cols)
	request.B.Buffer, request.Levels, request.Triangle = ir.OperandB, 0, 0
	if request.Beta != 0 {
		request.Alpha = math.Copysign(0, -1) // adding −0 changes no number
	}
	outcome, err := r.kept.Multiply(ctx, request, zeros, zeros, r.engine.settings.watch)
	outcome.Reason = nothingToMultiply.Reason
	return outcome, err
}

// operand returns op of the matrix, without its data.
func (r *Resident[T]) operand(t blas.Transpose) operand[T] {
	return operand[T]{View: r.kept.View()}.transposedIf(t != blas.NoTrans)
}
