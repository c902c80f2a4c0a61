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
	executor  *Executor
	precision ir.Precision
	view      ir.View
	memory    []byte
}

// Keep copies a view of host memory.
func (e *Executor) Keep(_ context.Context, p ir.Precision, host []byte, view ir.View) (backend.Resident, error) {
	r := &resident{executor: e, precision: p, view: ir.RowMajor(0, view.Rows, view.Cols, view.Cols)}
	// Words are aligned for any type.
	words, err := sysmem.Make[float64](ir.CeilDiv(view.Rows*view.Cols*p.Size(), ir.Float64.Size()))
	if err != nil {
		return nil, err
	}
	r.memory = ir.Bytes(words)
	matcopy.Bytes(e.Team(), p, ir.Copy{Src: view, Dst: r.view, Batch: 1, Update: ir.Assign}, r.memory, host)
	return r, nil
}

func (r *resident) View() ir.View { return r.view }

func (r *resident) Download(_ context.Context, host []byte, view ir.View) error {
	step := ir.Copy{Src: r.view, Dst: view, Batch: 1, Update: ir.Assign}
	matcopy.Bytes(r.executor.Team(), r.precision, step, host, r.memory)
	return nil
}

func (r *resident) Overwrite(_ context.Context, host []byte, view ir.View) error {
	step := ir.Copy{Src: view, Dst: r.view, Batch: 1, Update: ir.Assign}
	matcopy.Bytes(r.executor.Team(), r.precision, step, r.memory, host)
	return nil
}

func (r *resident) Multiply(ctx context.Context, p ir.Product, a, b backend.Resident, w ir.Watch) (ir.Outcome, error) {
	outcome, err := r.executor.Multiply(ctx, p, [3][]byte{a.(*resident).memory, b.(*resident).memory, r.memory}, w)
	if err == nil && p.Triangle != 0 {
		matcopy.MirrorBytes(r.executor.Team(), r.precision, r.memory, r.view)
	}
	return outcome, err
}

func (r *resident) Free() { r.memory = nil }
