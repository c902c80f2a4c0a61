package fmm

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Real is an element type of resident matrices.
type Real interface{ float32 | float64 }

// ErrFreed reports the use of a Resident matrix after Free.
var ErrFreed = engine.ErrFreed

// Resident is a matrix that stays in an engine's device from product to product.
// A default engine keeps it on the host if no GPU is faster in T, so that the same
// program runs everywhere. Its contents are lost if the device is.
//
// Like a slice, it may be read by many goroutines at once or written by one.
// Free waits for the calls that are using it.
type Resident[T Real] struct{ core *engine.Resident }

var errNotResident = errors.New("a resident matrix did not come from Upload or Zeros")

func (r *Resident[T]) exists() bool { return r != nil && r.core != nil }

func residentOf[T Real](core *engine.Resident, err error) (*Resident[T], error) {
	if err != nil {
		return nil, err
	}
	return &Resident[T]{core}, nil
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
	return residentOf[T](engine.Upload(ctx, e.inner(), source))
}

// Zeros makes a rows×cols resident matrix of zeros, for a result.
func Zeros[T Real](ctx context.Context, e *Engine, rows, cols int) (*Resident[T], error) {
	if err := checkResidentSize[T](rows, cols); err != nil {
		return nil, err
	}
	return residentOf[T](engine.Zeros[T](ctx, e.inner(), rows, cols))
}

func checkResidentSize[T Real](rows, cols int) error {
	if rows <= 0 || cols <= 0 {
		return fmt.Errorf("a resident matrix cannot be %d×%d", rows, cols)
	}
	if err := sysmem.Check(float64(rows) * float64(cols) * float64(ir.SizeOf[T]())); err != nil {
		return fmt.Errorf("cannot make a resident matrix of %d×%d: %w", rows, cols, err)
	}
	return nil
}

// Dims returns the rows and the columns.
func (r *Resident[T]) Dims() (rows, cols int) {
	if !r.exists() {
		return 0, 0
	}
	return r.core.Dims()
}

// Download copies the matrix to dst, which must have its shape.
func (r *Resident[T]) Download(ctx context.Context, dst General[T]) error {
	if !r.exists() {
		return errNotResident
	}
	target, err := dst.operand("the destination", blas.NoTrans, 1, 0)
	if err != nil {
		return err
	} else if rows, cols := r.Dims(); dst.Rows != rows || dst.Cols != cols {
		return fmt.Errorf("the resident matrix is %d×%d and the destination is %d×%d", rows, cols, dst.Rows, dst.Cols)
	}
	return engine.Download(ctx, r.core, target)
}

// Free releases the matrix. It may be called again, and after the engine's Close.
func (r *Resident[T]) Free() {
	if r.exists() {
		r.core.Free()
	}
}

// GemmResident is Gemm on resident matrices, with no transfer. A and B may be
// the same matrix; C must be another.
func GemmResident[T Real](
	ctx context.Context, e *Engine, tA, tB blas.Transpose, alpha T, a, b *Resident[T], beta T, c *Resident[T],
) (Report, error) {
	if !a.exists() || !b.exists() || !c.exists() {
		return Report{}, errNotResident
	}
	shapes := checkShapes(a.shape(tA), b.shape(tB), c.shape(blas.NoTrans))
	if err := cmp.Or(checkTranspose("A", tA), checkTranspose("B", tB), shapes); err != nil {
		return Report{}, err
	} else if c.core == a.core || c.core == b.core {
		return Report{}, errors.New("a resident result cannot also be an operand")
	}
	transposed := [2]bool{tA != blas.NoTrans, tB != blas.NoTrans}
	update := ir.Update{Alpha: float64(alpha), Beta: float64(beta)}
	result, err := e.inner().MultiplyResident(ctx, a.core, b.core, c.core, transposed, update)
	return e.report(&result), err
}

// shape returns that of op of the matrix.
func (r *Resident[T]) shape(t blas.Transpose) [2]int {
	rows, cols := r.Dims()
	if t != blas.NoTrans {
		return [2]int{cols, rows}
	}
	return [2]int{rows, cols}
}
