package vkabi

// These let a pipeline ask for a subgroup size.
const (
	TypePhysicalDeviceSubgroupSizeControlProperties       = 1000225000
	TypePipelineShaderStageRequiredSubgroupSizeCreateInfo = 1000225001
)

// Their structs.
type (
	PhysicalDeviceSubgroupSizeControlProperties struct {
		Header
		MinSubgroupSize, MaxSubgroupSize uint32
		_                                uint32
		RequiredSubgroupSizeStages       uint32
	}
	PipelineShaderStageRequiredSubgroupSizeCreateInfo struct {
		Header
		RequiredSubgroupSize uint32
	}
)
