package device

import (
	"context"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

var _ backend.Executor = (*Device)(nil)

// Keep is Upload, in the form that every executor has.
func (d *Device) Keep(ctx context.Context, p ir.Type, host []byte, view ir.View) (backend.Resident, error) {
	m, err := d.Upload(ctx, p, host, view)
	if err != nil {
		return nil, err
	}
	return kept{m, d}, nil
}

// kept is a Matrix with its device.
type kept struct {
	*Matrix
	device *Device
}

func (k kept) Download(ctx context.Context, host []byte, view ir.View) error {
	return k.device.Download(ctx, k.Matrix, host, view)
}

func (k kept) Overwrite(ctx context.Context, host []byte, view ir.View) error {
	d := k.device
	return d.exclusively(ctx, func() error { return d.moveResident(ctx, k.Matrix, host, view, ir.StageUpload) })
}

func (k kept) Multiply(ctx context.Context, p ir.Product, a, b backend.Resident, watch ir.Watch) (ir.Outcome, error) {
	return k.device.MultiplyResident(ctx, p, [3]*Matrix{a.(kept).Matrix, b.(kept).Matrix, k.Matrix}, watch)
}

func (k kept) Free() { k.device.Free(k.Matrix) }
