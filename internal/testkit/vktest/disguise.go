package vktest

import (
	"slices"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/vkabi"
	"github.com/fmmgpu/fmmgpu/vk"
)

// Disguise changes what a driver says of its devices. Zero values change nothing.
type Disguise struct {
	// Type also changes the vendor and the driver's ID, so that no software
	// driver's defaults apply, unless OwnKernels is set.
	Type                             vk.DeviceType
	OwnKernels                       bool
	NoFloat64, Uncached, NonCoherent bool
	NoTimestamps                     bool
	// MoltenVK, with a Type, gives that driver's ID, and no shader may then have precise arithmetic.
	MoltenVK bool
	// Vendor, with a Type, gives that vendor's ID.
	Vendor uint32
	// CopyEngine adds a family of queues that can only transfer.
	CopyEngine bool
	// SecondQueue instead gives the one family more queues, as RADV has.
	SecondQueue bool
	// Minimum gives Vulkan's least shared memory, workgroups, allocations and alignment, and no shuffles.
	Minimum bool
	// Portability lists VK_KHR_portability_subset, which must then be enabled.
	Portability                         bool
	SubgroupSize, MaxBinding, MaxGroups uint32
	// HeapBytes makes allocations fail beyond it, whatever the heap is said to hold.
	HeapBytes int
}

const portabilitySubset = "VK_KHR_portability_subset"

// disguised forwards a call, checking what goes in and changing what comes out.
func (s *Shim) disguised(c call) vk.Result {
	if refusal := s.check(c); refusal != 0 {
		return refusal
	}
	if c.name == "vkEnumerateDeviceExtensionProperties" && s.disguise.Portability {
		return appendExtension(c, portabilitySubset)
	}
	result, d := s.forwardToQueues(c), s.disguise
	switch c.name {
	case "vkGetPhysicalDeviceProperties2":
		d.changeProperties(pointer[vkabi.PhysicalDeviceProperties2](c, 1))
	case "vkGetPhysicalDeviceFeatures2":
		if d.NoFloat64 {
			pointer[vkabi.PhysicalDeviceFeatures2](c, 1).Features.ShaderFloat64 = 0
		}
	case "vkGetPhysicalDeviceQueueFamilyProperties":
		if first := pointer[vkabi.QueueFamilyProperties](c, 2); first != nil && d.NoTimestamps {
			first.TimestampValidBits = 0
		}
	case "vkGetPhysicalDeviceMemoryProperties2":
		types := &pointer[vkabi.PhysicalDeviceMemoryProperties2](c, 1).MemoryProperties.MemoryTypes
		for i := range types {
			if d.Uncached {
				types[i].PropertyFlags &^= uint32(vk.HostCached)
			}
			if d.NonCoherent {
				types[i].PropertyFlags &^= uint32(vk.HostCoherent)
			}
		}
	}
	return result
}

// appendExtension forwards a call that lists a device's extensions, and adds one to the end.
func appendExtension(c call, extension string) vk.Result {
	const incomplete = 5
	count, items := pointer[uint32](c, 2), pointer[vkabi.ExtensionProperties](c, 3)
	room := *count
	if result := c.forward(); result != 0 {
		return result
	}
	if items != nil {
		if *count == room {
			return incomplete
		}
		added := vkabi.ExtensionProperties{SpecVersion: 1}
		copy(added.ExtensionName[:], extension)
		unsafe.Slice(items, room)[*count] = added
	}
	*count++
	return 0
}

func (d Disguise) changeProperties(all *vkabi.PhysicalDeviceProperties2) {
	if (*vkabi.Header)(all.PNext).SType != vkabi.TypePhysicalDeviceSubgroupProperties {
		return // a later query, for something else
	}
	limits, subgroup := &all.Properties.Limits, (*vkabi.PhysicalDeviceSubgroupProperties)(all.PNext)
	if d.Type != 0 {
		all.Properties.DeviceType = uint32(d.Type)
	}
	if d.Type != 0 && !d.OwnKernels {
		all.Properties.VendorID = d.Vendor
		for next := all.PNext; next != nil; next = (*vkabi.Header)(next).PNext {
			if (*vkabi.Header)(next).SType == vkabi.TypePhysicalDeviceDriverProperties {
				(*vkabi.PhysicalDeviceDriverProperties)(next).DriverID = d.driverID()
			}
		}
	}
	if d.NonCoherent {
		limits.NonCoherentAtomSize = atomBytes
	}
	if d.Minimum {
		limits.MaxComputeSharedMemorySize = 16 << 10
		limits.MaxComputeWorkGroupInvocations = 128
		limits.MinStorageBufferOffsetAlignment = 256
		limits.MaxTexelBufferElements = 1 << 16
		limits.MaxMemoryAllocationCount = 4096
		subgroup.SupportedOperations = 1
	}
	for field, value := range map[*uint32]uint32{
		&subgroup.SubgroupSize:              d.SubgroupSize,
		&limits.MaxStorageBufferRange:       d.MaxBinding,
		&limits.MaxComputeWorkGroupCount[0]: d.MaxGroups,
	} {
		if value != 0 {
			*field = value
		}
	}
}

func (d Disguise) driverID() uint32 {
	if d.MoltenVK {
		return uint32(target.MoltenVK)
	}
	return 0
}

// hasPreciseArithmetic reports whether SPIR-V decorates anything with NoContraction.
func hasPreciseArithmetic(words []uint32) bool {
	const headerWords, opDecorate, noContraction = 5, 71, 42
	for at := headerWords; at < len(words); at += int(words[at] >> 16) {
		if words[at]&0xffff == opDecorate && words[at+2] == noContraction {
			return true
		}
	}
	return false
}

// check holds a call to the disguise. The validation layer holds it to the real limits.
func (s *Shim) check(c call) vk.Result {
	const featureNotPresent = -8
	switch d := s.disguise; c.name {
	case "vkCreateInstance":
		if pointer[vkabi.InstanceCreateInfo](c, 0).Flags&1 == 0 && d.Portability {
			return vk.ErrIncompatibleDriver
		}
	case "vkCreateDevice":
		info := pointer[vkabi.DeviceCreateInfo](c, 1)
		if d.NoFloat64 && enablesFloat64(info) {
			return featureNotPresent
		}
		if d.Portability && !removeExtension(info, portabilitySubset) {
			s.t.Errorf("%s is not enabled", portabilitySubset)
		}
	case "vkAllocateMemory":
		if d.HeapBytes != 0 && s.held+int(pointer[vkabi.MemoryAllocateInfo](c, 1).AllocationSize) > d.HeapBytes {
			return vk.ErrOutOfDeviceMemory
		}
	case "vkCreateShaderModule":
		info := pointer[vkabi.ShaderModuleCreateInfo](c, 1)
		if d.MoltenVK && hasPreciseArithmetic(unsafe.Slice(info.PCode, info.CodeSize/4)) {
			s.t.Error("MoltenVK gets a shader with precise arithmetic")
		}
	case "vkCreateComputePipelines":
		size := *pointer[vkabi.ComputePipelineCreateInfo](c, 3).Stage.PSpecializationInfo.PData
		if d.Minimum && size > 128 {
			s.t.Errorf("a workgroup has %d invocations", size)
		}
	case "vkCmdDispatch":
		if groups := uint32(c.args[1]); d.MaxGroups != 0 && groups > d.MaxGroups {
			s.t.Errorf("a dispatch is %d workgroups wide", groups)
		}
	case "vkUpdateDescriptorSets":
		for _, write := range unsafe.Slice(pointer[vkabi.WriteDescriptorSet](c, 2), uint32(c.args[1])) {
			b := write.PBufferInfo
			if b == nil {
				continue
			}
			tooLong := d.MaxBinding != 0 && b.Range > uint64(d.MaxBinding)
			unaligned := d.Minimum && b.Offset%256 != 0
			if tooLong || unaligned {
				s.t.Errorf("a binding has %d bytes from %d", b.Range, b.Offset)
			}
		}
	}
	return 0
}

// enablesFloat64 looks for shaderFloat64 in both places where Vulkan takes it.
func enablesFloat64(info *vkabi.DeviceCreateInfo) bool {
	for next := info.PNext; next != nil; next = (*vkabi.Header)(next).PNext {
		if (*vkabi.Header)(next).SType == vkabi.TypePhysicalDeviceFeatures2 {
			return (*vkabi.PhysicalDeviceFeatures2)(next).Features.ShaderFloat64 != 0
		}
	}
	return info.PEnabledFeatures != nil && info.PEnabledFeatures.ShaderFloat64 != 0
}

// removeExtension keeps from the driver an extension that only the disguise
// offers, and reports whether it was asked for.
func removeExtension(info *vkabi.DeviceCreateInfo, extension string) bool {
	asked := unsafe.Slice(info.PpEnabledExtensionNames, info.EnabledExtensionCount)
	kept := slices.DeleteFunc(asked, func(name *byte) bool { return vkabi.String(name) == extension })
	info.EnabledExtensionCount = uint32(len(kept))
	return len(kept) < len(asked)
}
