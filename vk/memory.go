package vk

import (
	"runtime"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// CreateBuffer creates a buffer for storage, texel reads and transfers, on both queues.
func (d *Device) CreateBuffer(size uint64) (Buffer, error) { return d.createBuffer(size, nil) }

func (d *Device) createBuffer(size uint64, pNext unsafe.Pointer) (Buffer, error) {
	const transferSrc, transferDst, uniformTexel, storage = 0x1, 0x2, 0x4, 0x20
	info := vkabi.BufferCreateInfo{
		Header: header(vkabi.TypeBufferCreateInfo),
		Size:   size,
		Usage:  transferSrc | transferDst | uniformTexel | storage,
	}
	info.PNext = pNext
	var pinner runtime.Pinner
	defer pinner.Unpin()
	if families := d.families; families[0] != families[1] {
		const concurrent = 1
		info.SharingMode, info.QueueFamilyIndexCount = concurrent, uint32(len(families))
		info.PQueueFamilyIndices = pinSlice(&pinner, families[:])
	}
	return create[Buffer](d, "vkCreateBuffer", &info)
}

// CreateBufferView views a range as texels of four 32-bit unsigned integers.
func (d *Device) CreateBufferView(r BufferRange) (BufferView, error) {
	const formatR32G32B32A32Uint = 107
	return create[BufferView](d, "vkCreateBufferView", &vkabi.BufferViewCreateInfo{
		Header: header(vkabi.TypeBufferViewCreateInfo),
		Buffer: uint64(r.Buffer), Format: formatR32G32B32A32Uint, Offset: r.Offset, Range: r.Size,
	})
}

// BufferRange is a range of bytes in a buffer.
type BufferRange struct {
	Buffer       Buffer
	Offset, Size uint64
}

// MemoryRequirements returns the bytes that a buffer needs and, as a bit set,
// the memory types that can hold it.
func (d *Device) MemoryRequirements(buffer Buffer) (size uint64, types uint32) {
	var requirements vkabi.MemoryRequirements
	d.do("vkGetBufferMemoryRequirements", d.handle, uintptr(buffer), uintptr(unsafe.Pointer(&requirements)))
	return requirements.Size, requirements.MemoryTypeBits
}

// AllocateMemory allocates from an index into PhysicalDevice.MemoryTypes.
func (d *Device) AllocateMemory(size uint64, memoryType int) (Memory, error) {
	return create[Memory](d, "vkAllocateMemory", &vkabi.MemoryAllocateInfo{
		Header: header(vkabi.TypeMemoryAllocateInfo), AllocationSize: size, MemoryTypeIndex: uint32(memoryType),
	})
}

// BindMemory places a buffer at the start of memory.
func (d *Device) BindMemory(buffer Buffer, memory Memory) error {
	return d.call("vkBindBufferMemory", d.handle, uintptr(buffer), uintptr(memory), 0)
}

// MapMemory maps the first size bytes, until the memory is released.
func (d *Device) MapMemory(memory Memory, size uint64) ([]byte, error) {
	var data *byte
	err := d.call("vkMapMemory", d.handle, uintptr(memory), 0, uintptr(size), 0, uintptr(unsafe.Pointer(&data)))
	if err != nil {
		return nil, err
	}
	return unsafe.Slice(data, size), nil
}

// FlushMemory makes host writes to an aligned, non-coherent range available.
func (d *Device) FlushMemory(memory Memory, offset, size uint64) error {
	return d.syncRange("vkFlushMappedMemoryRanges", memory, offset, size)
}

// InvalidateMemory makes device writes to an aligned, non-coherent range visible.
func (d *Device) InvalidateMemory(memory Memory, offset, size uint64) error {
	return d.syncRange("vkInvalidateMappedMemoryRanges", memory, offset, size)
}

func (d *Device) syncRange(name string, memory Memory, offset, size uint64) error {
	info := vkabi.MappedMemoryRange{
		Header: header(vkabi.TypeMappedMemoryRange),
		Memory: uint64(memory),
		Offset: offset,
		Size:   size,
	}
	return d.call(name, d.handle, 1, uintptr(unsafe.Pointer(&info)))
}
