package vk

import (
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// Integers is what a device offers for products of signed 8-bit integers.
type Integers struct {
	// Dot says that shaders can take dot products of packed bytes, and FastDot that the chip has an instruction for it.
	Dot, FastDot bool
	// Matrices lists the M, N and K of the cooperative matrices with which a subgroup adds such products to int32s.
	Matrices [][3]uint32
}

const dotProductExtension = "VK_KHR_shader_integer_dot_product"

var matrixExtensions = []string{
	"VK_KHR_cooperative_matrix", "VK_KHR_shader_float16_int8", "VK_KHR_vulkan_memory_model",
	subgroupSizeExtension,
}

// matrixNeeds holds the features that a shader with int8 cooperative matrices uses.
type matrixNeeds struct{ matrices, bytes, memoryModel, fullSubgroups bool }

var allMatrixNeeds = matrixNeeds{true, true, true, true}

// readIntegers completes p.Integers but for its Matrices, once the features are known.
func (p *PhysicalDevice) readIntegers() {
	if p.Integers.Dot {
		const sType = vkabi.TypePhysicalDeviceShaderIntegerDotProductProperties
		dot := property[vkabi.PhysicalDeviceShaderIntegerDotProductProperties](p, sType)
		p.Integers.FastDot = dot.IntegerDotProduct4x8BitPackedSignedAccelerated != 0
	}
	// CreateDevice enables none of these until ReadMatrices has found a use for them.
	p.offersMatrices, p.matrixNeeds = p.matrixNeeds == allMatrixNeeds, matrixNeeds{}
}

// ReadMatrices sets p.Integers.Matrices, if it has not been called yet. If the driver
// will not list them, the device goes without.
func (p *PhysicalDevice) ReadMatrices() {
	if !p.offersMatrices {
		return
	}
	p.offersMatrices = false
	listed, _ := enumerate(func(count *uint32, items *vkabi.CooperativeMatrixPropertiesKHR) error {
		if items != nil {
			room := unsafe.Slice(items, *count)
			for i := range room {
				room[i].SType = vkabi.TypeCooperativeMatrixPropertiesKHR
			}
		}
		return p.commands.call("vkGetPhysicalDeviceCooperativeMatrixPropertiesKHR", p.handle,
			uintptr(unsafe.Pointer(count)), uintptr(unsafe.Pointer(items)))
	})
	const signed8, signed32, subgroupScope = 3, 5, 3
	for _, m := range listed {
		types := [...]uint32{m.AType, m.BType, m.CType, m.ResultType}
		plain := m.SaturatingAccumulation == 0 && m.Scope == subgroupScope
		if plain && types == [...]uint32{signed8, signed8, signed32, signed32} {
			p.Integers.Matrices = append(p.Integers.Matrices, [3]uint32{m.MSize, m.NSize, m.KSize})
			p.matrixNeeds = allMatrixNeeds
		}
	}
}
