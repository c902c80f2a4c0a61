package device

import (
	"context"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/vk"
)

// smallTransfer is the bytes that take about as long as a round trip. Up to that,
// a transfer is cheaper among the dispatches than on the other queue.
const smallTransfer = 256 << 10

// move is a Transfer with its host memory and its direction.
type move struct {
	ir.Transfer
	host   []byte
	upload bool
}

// transfer copies between host memory and the device. A download is complete
// only after drain.
func (r *run) transfer(t move) error {
	local := r.locate(t.Device, t.Batch)
	// Uncached memory is slow to read, but quick to write in order.
	if !r.info.Staged || local.mapped != nil && t.upload && t.Host.UnitColumns() {
		for _, q := range r.queues() {
			if err := r.await(q, []region{r.inAtoms(local)}); err != nil {
				return err
			}
		}
		defer r.meter(t.Seconds)
		return r.copyMapped(t, local)
	}
	if local.end-local.start <= min(r.compute.stagingShare, smallTransfer) {
		return r.stage(&r.compute, t)
	}
	var err error
	whole := ir.Box{Batch: t.Batch, Rows: t.Device.Rows, Cols: t.Device.Cols}
	load := func(box ir.Box) float64 {
		elements := ir.RoundUp(box.Of(t.Device).Span(box.Batch), ir.Quad)
		return float64(elements*t.Type().Size()) / float64(r.transfers.stagingShare)
	}
	whole.Split(1, ir.Quad, load, func(box ir.Box) bool {
		work := ir.Work{Stage: t.Stage, Seconds: t.Seconds * load(box) / load(whole)}
		piece := t
		piece.Transfer = ir.Transfer{Work: work, Host: box.Of(t.Host), Device: box.Of(t.Device), Batch: box.Batch}
		err = r.stage(&r.transfers, piece)
		if err == nil {
			err = r.submit(&r.transfers) // it travels while the host handles the next
		}
		return err == nil
	})
	return err
}

// stage moves a piece that is contiguous on the device through the staging buffer.
func (r *run) stage(q *queue, t move) error {
	local := r.locate(t.Device, t.Batch)
	size := local.end - local.start
	touched := []region{local}
	s, err := r.record(q, command{seconds: t.Seconds, staging: size, touches: touched})
	if err != nil {
		return err
	}
	start := s.stagingStart + s.staged
	staging := region{r.staging, start, start + size}
	s.staged += ir.RoundUp(size, r.target.Load().Alignment)

	if q == &r.transfers {
		s.commands.Barrier(vk.StageTransfer, vk.StageTransfer)
	} else {
		r.orderCopy(s, local)
	}
	if t.upload {
		s.commands.Copy(local.buffer, uint64(local.start), staging.bufferRange())
		return r.copyMapped(t, staging)
	}
	s.commands.Copy(staging.buffer, uint64(staging.start), local.bufferRange())
	s.readbacks = append(s.readbacks, func() error { return r.copyMapped(t, staging) })
	return nil
}

// orderCopy puts a copy on the compute queue behind the commands that touch its memory.
func (r *run) orderCopy(s *slot, bytes region) {
	if touched := []region{bytes}; shareMemory(touched, r.computed) || shareMemory(touched, r.copied) {
		r.fullBarrier(s)
	}
	r.copied = include(r.copied, bytes)
}

// copyMapped copies between host memory and a mapped region that is laid out as t.Device.
func (r *run) copyMapped(t move, mapped region) error {
	t.Device.Offset = 0
	memory, team := mapped.mapped[mapped.start:mapped.end], parallel.Team{Threads: r.info.CopyThreads}
	if t.upload {
		matcopy.Bytes(team, ir.Assigning(t.Device, t.Host, t.Batch), memory, t.host)
		return r.synchronize(mapped, r.vulkan.FlushMemory)
	}
	if err := r.synchronize(mapped, r.vulkan.InvalidateMemory); err != nil {
		return err
	}
	matcopy.Bytes(team, ir.Assigning(t.Host.As(t.Type()), t.Device, t.Batch), t.host, memory)
	return nil
}

// room returns host memory, which is good until the next call.
func (r *run) room(bytes int) []byte {
	words := ir.CeilDiv(bytes, ir.Float64.Size())
	r.values = slices.Grow(r.values[:0], words)
	return ir.Bytes(r.values[:words])
}

// write puts the values among the commands, so that the host need not wait for those that read the old ones.
func (r *run) write(s ir.Write) error {
	local, size := r.locate(s.Dst, 1), s.Type().Size()
	bytes := r.room(local.end - local.start)
	for i := range s.Dst.Rows {
		s.Type().Store(bytes[i*s.Dst.Row.Outer*size:], s.Values[i*s.Dst.Cols:][:s.Dst.Cols])
	}
	for start := local.start; start < local.end; start += vk.MaxUpdate {
		part := region{local.allocation, start, min(start+vk.MaxUpdate, local.end)}
		slot, err := r.record(&r.compute, command{touches: []region{part}})
		if err != nil {
			return err
		}
		r.orderCopy(slot, part)
		slot.commands.Update(part.buffer, uint64(start), bytes[start-local.start:part.end-local.start])
	}
	return nil
}

func (r *run) read(s ir.Read) error {
	fetched, err := r.fetch(s.Work, []ir.View{s.Src})
	if err == nil {
		s.Type().Load(s.Values, fetched[0].Memory)
	}
	return err
}

func (r *run) inspect(s ir.Inspect) (err error) {
	s.Into.Threads = r.info.CopyThreads
	if s.Views[0].Buffer >= ir.FirstWorkspace {
		s.Into.Matrices, err = r.fetch(s.Work, s.Views)
		return err
	}
	for _, v := range s.Views {
		s.Into.Matrices = append(s.Into.Matrices, ir.HostMatrix{View: v, Memory: r.host[v.Buffer]})
	}
	r.meter(s.Seconds)
	return r.submit(&r.compute) // which runs while the host reads
}

// fetch waits once for row-major copies of some matrices of workspace.
func (r *run) fetch(work ir.Work, views []ir.View) (fetched []ir.HostMatrix, err error) {
	sizeOf := func(v ir.View) int { return ir.RoundUp(v.Rows*v.Cols*v.Type.Size(), ir.CacheLine) }
	total := 0
	for _, v := range views {
		total += sizeOf(v)
	}
	memory := r.room(total)
	work.Seconds /= float64(len(views))
	for _, v := range views {
		copied := ir.HostMatrix{View: ir.RowMajor(0, v.Rows, v.Cols, v.Cols).As(v.Type), Memory: memory[:sizeOf(v)]}
		step := ir.Transfer{Work: work, Host: copied.View, Device: v, Batch: 1}
		if err := r.transfer(move{step, copied.Memory, false}); err != nil {
			return nil, err
		}
		fetched, memory = append(fetched, copied), memory[sizeOf(v):]
	}
	return fetched, r.drain()
}

// carry moves some bytes to or from the start of the first arena, and waits for them.
func (r *run) carry(bytes []byte, upload bool) error {
	words := len(bytes) / ir.Float32.Size()
	all := ir.RowMajor(0, 1, words, words).As(ir.Float32)
	if err := r.transfer(move{ir.Transfer{Host: all, Device: all, Batch: 1}, bytes, upload}); err != nil {
		return err
	}
	return r.drain()
}

// newAside returns a run whose one buffer is the first arena.
func (d *Device) newAside(ctx context.Context) *run {
	r := d.newRun(ctx, ir.Float32) // whose model every device has
	r.buffers = []region{{allocation: d.arenas[0]}}
	return r
}
