package device

import (
	"context"
	"errors"
	"fmt"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Matrix is a non-empty matrix in a device's memory. It counts against the
// budget. The caller sees to it that it is used only on that device, and not after Free.
type Matrix struct {
	memory *allocation
	view   ir.View
}

// View returns the matrix's layout.
func (m *Matrix) View() ir.View { return m.view }

// Upload makes a Matrix from a view of host memory.
func (d *Device) Upload(ctx context.Context, precision ir.Type, host []byte, view ir.View) (*Matrix, error) {
	m := &Matrix{view: ir.RowMajor(0, view.Rows, view.Cols, ir.RoundUp(view.Cols, ir.Quad)).As(precision)}
	size := m.view.BatchStride * precision.Size()
	if size > d.info.MaxAllocation {
		return nil, fmt.Errorf("a resident matrix of %v is over the %v that %s allocates at once",
			sysmem.Size(size), sysmem.Size(d.info.MaxAllocation), d.info.Name)
	}
	err := d.exclusively(ctx, func() (err error) {
		const otherAllocations = 256 // for the workspace
		if most := int(d.info.physical.MaxAllocationCount) - otherAllocations; len(d.residents) >= most {
			return fmt.Errorf("%s holds at most %d resident matrices", d.info.Name, most)
		}
		if err := d.reserveFixedBuffers(); err != nil {
			return err
		}
		m.memory, err = d.allocateWorkspace(size)
		if outOfMemory(err) {
			d.releaseArenas()
			m.memory, err = d.allocateWorkspace(size)
		}
		if err != nil {
			return err
		}
		d.residents[m.memory] = struct{}{}
		d.residentBytes.Add(int64(m.memory.held))
		err = errors.Join(d.moveResident(ctx, m, host, view, ir.StageUpload), d.system.validationError())
		if err != nil {
			// With the turn still held, so that a cancelled call does not wait for it again.
			d.abandon(err)
			d.freeResident(m)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return m, nil
}

// Download copies a Matrix to a view of host memory.
func (d *Device) Download(ctx context.Context, m *Matrix, host []byte, view ir.View) error {
	return d.exclusively(ctx, func() error { return d.moveResident(ctx, m, host, view, ir.StageDownload) })
}

func (d *Device) moveResident(ctx context.Context, m *Matrix, host []byte, view ir.View, stage ir.Stage) error {
	r := d.newRun(ctx, ir.Float32) // whose model every device has
	r.addResident(m.memory)
	step := ir.Transfer{Work: ir.Work{Stage: stage}, Host: view, Device: m.view, Batch: 1}
	if err := r.transfer(move{step, host, stage == ir.StageUpload}); err != nil {
		return err
	}
	return r.drain()
}

// addResident makes a resident matrix, or nil for an operand on the host, the next buffer.
func (r *run) addResident(memory *allocation) {
	r.buffers = append(r.buffers, region{allocation: memory})
	if memory != nil {
		r.copied = append(r.copied, region{memory, 0, memory.size})
	}
}

// MultiplyResident computes a product whose views are of the matrices A, B and C.
func (d *Device) MultiplyResident(
	ctx context.Context, product ir.Product, operands [3]*Matrix, watch ir.Watch,
) (outcome ir.Outcome, err error) {
	j := job{product: product, watch: watch}
	j.product.Resident = true
	for i, m := range operands {
		j.resident[i] = m.memory
	}
	err = d.exclusively(ctx, func() error {
		outcome, err = d.multiply(ctx, j)
		return err
	})
	return outcome, err
}

// Free releases a Matrix. It does nothing once the device is closed.
func (d *Device) Free(m *Matrix) {
	d.turn <- struct{}{}
	defer func() { <-d.turn }()
	d.freeResident(m)
}

func (d *Device) freeResident(m *Matrix) {
	if _, live := d.residents[m.memory]; live && d.vulkan != nil && !d.hung {
		delete(d.residents, m.memory)
		d.residentBytes.Add(-int64(m.memory.held))
		d.free(m.memory)
	}
}
