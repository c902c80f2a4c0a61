package fmm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Real is an element type of resident matrices.
type Real interface{ float32 | float64 }

// ErrFreed reports the use of a Resident matrix after Free.
var ErrFreed = errors.New("the resident matrix is freed")

// Resident is a matrix that stays in an engine's device from product to product.
// An engine without a working device for T keeps it on the host, so that the same
// program runs everywhere. Its contents are lost if the device is.
//
// Like a slice, it may be read by many goroutines at once or written by one.
// Free waits for the calls that are using it.
type Resident[T Real] struct {
	engine     *Engine
	rows, cols int

	// These are guarded by engine.residents.
	freed    bool
	gpu      *device.Device // nil on the host
	onDevice *device.Matrix
	onHost   operand[T]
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
	return newResident(ctx, e, rowMajor(make([]T, cols), rows, cols, 0)) // one row, repeated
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

func newResident[T Real](ctx context.Context, e *Engine, source operand[T]) (_ *Resident[T], err error) {
	if err := e.enter(ctx); err != nil {
		return nil, err
	}
	defer e.leave()
	r := &Resident[T]{engine: e, rows: source.Rows, cols: source.Cols}
	if e.settings.device != hostDevice {
		if r.gpu, err = e.gpus.open(ir.PrecisionOf[T]()); err == nil {
			if r.onDevice, err = r.gpu.Upload(ctx, ir.PrecisionOf[T](), ir.Bytes(source.data), source.View); err == nil {
				return r, nil
			}
		}
		// A working device's matrices must all be on it, so that they can be multiplied.
		if e.pinned() || r.gpu != nil && r.gpu.Err() == nil {
			return nil, err
		} else if !errors.Is(err, errNoGPU) {
			e.logFault(err)
		}
	}
	r.gpu, r.onHost = nil, rowMajor(make([]T, r.rows*r.cols), r.rows, r.cols, r.cols)
	assign(e, r.onHost, source)
	return r, nil
}

func assign[T Real](e *Engine, dst, src operand[T]) {
	cpu.Copy(e.host.Threads(), ir.Copy{Src: src.View, Dst: dst.View, Batch: 1, Update: ir.Assign}, dst.data, src.data)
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
		case r.freed:
			return ErrFreed
		case r.gpu != nil && r.gpu.Err() != nil:
			return r.gpu.Err()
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
		return fmt.Errorf("the resident matrix is %d×%d and the destination is %d×%d", r.rows, r.cols, dst.Rows, dst.Cols)
	}
	return using(ctx, r.engine, []*Resident[T]{r}, func() error {
		if r.gpu != nil {
			return r.gpu.Download(ctx, r.onDevice, ir.Bytes(target.data), target.View)
		}
		assign(r.engine, target, r.onHost)
		return nil
	})
}

// Free releases the matrix. It may be called again, and after the engine's Close.
func (r *Resident[T]) Free() {
	if r == nil || r.engine == nil {
		return
	}
	r.engine.residents.Lock()
	defer r.engine.residents.Unlock()
	if r.gpu != nil {
		r.gpu.Free(r.onDevice)
	}
	r.freed, r.gpu, r.onDevice, r.onHost = true, nil, nil, operand[T]{}
}

// GemmResident is Gemm on resident matrices, with no transfer. A and B may be
// the same matrix; C must be another.
func GemmResident[T Real](ctx context.Context, e *Engine, tA, tB blas.Transpose, alpha T, a, b *Resident[T], beta T, c *Resident[T]) (report Report, err error) {
	start := time.Now()
	err = using(ctx, e, []*Resident[T]{a, b, c}, func() error {
		p := product[T]{a: a.operand(tA), b: b.operand(tB), c: c.operand(blas.NoTrans), batch: 1, alpha: alpha, beta: beta}
		err := cmp.Or(checkTranspose("A", tA), checkTranspose("B", tB), checkShapes(p.a.shape(), p.b.shape(), p.c.shape()))
		switch {
		case err != nil:
		case c == a || c == b:
			err = errors.New("a resident result cannot also be an operand")
		case c.gpu != nil:
			report, err = e.multiplyResident(ctx, c.gpu, requestFor(e, &p), [3]*device.Matrix{a.onDevice, b.onDevice, c.onDevice})
		case alpha == 0:
			report, err = p.run(ctx, e)
		default:
			report, err = runOnHost(ctx, e, p)
		}
		return err
	})
	return report.timed(start), err
}

func (e *Engine) multiplyResident(ctx context.Context, gpu *device.Device, request ir.Product, operands [3]*device.Matrix) (Report, error) {
	if request.Alpha == 0 {
		// A and B may hold NaN, so a column and a row of zeros stand in for them.
		m, n := request.C.Rows, request.C.Cols
		zeros, err := gpu.Upload(ctx, request.Precision, ir.Bytes(make([]float64, max(m, n))), ir.RowMajor(0, 1, max(m, n), max(m, n)))
		if err != nil {
			return Report{}, err
		}
		defer gpu.Free(zeros)
		views := [3]ir.View{zeros.View().Window(0, 0, 1, m).Transposed(), zeros.View().Window(0, 0, 1, n), request.C}
		request, operands[0], operands[1] = e.request(request.Precision, views, 1, request.Update), zeros, zeros
		request.Levels = 0
	}
	outcome, err := gpu.MultiplyResident(ctx, request, operands, e.settings.watch)
	return e.report(vulkanEngine, gpu.Info().Name, outcome), err
}

// operand returns op of the matrix. On a device it has no data.
func (r *Resident[T]) operand(t blas.Transpose) operand[T] {
	o := r.onHost
	if r.gpu != nil {
		o.View = r.onDevice.View()
	}
	return o.transposedIf(t != blas.NoTrans)
}
