package vk

import (
	"runtime"
	"slices"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// feature is an optional ability of a device, which shaders may use only if it
// was enabled when the device was created.
type feature struct {
	// extensions holds the device extension that defines the feature, if any, and
	// those that it requires. We ask for Vulkan 1.1, so a feature that a later
	// version took into the core still needs them.
	extensions []string
	// field returns where a PhysicalDevice says that it has the feature.
	field func(*PhysicalDevice) *bool
	// member returns the feature's VkBool32, in a struct that link has put in the chain.
	member func(*featureChain) *uint32
}

// features lists what is queried, and enabled wherever it is offered. A new
// feature takes an entry here, its field, and its struct in vkabi.
var features = []feature{
	{
		field: func(p *PhysicalDevice) *bool { return &p.Float64 },
		member: func(c *featureChain) *uint32 {
			return &link[vkabi.PhysicalDeviceFeatures2](c, vkabi.TypePhysicalDeviceFeatures2).Features.ShaderFloat64
		},
	},
	{
		extensions: []string{dotProductExtension},
		field:      func(p *PhysicalDevice) *bool { return &p.Integers.Dot },
		member: func(c *featureChain) *uint32 {
			const sType = vkabi.TypePhysicalDeviceShaderIntegerDotProductFeatures
			return &link[vkabi.PhysicalDeviceShaderIntegerDotProductFeatures](c, sType).ShaderIntegerDotProduct
		},
	},
	{
		extensions: matrixExtensions,
		field:      func(p *PhysicalDevice) *bool { return &p.matrixNeeds.matrices },
		member: func(c *featureChain) *uint32 {
			const sType = vkabi.TypePhysicalDeviceCooperativeMatrixFeaturesKHR
			return &link[vkabi.PhysicalDeviceCooperativeMatrixFeaturesKHR](c, sType).CooperativeMatrix
		},
	},
	{
		extensions: matrixExtensions,
		field:      func(p *PhysicalDevice) *bool { return &p.matrixNeeds.bytes },
		member: func(c *featureChain) *uint32 {
			const sType = vkabi.TypePhysicalDeviceShaderFloat16Int8Features
			return &link[vkabi.PhysicalDeviceShaderFloat16Int8Features](c, sType).ShaderInt8
		},
	},
	{
		extensions: matrixExtensions,
		field:      func(p *PhysicalDevice) *bool { return &p.matrixNeeds.memoryModel },
		member: func(c *featureChain) *uint32 {
			const sType = vkabi.TypePhysicalDeviceVulkanMemoryModelFeatures
			return &link[vkabi.PhysicalDeviceVulkanMemoryModelFeatures](c, sType).VulkanMemoryModel
		},
	},
	{
		extensions: matrixExtensions,
		field:      func(p *PhysicalDevice) *bool { return &p.matrixNeeds.fullSubgroups },
		member: func(c *featureChain) *uint32 {
			const sType = vkabi.TypePhysicalDeviceSubgroupSizeControlFeatures
			return &link[vkabi.PhysicalDeviceSubgroupSizeControlFeatures](c, sType).ComputeFullSubgroups
		},
	},
	{
		extensions: []string{subgroupSizeExtension},
		field:      func(p *PhysicalDevice) *bool { return &p.subgroupSizeControl },
		member: func(c *featureChain) *uint32 {
			const sType = vkabi.TypePhysicalDeviceSubgroupSizeControlFeatures
			return &link[vkabi.PhysicalDeviceSubgroupSizeControlFeatures](c, sType).SubgroupSizeControl
		},
	},
}

// featureChain is a list of feature structs, joined by pNext. A query fills one
// in, and vkCreateDevice enables what is set in one.
type featureChain struct {
	pinner *runtime.Pinner
	first  unsafe.Pointer
}

// link returns the chain's struct of type T, whose sType is given, and appends
// a zeroed one if there is none. Features that share a struct get the same one,
// because Vulkan allows each sType only once in a chain.
func link[T any](c *featureChain, sType uint32) *T {
	next := &c.first
	for *next != nil {
		linked := (*vkabi.Header)(*next)
		if linked.SType == sType {
			return (*T)(*next)
		}
		next = &linked.PNext
	}
	*next = unsafe.Pointer(pin(c.pinner, new(T)))
	(*vkabi.Header)(*next).SType = sType
	return (*T)(*next)
}

// readFeatures sets the field of each feature that p has.
func (p *PhysicalDevice) readFeatures() {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	chain := &featureChain{pinner: &pinner}
	head := link[vkabi.PhysicalDeviceFeatures2](chain, vkabi.TypePhysicalDeviceFeatures2)
	lacks := func(extension string) bool { return !slices.Contains(p.extensions, extension) }
	answers := map[*bool]*uint32{}
	for _, f := range features {
		// A device may be asked only about the structs of its own extensions.
		if !slices.ContainsFunc(f.extensions, lacks) {
			answers[f.field(p)] = f.member(chain)
		}
	}
	p.commands.do("vkGetPhysicalDeviceFeatures2", p.handle, uintptr(unsafe.Pointer(head)))
	for field, answer := range answers {
		*field = *answer != 0
	}
}

// featureRequest returns the pNext chain and the extensions with which
// vkCreateDevice enables the features that p has. Vulkan forbids
// pEnabledFeatures beside such a chain.
func (p *PhysicalDevice) featureRequest(pinner *runtime.Pinner) (pNext unsafe.Pointer, extensions []string) {
	chain := &featureChain{pinner: pinner}
	for _, f := range features {
		if *f.field(p) {
			*f.member(chain) = 1
			extensions = append(extensions, f.extensions...)
		}
	}
	slices.Sort(extensions)
	return chain.first, slices.Compact(extensions)
}
