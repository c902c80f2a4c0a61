package vk

import (
	"runtime"
	"time"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// Stage is a set of VkPipelineStageFlagBits.
type Stage uint32

// The pipeline stages.
const (
	StageCompute  Stage = 0x0800
	StageTransfer Stage = 0x1000
	StageHost     Stage = 0x4000
)

// accesses returns the ways in which the stages read and write memory.
func (s Stage) accesses() (reads, writes uint32) {
	if s&StageCompute != 0 {
		reads, writes = reads|0x20, writes|0x40
	}
	if s&StageTransfer != 0 {
		reads, writes = reads|0x800, writes|0x1000
	}
	if s&StageHost != 0 {
		reads, writes = reads|0x2000, writes|0x4000
	}
	return reads, writes
}

// CommandBuffer is a primary VkCommandBuffer. It lasts as long as its pool.
type CommandBuffer struct {
	device *Device
	handle uintptr
}

// CreateCommandPool creates a pool whose buffers Begin can reset.
func (d *Device) CreateCommandPool() (CommandPool, error) { return d.createCommandPool(d.families[0]) }

// CreateTransferPool is CreateCommandPool for buffers that only copy, and go to SubmitTransfer.
func (d *Device) CreateTransferPool() (CommandPool, error) {
	return d.createCommandPool(d.families[1])
}

func (d *Device) createCommandPool(family uint32) (CommandPool, error) {
	const transientAndResettable = 0x1 | 0x2
	return create[CommandPool](d, "vkCreateCommandPool", &vkabi.CommandPoolCreateInfo{
		Header: header(vkabi.TypeCommandPoolCreateInfo), Flags: transientAndResettable, QueueFamilyIndex: family,
	})
}

// AllocateCommandBuffer allocates one command buffer.
func (d *Device) AllocateCommandBuffer(pool CommandPool) (CommandBuffer, error) {
	info := vkabi.CommandBufferAllocateInfo{
		Header:             header(vkabi.TypeCommandBufferAllocateInfo),
		CommandPool:        uint64(pool),
		CommandBufferCount: 1,
	}
	var handle uintptr
	err := d.call("vkAllocateCommandBuffers", d.handle,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&handle)))
	return CommandBuffer{d, handle}, err
}

// Begin discards what the buffer held and starts a recording for one submission.
func (c CommandBuffer) Begin() error {
	if err := c.device.call("vkResetCommandBuffer", c.handle, 0); err != nil {
		return err
	}
	const oneTimeSubmit = 1
	info := vkabi.CommandBufferBeginInfo{Header: header(vkabi.TypeCommandBufferBeginInfo), Flags: oneTimeSubmit}
	return c.device.call("vkBeginCommandBuffer", c.handle, uintptr(unsafe.Pointer(&info)))
}

// Dispatch binds a pipeline, its set and its push constants, and runs workgroups.
func (c CommandBuffer) Dispatch(
	pipeline Pipeline, layout PipelineLayout, set DescriptorSet, push []uint32, groups [3]uint32,
) {
	const bindCompute = 1
	d := c.device
	d.do("vkCmdBindPipeline", c.handle, bindCompute, uintptr(pipeline))
	d.do("vkCmdBindDescriptorSets", c.handle, bindCompute, uintptr(layout), 0, 1, uintptr(unsafe.Pointer(&set)), 0, 0)
	d.do("vkCmdPushConstants", c.handle, uintptr(layout), computeStage, 0,
		uintptr(4*len(push)), uintptr(unsafe.Pointer(&push[0])))
	d.do("vkCmdDispatch", c.handle, uintptr(groups[0]), uintptr(groups[1]), uintptr(groups[2]))
}

// Copy copies src to dst at dstOffset.
func (c CommandBuffer) Copy(dst Buffer, dstOffset uint64, src BufferRange) {
	region := vkabi.BufferCopy{SrcOffset: src.Offset, DstOffset: dstOffset, Size: src.Size}
	c.device.do("vkCmdCopyBuffer", c.handle, uintptr(src.Buffer), uintptr(dst), 1, uintptr(unsafe.Pointer(&region)))
}

// MaxUpdate is the most bytes that Update takes.
const MaxUpdate = 65536

// Update copies data, which it reads at once, to dst at dstOffset. The offset and the length are multiples of 4.
func (c CommandBuffer) Update(dst Buffer, dstOffset uint64, data []byte) {
	c.device.do("vkCmdUpdateBuffer", c.handle, uintptr(dst), uintptr(dstOffset), uintptr(len(data)),
		uintptr(unsafe.Pointer(&data[0])))
}

// Barrier orders later work in the stages after behind earlier work in the
// stages before, and makes the earlier writes visible to it.
func (c CommandBuffer) Barrier(before, after Stage) {
	_, earlierWrites := before.accesses()
	reads, writes := after.accesses()
	barrier := vkabi.MemoryBarrier{
		Header:        header(vkabi.TypeMemoryBarrier),
		SrcAccessMask: earlierWrites,
		DstAccessMask: reads | writes,
	}
	c.device.do("vkCmdPipelineBarrier", c.handle, uintptr(before), uintptr(after), 0,
		1, uintptr(unsafe.Pointer(&barrier)), 0, 0, 0, 0)
}

// Submit ends the recording and queues it. The fence signals when it is done.
func (c CommandBuffer) Submit(fence Fence) error { return c.submit(c.device.queue, fence) }

// SubmitTransfer is Submit for the transfer queue. Nothing orders its work against the other queue's.
func (c CommandBuffer) SubmitTransfer(fence Fence) error {
	return c.submit(c.device.transferQueue, fence)
}

func (c CommandBuffer) submit(queue uintptr, fence Fence) error {
	d := c.device
	if err := d.call("vkEndCommandBuffer", c.handle); err != nil {
		return err
	}
	if err := d.call("vkResetFences", d.handle, 1, uintptr(unsafe.Pointer(&fence))); err != nil {
		return err
	}
	var pinner runtime.Pinner
	defer pinner.Unpin()
	info := vkabi.SubmitInfo{
		Header:             header(vkabi.TypeSubmitInfo),
		CommandBufferCount: 1,
		PCommandBuffers:    pin(&pinner, new(c.handle)),
	}
	return d.call("vkQueueSubmit", queue, 1, uintptr(unsafe.Pointer(&info)), uintptr(fence))
}

// CreateFence creates an unsignalled fence.
func (d *Device) CreateFence() (Fence, error) {
	return create[Fence](d, "vkCreateFence", &vkabi.FenceCreateInfo{Header: header(vkabi.TypeFenceCreateInfo)})
}

// WaitForFence returns once the fence has signalled, or with ErrTimeout.
func (d *Device) WaitForFence(fence Fence, timeout time.Duration) error {
	return d.call("vkWaitForFences", d.handle, 1, uintptr(unsafe.Pointer(&fence)), 1, uintptr(timeout))
}
