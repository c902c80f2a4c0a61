package device

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/vk"
)

// A device has two queues. One computes, and also takes small transfers. The other
// takes the large ones, on a copy engine or a second compute queue if there is one, so that they overlap.
//
// Barriers order the commands of one queue. Between the two, the host does: before a
// command that shares memory with a submission on the other queue, it waits for that
// one's fence. That is enough, because the fence makes the writes available and the next
// vkQueueSubmit makes them visible (Vulkan's "Availability, Visibility, and Domain
// Operations"). The host has to wait there anyway, to fill or empty the staging buffer.

const (
	// slotCommands bounds the dispatches and copies in one submission.
	slotCommands = 128
	// hangTimeout is hundreds of times the longest submission that is planned.
	hangTimeout = 2 * time.Minute
	// Intel's i915 cancels work 20 s after its submission, and Vulkan is not told. So the queue holds
	// no more than mostQueued seconds, at the pace that has been seen, or at first at unknownPace.
	mostQueued, unknownPace = 4, 50
	// tellingSeconds of predicted work show that pace.
	tellingSeconds = 0.005
)

// queue holds submissions. The host fills one while the device runs the others.
type queue struct {
	pool  vk.CommandPool
	depth int // the most slots
	// Each slot has stagingShare bytes of the staging buffer, and the first's are at stagingStart.
	stagingStart, stagingShare int

	slots     []*slot // all that have been made
	idle      []*slot
	recording *slot   // or nil
	inFlight  []*slot // the oldest first

	pace    float64   // how many times longer than predicted its submissions take; 0 until one has shown it
	retired time.Time // when the last one was found done
}

// slot is one submission with all that must outlive it.
type slot struct {
	commands     vk.CommandBuffer
	fence        vk.Fence
	descriptors  vk.DescriptorPool // null on the transfer queue
	stagingStart int

	count     int     // of commands
	seconds   float64 // predicted
	staged    int     // bytes of its share of the staging buffer
	submitted time.Time
	touched   []region
	views     []vk.BufferView
	readbacks []func() error
}

func (d *Device) queues() [2]*queue { return [2]*queue{&d.compute, &d.transfers} }

func (d *Device) otherThan(q *queue) *queue {
	if q == &d.compute {
		return &d.transfers
	}
	return &d.compute
}

func (d *Device) createQueues() (err error) {
	// Each large transfer has a quarter of the staging buffer, and the small ones share the last.
	quarter := d.target.Load().StagingBytes() / (target.StagingSlots + 1)
	d.transfers = queue{depth: target.StagingSlots, stagingStart: quarter, stagingShare: quarter}
	d.compute = queue{depth: target.QueuedSlices, stagingShare: quarter / target.QueuedSlices}
	if !d.target.Load().Overlaps {
		d.compute.depth = 3 // more would only delay a cancellation
	}
	d.compute.pool, err = d.vulkan.CreateCommandPool()
	if err == nil && d.info.Staged {
		d.transfers.pool, err = d.vulkan.CreateTransferPool()
	}
	return err
}

func (d *Device) addSlot(q *queue) (err error) {
	s := &slot{stagingStart: q.stagingStart + len(q.slots)*q.stagingShare}
	s.commands, err = d.vulkan.AllocateCommandBuffer(q.pool)
	if err == nil {
		s.fence, err = d.vulkan.CreateFence()
	}
	if err == nil && q == &d.compute {
		s.descriptors, err = d.vulkan.CreateDescriptorPool(slotCommands, bindingTypes)
	}
	if err != nil {
		d.vulkan.Release(s.fence)
		return err
	}
	q.slots, q.idle = append(q.slots, s), append(q.idle, s)
	return nil
}

func (d *Device) releaseQueues() {
	for _, q := range d.queues() {
		for _, s := range q.slots {
			d.vulkan.Release(s.fence, s.descriptors)
		}
		d.vulkan.Release(q.pool)
	}
}

// recycle makes a slot idle. The device must be done with it.
func (d *Device) recycle(q *queue, s *slot) {
	for _, view := range s.views {
		d.vulkan.Release(view)
	}
	s.count, s.seconds, s.staged = 0, 0, 0
	s.touched, s.views, s.readbacks = s.touched[:0], s.views[:0], nil
	q.idle = append(q.idle, s)
}

// abandon drops the work of a call that failed or was cancelled, and gives the
// device up if it is lost or hung.
func (d *Device) abandon(cause error) {
	// One that holds the caller's pages is waited for however long it takes, or it could spoil them later.
	timedOut := errors.Is(cause, vk.ErrTimeout)
	d.hung = d.hung || timedOut && !d.holdsCallersPages()
	if !d.hung {
		if err := d.vulkan.WaitIdle(); err != nil {
			cause = errors.Join(err, vk.ErrDeviceLost)
		}
		for _, q := range d.queues() {
			q.idle, q.recording, q.inFlight = nil, nil, nil
			for _, s := range q.slots {
				d.recycle(q, s)
			}
		}
	}
	if d.hung || timedOut || errors.Is(cause, vk.ErrDeviceLost) {
		d.failure.CompareAndSwap(nil, new(fmt.Errorf("%s stopped working: %w", d.info.Name, cause)))
	}
}

// command is what a queue must know of a dispatch or a copy.
type command struct {
	seconds float64 // predicted
	staging int     // bytes
	touches []region
}

// record returns the slot that takes the next command of a queue.
func (r *run) record(q *queue, c command) (*slot, error) {
	if err := r.await(r.otherThan(q), c.touches); err != nil {
		return nil, err
	}
	if s := q.recording; s != nil {
		if s.count == slotCommands || s.seconds+c.seconds > r.slice || s.staged+c.staging > q.stagingShare {
			if err := r.submit(q); err != nil {
				return nil, err
			}
		}
	}
	if q.recording == nil {
		if err := r.begin(q); err != nil {
			return nil, err
		}
	}
	s := q.recording
	s.count++
	s.seconds += c.seconds
	s.touched = include(s.touched, c.touches...)
	return s, nil
}

// await sets a queue's recorded work going, and waits for those of its submissions that touch some regions.
func (r *run) await(q *queue, regions []region) error {
	if err := r.submit(q); err != nil {
		return err
	}
	for slices.ContainsFunc(q.inFlight, func(s *slot) bool { return shareMemory(s.touched, regions) }) {
		if err := r.retireOldest(q); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) begin(q *queue) (err error) {
	switch {
	case len(q.idle) > 0:
	case len(q.slots) < q.depth:
		err = r.addSlot(q)
	default:
		err = r.retireOldest(q)
	}
	if err == nil {
		err = r.ctx.Err()
	}
	if err == nil && r.interrupted.Load() {
		err = errClosed
	}
	if err != nil {
		return err
	}
	last := len(q.idle) - 1
	q.recording, q.idle = q.idle[last], q.idle[:last]
	err = q.recording.commands.Begin()
	if err == nil && q == &r.compute {
		err = r.vulkan.ResetDescriptorPool(q.recording.descriptors)
	}
	return err
}

func (r *run) submit(q *queue) error {
	s := q.recording
	if s == nil {
		return nil
	}
	stages, submit := vk.StageCompute|vk.StageTransfer, s.commands.Submit
	if q == &r.transfers {
		stages, submit = vk.StageTransfer, s.commands.SubmitTransfer
	}
	s.commands.Barrier(stages, vk.StageHost)
	for len(q.inFlight) > 0 && q.isFull(s.seconds) {
		if err := r.retireOldest(q); err != nil {
			return err
		}
	}
	s.submitted = time.Now()
	if err := submit(s.fence); err != nil {
		return err
	}
	q.recording, q.inFlight = nil, append(q.inFlight, s)
	return nil
}

// isFull reports whether a submission of some predicted seconds would end too long from now.
func (q *queue) isFull(seconds float64) bool {
	for _, s := range q.inFlight {
		seconds += s.seconds
	}
	return seconds*cmp.Or(q.pace, unknownPace) > mostQueued
}

// observe learns from a submission that has just been found done. A slow one counts at once, and is forgotten by halves.
func (q *queue) observe(s *slot, now time.Time) {
	if s.seconds >= tellingSeconds {
		q.pace = max(min(now.Sub(s.submitted), now.Sub(q.retired)).Seconds()/s.seconds, q.pace/2)
	}
	q.retired = now
}

// retireOldest waits for a queue's first submission and collects its results.
func (r *run) retireOldest(q *queue) error {
	s := q.inFlight[0]
	if err := r.vulkan.WaitForFence(s.fence, hangTimeout); err != nil {
		return err
	}
	q.observe(s, time.Now())
	for _, readback := range s.readbacks {
		if err := readback(); err != nil {
			return err
		}
	}
	r.meter(s.seconds)
	q.inFlight = slices.Delete(q.inFlight, 0, 1)
	r.recycle(q, s)
	return nil
}

// drain submits what is recorded and waits for everything.
func (r *run) drain() error {
	for _, q := range r.queues() {
		if err := r.submit(q); err != nil {
			return err
		}
	}
	// The transfers come first, so that the host collects them while the device computes.
	for _, q := range [...]*queue{&r.transfers, &r.compute} {
		for len(q.inFlight) > 0 {
			if err := r.retireOldest(q); err != nil {
				return err
			}
		}
	}
	return r.ctx.Err()
}
