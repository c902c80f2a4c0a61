package vktest

import (
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
	"github.com/fmmgpu/fmmgpu/vk"
)

// lavapipe has one family of one queue. A CopyEngine is a second family, whose
// calls go to the first once they have been checked. Its queue's handle is that
// of the same device's real queue, which is an aligned address, plus engineMark.
const engineFamily, engineMark = 1, 1

func isEngine(queue uintptr) bool { return queue&engineMark != 0 }

// forwardToQueues forwards a call, and plays the copy engine's part in it.
func (s *Shim) forwardToQueues(c call) vk.Result {
	if s.disguise.SecondQueue {
		return s.forwardToSecondQueue(c)
	} else if !s.disguise.CopyEngine {
		return c.forward()
	}
	q := &s.queues
	switch c.name {
	case "vkGetPhysicalDeviceQueueFamilyProperties":
		const transferAndSparse = 0x4 | 0x8
		_ = c.forward() // it returns nothing
		*pointer[uint32](c, 1) = 2
		if first := pointer[vkabi.QueueFamilyProperties](c, 2); first != nil {
			families := unsafe.Slice(first, 2)
			families[engineFamily] = vkabi.QueueFamilyProperties{QueueFlags: transferAndSparse, QueueCount: 1}
		}
		return 0
	case "vkCreateDevice":
		info := pointer[vkabi.DeviceCreateInfo](c, 1)
		if info.QueueCreateInfoCount != 2 {
			s.t.Error("the copy engine's queue is not asked for")
		}
		info.QueueCreateInfoCount = 1
	case "vkGetDeviceQueue":
		if uint32(c.args[1]) == engineFamily {
			c.args[1] = 0
			defer func() { *pointer[uintptr](c, 3) |= engineMark }()
		}
	case "vkCreateBuffer":
		info := pointer[vkabi.BufferCreateInfo](c, 1)
		if info.SharingMode == 0 || info.QueueFamilyIndexCount != 2 {
			s.t.Error("a buffer is not shared between the families")
		}
		info.SharingMode = 0
	case "vkCreateCommandPool":
		info := pointer[vkabi.CommandPoolCreateInfo](c, 1)
		family := info.QueueFamilyIndex
		info.QueueFamilyIndex = 0
		defer func() { q.ofEngine[*pointer[uintptr](c, 3)] = family == engineFamily }()
	case "vkAllocateCommandBuffers":
		pool := uintptr(pointer[vkabi.CommandBufferAllocateInfo](c, 1).CommandPool)
		defer func() { q.ofEngine[*pointer[uintptr](c, 2)] = q.ofEngine[pool] }()
	case "vkCmdDispatch", "vkCmdPipelineBarrier":
		computes := c.name == "vkCmdDispatch" || vk.Stage(c.args[1]|c.args[2])&vk.StageCompute != 0
		if computes && q.ofEngine[c.args[0]] {
			s.t.Errorf("%s computes on the copy engine", c.name)
		}
	case "vkQueueSubmit":
		if q.ofEngine[*pointer[vkabi.SubmitInfo](c, 2).PCommandBuffers] != isEngine(c.args[0]) {
			s.t.Error("a command buffer goes to another family's queue")
		}
		c.args[0] &^= engineMark
	}
	return c.forward()
}

// forwardToSecondQueue likewise plays a second queue of the first family.
func (s *Shim) forwardToSecondQueue(c call) vk.Result {
	switch c.name {
	case "vkGetPhysicalDeviceQueueFamilyProperties":
		if first := pointer[vkabi.QueueFamilyProperties](c, 2); first != nil {
			defer func() { first.QueueCount = 4 }()
		}
	case "vkCreateDevice":
		first := pointer[vkabi.DeviceCreateInfo](c, 1).PQueueCreateInfos
		if first.QueueCount != 2 {
			s.t.Error("the second queue is not asked for")
		}
		first.QueueCount = 1
	case "vkGetDeviceQueue":
		if uint32(c.args[2]) == 1 {
			c.args[2] = 0
			defer func() { *pointer[uintptr](c, 3) |= engineMark }()
		}
	case "vkQueueSubmit":
		c.args[0] &^= engineMark
	}
	return c.forward()
}
