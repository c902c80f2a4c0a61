package vktest

import (
	"slices"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// The validation layer sees only lavapipe's one queue, and none of the host's accesses.
// So the shim keeps its own account: a submission is pending until its fence is waited
// for, and until then neither the other queue nor the host may meet its accesses.

// access is a range of a buffer's bytes.
type access struct {
	buffer, start, end uint64
	writes             bool
}

func (a access) conflicts(b access) bool {
	return a.buffer == b.buffer && a.start < b.end && b.start < a.end && (a.writes || b.writes)
}

type submission struct {
	queue, fence uintptr
	accesses     []access
	computes     bool
}

type queues struct {
	ofEngine map[uintptr]bool  // pools and command buffers
	buffers  map[uint64]uint64 // by their memory
	sets     map[uint64][]access
	recorded map[uintptr][]access // by command buffer
	computes map[uintptr]bool     // likewise
	pending  []submission
	overlaps int
	dryRuns  int
}

func newQueues() queues {
	return queues{
		ofEngine: map[uintptr]bool{}, buffers: map[uint64]uint64{},
		sets: map[uint64][]access{}, recorded: map[uintptr][]access{}, computes: map[uintptr]bool{},
	}
}

// Overlaps returns how often a transfer began while dispatches were pending.
// The host's own transfers count only if memory is NonCoherent.
func (s *Shim) Overlaps() int { return locked(s, func() int { return s.queues.overlaps }) }

// DryRuns returns how often the host has waited for the last of the dispatches that it had submitted.
func (s *Shim) DryRuns() int { return locked(s, func() int { return s.queues.dryRuns }) }

func (q *queues) isComputing() bool {
	return slices.ContainsFunc(q.pending, func(p submission) bool { return p.computes })
}

func (s *Shim) accountAccesses(c call) {
	q := &s.queues
	defer func(wasComputing bool) {
		if wasComputing && !q.isComputing() {
			q.dryRuns++
		}
	}(q.isComputing())
	switch c.name {
	case "vkBindBufferMemory":
		q.buffers[uint64(c.args[2])] = uint64(c.args[1])
	case "vkUpdateDescriptorSets":
		q.describeSet(unsafe.Slice(pointer[vkabi.WriteDescriptorSet](c, 2), uint32(c.args[1])))
	case "vkBeginCommandBuffer":
		q.recorded[c.args[0]], q.computes[c.args[0]] = nil, false
	case "vkCmdBindDescriptorSets":
		q.recorded[c.args[0]] = append(q.recorded[c.args[0]], q.sets[*pointer[uint64](c, 5)]...)
		q.computes[c.args[0]] = true
	case "vkCmdCopyBuffer":
		r := pointer[vkabi.BufferCopy](c, 4)
		q.recorded[c.args[0]] = append(q.recorded[c.args[0]],
			access{uint64(c.args[1]), r.SrcOffset, r.SrcOffset + r.Size, false},
			access{uint64(c.args[2]), r.DstOffset, r.DstOffset + r.Size, true})
	case "vkCmdUpdateBuffer":
		written := access{uint64(c.args[1]), uint64(c.args[2]), uint64(c.args[2] + c.args[3]), true}
		q.recorded[c.args[0]] = append(q.recorded[c.args[0]], written)
	case "vkQueueSubmit":
		commands := *pointer[vkabi.SubmitInfo](c, 2).PCommandBuffers
		next := submission{c.args[0], c.args[3], q.recorded[commands], q.computes[commands]}
		if s.meetPending(c, next) && isEngine(next.queue) {
			q.overlaps++
		}
		q.pending = append(q.pending, next)
	case "vkFlushMappedMemoryRanges", "vkInvalidateMappedMemoryRanges":
		r := pointer[vkabi.MappedMemoryRange](c, 2)
		byHost := access{q.buffers[r.Memory], r.Offset, r.Offset + r.Size, c.name == "vkFlushMappedMemoryRanges"}
		if s.meetPending(c, submission{accesses: []access{byHost}}) && !s.disguise.CopyEngine {
			q.overlaps++
		}
	case "vkWaitForFences":
		q.pending = slices.DeleteFunc(q.pending, func(p submission) bool { return p.fence == *pointer[uintptr](c, 2) })
	case "vkDeviceWaitIdle":
		q.pending = nil
	}
}

func (q *queues) describeSet(writes []vkabi.WriteDescriptorSet) {
	const output = 2 // the binding that shaders write
	var accesses []access
	for _, write := range writes {
		if b := write.PBufferInfo; b != nil {
			accesses = append(accesses, access{b.Buffer, b.Offset, b.Offset + b.Range, write.DstBinding == output})
		}
	}
	q.sets[writes[0].DstSet] = accesses
}

// meetPending checks some work against what is pending on other queues, and reports whether any of that computes.
func (s *Shim) meetPending(c call, next submission) (met bool) {
	for _, pending := range s.queues.pending {
		if pending.queue == next.queue {
			continue
		}
		met = met || pending.computes
		for _, a := range next.accesses {
			if slices.ContainsFunc(pending.accesses, a.conflicts) {
				s.t.Errorf("%s touches bytes %d to %d of a buffer that may still be in use", c.name, a.start, a.end)
			}
		}
	}
	return met
}
