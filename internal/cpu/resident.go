package cpu

import (
	"context"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// resident is a copy of a matrix on Go's heap, outside the budget.
type resident struct {
	executor *Executor
	view     ir.View
	memory   []byte
}

// Keep copies a view of host memory.
func (e *Executor) Keep(_ context.Context, p ir.Type, host []byte, view ir.View) (backend.Resident, error) {
	r := &resident{executor: e, view: ir.RowMajor(0, view.Rows, view.Cols, view.Cols).As(p)}
	// Words are aligned for any type.
	words, err := sysmem.Make[float64](ir.CeilDiv(view.Rows*view.Cols*p.Size(), ir.Float64.Size()))
	if err != nil {
		return nil, err
	}
	r.memory = ir.Bytes(words)
	matcopy.Bytes(e.Team(), ir.Assigning(r.view, view, 1), r.memory, host)
	return r, nil
}

func (r *resident) View() ir.View { return r.view }

func (r *resident) Download(_ context.Context, host []byte, view ir.View) error {
	matcopy.Bytes(r.executor.Team(), ir.Assigning(view.As(r.view.Type), r.view, 1), host, r.memory)
	return nil
}

func (r *resident) Overwrite(_ context.Context, host []byte, view ir.View) error {
	matcopy.Bytes(r.executor.Team(), ir.Assigning(r.view, view, 1), r.memory, host)
	return nil
}

func (r *resident) Multiply(ctx context.Context, p ir.Product, a, b backend.Resident, w ir.Watch) (ir.Outcome, error) {
	outcome, err := r.executor.Multiply(ctx, p, [3][]byte{a.(*resident).memory, b.(*resident).memory, r.memory}, w)
	if err == nil && p.Triangle != 0 {
		matcopy.MirrorBytes(r.executor.Team(), r.memory, r.view, 1)
	}
	return outcome, err
}

func (r *resident) Free() { r.memory = nil }
