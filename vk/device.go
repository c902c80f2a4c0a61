package vk

import (
	"runtime"
	"slices"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// Device is a VkDevice with a compute queue and a transfer queue. They are one
// and the same unless the device HasTransferQueue.
type Device struct {
	*commands
	handle               uintptr
	queue, transferQueue uintptr
	families             [2]uint32 // of those queues
}

// Handles of objects that belong to a Device. Zero is the null handle.
type (
	Buffer         uint64
	BufferView     uint64
	Memory         uint64
	Pipeline       uint64
	PipelineCache  uint64
	PipelineLayout uint64
	SetLayout      uint64
	DescriptorPool uint64
	CommandPool    uint64
	Fence          uint64
	QueryPool      uint64
)

// Object is any handle that Device.Release takes.
type Object interface {
	destructor() (name string, handle uint64)
}

func (h Buffer) destructor() (string, uint64)         { return "vkDestroyBuffer", uint64(h) }
func (h BufferView) destructor() (string, uint64)     { return "vkDestroyBufferView", uint64(h) }
func (h Memory) destructor() (string, uint64)         { return "vkFreeMemory", uint64(h) }
func (h Pipeline) destructor() (string, uint64)       { return "vkDestroyPipeline", uint64(h) }
func (h PipelineCache) destructor() (string, uint64)  { return "vkDestroyPipelineCache", uint64(h) }
func (h PipelineLayout) destructor() (string, uint64) { return "vkDestroyPipelineLayout", uint64(h) }
func (h SetLayout) destructor() (string, uint64)      { return "vkDestroyDescriptorSetLayout", uint64(h) }
func (h DescriptorPool) destructor() (string, uint64) { return "vkDestroyDescriptorPool", uint64(h) }
func (h CommandPool) destructor() (string, uint64)    { return "vkDestroyCommandPool", uint64(h) }
func (h Fence) destructor() (string, uint64)          { return "vkDestroyFence", uint64(h) }
func (h QueryPool) destructor() (string, uint64)      { return "vkDestroyQueryPool", uint64(h) }

// CreateDevice creates a device, with the optional features that p has, such as Float64.
func (p *PhysicalDevice) CreateDevice() (*Device, error) {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	var queues []vkabi.DeviceQueueCreateInfo
	for _, family := range slices.Compact([]uint32{p.queueFamily, p.transferFamily}) {
		queues = append(queues, vkabi.DeviceQueueCreateInfo{
			Header:           header(vkabi.TypeDeviceQueueCreateInfo),
			QueueFamilyIndex: family,
			QueueCount:       1 + p.transferIndex,
			PQueuePriorities: pinSlice(&pinner, []float32{0.5, 0.5}),
		})
	}
	info := vkabi.DeviceCreateInfo{
		Header:               header(vkabi.TypeDeviceCreateInfo),
		QueueCreateInfoCount: uint32(len(queues)),
		PQueueCreateInfos:    pinSlice(&pinner, queues),
	}
	var extensions []string
	info.PNext, extensions = p.featureRequest(&pinner)
	// Vulkan requires the first of these to be enabled wherever it is offered.
	for _, name := range []string{"VK_KHR_portability_subset", hostMemoryExtension} {
		if slices.Contains(p.extensions, name) {
			extensions = append(extensions, name)
		}
	}
	info.EnabledExtensionCount, info.PpEnabledExtensionNames = uint32(len(extensions)), pinStrings(&pinner, extensions)
	d := &Device{commands: p.commands, families: [...]uint32{p.queueFamily, p.transferFamily}}
	err := d.call("vkCreateDevice", p.handle, uintptr(unsafe.Pointer(&info)), 0, uintptr(unsafe.Pointer(&d.handle)))
	if err != nil {
		return nil, err
	}
	d.do("vkGetDeviceQueue", d.handle, uintptr(p.queueFamily), 0, uintptr(unsafe.Pointer(&d.queue)))
	d.do("vkGetDeviceQueue", d.handle, uintptr(p.transferFamily), uintptr(p.transferIndex),
		uintptr(unsafe.Pointer(&d.transferQueue)))
	return d, nil
}

// WaitIdle waits for all submitted work.
func (d *Device) WaitIdle() error { return d.call("vkDeviceWaitIdle", d.handle) }

// Release destroys objects, in order, and passes over null handles.
func (d *Device) Release(objects ...Object) {
	for _, object := range objects {
		if name, handle := object.destructor(); handle != 0 {
			d.do(name, d.handle, uintptr(handle), 0)
		}
	}
}

// Destroy destroys the device. Its objects must be released first.
func (d *Device) Destroy() { d.do("vkDestroyDevice", d.handle, 0) }

// create calls a function of the form vkCreateX(device, info, allocator, &handle).
func create[Handle ~uint64, Info any](d *Device, name string, info *Info) (Handle, error) {
	var handle Handle
	if err := d.call(name, d.handle, uintptr(unsafe.Pointer(info)), 0, uintptr(unsafe.Pointer(&handle))); err != nil {
		return 0, err
	}
	return handle, nil
}
