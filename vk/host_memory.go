package vk

import (
	"errors"
	"runtime"
	"slices"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

const (
	hostMemoryExtension = "VK_EXT_external_memory_host"
	hostAllocation      = 0x80 // a VkExternalMemoryHandleTypeFlagBits
)

// ImportAlignment returns the unit of the ranges that ImportBuffer takes, or 0 if the device takes none.
func (p *PhysicalDevice) ImportAlignment() int {
	if !slices.Contains(p.extensions, hostMemoryExtension) {
		return 0
	}
	var pinner runtime.Pinner
	defer pinner.Unpin()
	host := pin(&pinner, &vkabi.PhysicalDeviceExternalMemoryHostPropertiesEXT{
		Header: header(vkabi.TypePhysicalDeviceExternalMemoryHostPropertiesEXT),
	})
	all := vkabi.PhysicalDeviceProperties2{Header: header(vkabi.TypePhysicalDeviceProperties2)}
	all.PNext = unsafe.Pointer(host)
	p.commands.do("vkGetPhysicalDeviceProperties2", p.handle, uintptr(unsafe.Pointer(&all)))
	return int(host.MinImportedHostPointerAlignment)
}

// ImportBuffer is CreateBuffer on an aligned range of the host's memory, in the first of some memory
// types that can hold it. The range must stay valid, and in place, until both results are released.
func (d *Device) ImportBuffer(address uintptr, size uint64, types []int) (buffer Buffer, memory Memory, err error) {
	properties := vkabi.MemoryHostPointerPropertiesEXT{Header: header(vkabi.TypeMemoryHostPointerPropertiesEXT)}
	err = d.call("vkGetMemoryHostPointerPropertiesEXT", d.handle, hostAllocation, address,
		uintptr(unsafe.Pointer(&properties)))
	if err != nil {
		return 0, 0, err
	}
	var pinner runtime.Pinner
	defer pinner.Unpin()
	buffer, err = d.createBuffer(size, unsafe.Pointer(pin(&pinner, &vkabi.ExternalMemoryBufferCreateInfo{
		Header: header(vkabi.TypeExternalMemoryBufferCreateInfo), HandleTypes: hostAllocation,
	})))
	if err != nil {
		return 0, 0, err
	}
	needed, allowed := d.MemoryRequirements(buffer)
	at := slices.IndexFunc(types, func(typ int) bool { return allowed&properties.MemoryTypeBits>>typ&1 != 0 })
	if at < 0 || needed > size {
		d.Release(buffer)
		return 0, 0, errors.New("no memory type can hold the host's pages")
	}
	info := vkabi.MemoryAllocateInfo{
		Header: header(vkabi.TypeMemoryAllocateInfo), AllocationSize: size, MemoryTypeIndex: uint32(types[at]),
	}
	info.PNext = unsafe.Pointer(pin(&pinner, &vkabi.ImportMemoryHostPointerInfoEXT{
		Header: header(vkabi.TypeImportMemoryHostPointerInfoEXT), HandleType: hostAllocation, PHostPointer: address,
	}))
	memory, err = create[Memory](d, "vkAllocateMemory", &info)
	if err == nil {
		err = d.BindMemory(buffer, memory)
	}
	if err != nil {
		d.Release(buffer, memory)
		return 0, 0, err
	}
	return buffer, memory, nil
}
