package vkabi

import "unsafe"

// Structs that create an instance and a device.
type (
	ApplicationInfo struct {
		Header
		PApplicationName          *byte
		ApplicationVersion        uint32
		PEngineName               *byte
		EngineVersion, APIVersion uint32
	}
	InstanceCreateInfo struct {
		Header
		Flags                   uint32
		PApplicationInfo        *ApplicationInfo
		EnabledLayerCount       uint32
		PpEnabledLayerNames     **byte
		EnabledExtensionCount   uint32
		PpEnabledExtensionNames **byte
	}
	ValidationFeaturesEXT struct {
		Header
		EnabledValidationFeatureCount  uint32
		PEnabledValidationFeatures     *uint32
		DisabledValidationFeatureCount uint32
		PDisabledValidationFeatures    *uint32
	}
	DebugUtilsMessengerCreateInfoEXT struct {
		Header
		Flags, MessageSeverity, MessageType uint32
		PfnUserCallback, PUserData          uintptr
	}
	DeviceQueueCreateInfo struct {
		Header
		Flags, QueueFamilyIndex, QueueCount uint32
		PQueuePriorities                    *float32
	}
	DeviceCreateInfo struct {
		Header
		Flags, QueueCreateInfoCount uint32
		PQueueCreateInfos           *DeviceQueueCreateInfo
		EnabledLayerCount           uint32
		PpEnabledLayerNames         **byte
		EnabledExtensionCount       uint32
		PpEnabledExtensionNames     **byte
		PEnabledFeatures            *PhysicalDeviceFeatures
	}
)

// Structs for memory and buffers.
type (
	MemoryAllocateInfo struct {
		Header
		AllocationSize  uint64
		MemoryTypeIndex uint32
	}
	MappedMemoryRange struct {
		Header
		Memory, Offset, Size uint64
	}
	BufferCreateInfo struct {
		Header
		Flags                                     uint32
		Size                                      uint64
		Usage, SharingMode, QueueFamilyIndexCount uint32
		PQueueFamilyIndices                       *uint32
	}
	BufferViewCreateInfo struct {
		Header
		Flags         uint32
		Buffer        uint64
		Format        uint32
		Offset, Range uint64
	}
	BufferCopy struct{ SrcOffset, DstOffset, Size uint64 }
)

// Structs for pipelines and descriptors.
type (
	ShaderModuleCreateInfo struct {
		Header
		Flags    uint32
		CodeSize uint64
		PCode    *uint32
	}
	PipelineCacheCreateInfo struct {
		Header
		Flags           uint32
		InitialDataSize uint64
		PInitialData    *byte
	}
	SpecializationMapEntry struct {
		ConstantID, Offset uint32
		Size               uint64
	}
	SpecializationInfo struct {
		MapEntryCount uint32
		PMapEntries   *SpecializationMapEntry
		DataSize      uint64
		PData         *uint32
	}
	PipelineShaderStageCreateInfo struct {
		Header
		Flags, Stage        uint32
		Module              uint64
		PName               *byte
		PSpecializationInfo *SpecializationInfo
	}
	ComputePipelineCreateInfo struct {
		Header
		Flags                      uint32
		Stage                      PipelineShaderStageCreateInfo
		Layout, BasePipelineHandle uint64
		BasePipelineIndex          int32
	}
	PushConstantRange        struct{ StageFlags, Offset, Size uint32 }
	PipelineLayoutCreateInfo struct {
		Header
		Flags, SetLayoutCount  uint32
		PSetLayouts            *uint64
		PushConstantRangeCount uint32
		PPushConstantRanges    *PushConstantRange
	}
	DescriptorSetLayoutBinding struct {
		Binding, DescriptorType, DescriptorCount, StageFlags uint32
		PImmutableSamplers                                   *uint64
	}
	DescriptorSetLayoutCreateInfo struct {
		Header
		Flags, BindingCount uint32
		PBindings           *DescriptorSetLayoutBinding
	}
	DescriptorPoolSize       struct{ Type, DescriptorCount uint32 }
	DescriptorPoolCreateInfo struct {
		Header
		Flags, MaxSets, PoolSizeCount uint32
		PPoolSizes                    *DescriptorPoolSize
	}
	DescriptorSetAllocateInfo struct {
		Header
		DescriptorPool     uint64
		DescriptorSetCount uint32
		PSetLayouts        *uint64
	}
	DescriptorBufferInfo struct{ Buffer, Offset, Range uint64 }
	WriteDescriptorSet   struct {
		Header
		DstSet                                                       uint64
		DstBinding, DstArrayElement, DescriptorCount, DescriptorType uint32
		PImageInfo                                                   unsafe.Pointer
		PBufferInfo                                                  *DescriptorBufferInfo
		PTexelBufferView                                             *uint64
	}
)

// Structs for recording and submitting commands.
type (
	CommandPoolCreateInfo struct {
		Header
		Flags, QueueFamilyIndex uint32
	}
	CommandBufferAllocateInfo struct {
		Header
		CommandPool               uint64
		Level, CommandBufferCount uint32
	}
	CommandBufferBeginInfo struct {
		Header
		Flags            uint32
		PInheritanceInfo unsafe.Pointer
	}
	MemoryBarrier struct {
		Header
		SrcAccessMask, DstAccessMask uint32
	}
	FenceCreateInfo struct {
		Header
		Flags uint32
	}
	QueryPoolCreateInfo struct {
		Header
		Flags, QueryType, QueryCount, PipelineStatistics uint32
	}
	SubmitInfo struct {
		Header
		WaitSemaphoreCount   uint32
		PWaitSemaphores      *uint64
		PWaitDstStageMask    *uint32
		CommandBufferCount   uint32
		PCommandBuffers      *uintptr
		SignalSemaphoreCount uint32
		PSignalSemaphores    *uint64
	}
)
