package vk

import (
	"runtime"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

const subgroupSizeExtension = "VK_EXT_subgroup_size_control"

// readSubgroupSizes sets p.SubgroupSizes, once the features are known.
func (p *PhysicalDevice) readSubgroupSizes() {
	if !p.subgroupSizeControl {
		return
	}
	const sType = vkabi.TypePhysicalDeviceSubgroupSizeControlProperties
	sizes := property[vkabi.PhysicalDeviceSubgroupSizeControlProperties](p, sType)
	if sizes.RequiredSubgroupSizeStages&computeStage != 0 {
		p.SubgroupSizes = [2]uint32{sizes.MinSubgroupSize, sizes.MaxSubgroupSize}
	}
}

// CreateSubgroupPipeline is CreatePipeline for a shader that needs subgroups of some size, which
// must be within the device's SubgroupSizes, or 0 for its usual one. With full, none may have idle lanes.
func (d *Device) CreateSubgroupPipeline(
	cache PipelineCache, layout PipelineLayout, spirv, constants []uint32, size uint32, full bool,
) (Pipeline, error) {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	var stage vkabi.PipelineShaderStageCreateInfo
	if size != 0 {
		stage.PNext = unsafe.Pointer(pin(&pinner, &vkabi.PipelineShaderStageRequiredSubgroupSizeCreateInfo{
			Header: header(vkabi.TypePipelineShaderStageRequiredSubgroupSizeCreateInfo), RequiredSubgroupSize: size,
		}))
	}
	if full {
		const requireFullSubgroups = 0x2
		stage.Flags = requireFullSubgroups
	}
	return d.createPipeline(cache, layout, spirv, constants, stage)
}
