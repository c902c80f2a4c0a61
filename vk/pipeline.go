package vk

import (
	"runtime"
	"slices"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

const computeStage = 0x20

// CreatePipelineLayout creates a layout of one descriptor set and pushBytes of push constants.
func (d *Device) CreatePipelineLayout(set SetLayout, pushBytes uint32) (PipelineLayout, error) {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	return create[PipelineLayout](d, "vkCreatePipelineLayout", &vkabi.PipelineLayoutCreateInfo{
		Header:                 header(vkabi.TypePipelineLayoutCreateInfo),
		SetLayoutCount:         1,
		PSetLayouts:            pin(&pinner, (*uint64)(&set)),
		PushConstantRangeCount: 1,
		PPushConstantRanges:    pin(&pinner, &vkabi.PushConstantRange{StageFlags: computeStage, Size: pushBytes}),
	})
}

// CreatePipelineCache creates a cache from what PipelineCacheData returned, or from nil.
func (d *Device) CreatePipelineCache(data []byte) (PipelineCache, error) {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	return create[PipelineCache](d, "vkCreatePipelineCache", &vkabi.PipelineCacheCreateInfo{
		Header:          header(vkabi.TypePipelineCacheCreateInfo),
		InitialDataSize: uint64(len(data)),
		PInitialData:    pinSlice(&pinner, data),
	})
}

// PipelineCacheData returns the cache's contents.
func (d *Device) PipelineCacheData(cache PipelineCache) ([]byte, error) {
	return enumerate(func(count *uint32, data *byte) error {
		size := uintptr(*count)
		err := d.call("vkGetPipelineCacheData", d.handle, uintptr(cache),
			uintptr(unsafe.Pointer(&size)), uintptr(unsafe.Pointer(data)))
		*count = uint32(size)
		return err
	})
}

// CreatePipeline compiles a compute shader's main, with constants[i] as
// specialization constant i.
func (d *Device) CreatePipeline(
	cache PipelineCache, layout PipelineLayout, spirv, constants []uint32,
) (Pipeline, error) {
	return d.createPipeline(cache, layout, spirv, constants, vkabi.PipelineShaderStageCreateInfo{})
}

// CreateMatrixPipeline is CreatePipeline for a shader with cooperative matrices, whose subgroups must be full.
func (d *Device) CreateMatrixPipeline(
	cache PipelineCache, layout PipelineLayout, spirv, constants []uint32,
) (Pipeline, error) {
	return d.CreateSubgroupPipeline(cache, layout, spirv, constants, 0, true)
}

// createPipeline takes the flags and the pNext chain of stage.
func (d *Device) createPipeline(
	cache PipelineCache, layout PipelineLayout, spirv, constants []uint32, stage vkabi.PipelineShaderStageCreateInfo,
) (Pipeline, error) {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	module, err := create[uint64](d, "vkCreateShaderModule", &vkabi.ShaderModuleCreateInfo{
		Header:   header(vkabi.TypeShaderModuleCreateInfo),
		CodeSize: uint64(4 * len(spirv)),
		PCode:    pinSlice(&pinner, spirv),
	})
	if err != nil {
		return 0, err
	}
	defer d.do("vkDestroyShaderModule", d.handle, uintptr(module), 0)

	entries := make([]vkabi.SpecializationMapEntry, len(constants))
	for i := range entries {
		entries[i] = vkabi.SpecializationMapEntry{ConstantID: uint32(i), Offset: uint32(4 * i), Size: 4}
	}
	info := vkabi.ComputePipelineCreateInfo{
		Header: header(vkabi.TypeComputePipelineCreateInfo),
		Stage: vkabi.PipelineShaderStageCreateInfo{
			Header: vkabi.Header{SType: vkabi.TypePipelineShaderStageCreateInfo, PNext: stage.PNext},
			Flags:  stage.Flags,
			Stage:  computeStage,
			Module: module,
			PName:  pin(&pinner, vkabi.CString("main")),
			PSpecializationInfo: pin(&pinner, &vkabi.SpecializationInfo{
				MapEntryCount: uint32(len(entries)), PMapEntries: pinSlice(&pinner, entries),
				DataSize: uint64(4 * len(constants)), PData: pinSlice(&pinner, slices.Clone(constants)),
			}),
		},
		Layout:            uint64(layout),
		BasePipelineIndex: -1,
	}
	var pipeline Pipeline
	err = d.call("vkCreateComputePipelines", d.handle, uintptr(cache),
		1, uintptr(unsafe.Pointer(&info)), 0, uintptr(unsafe.Pointer(&pipeline)))
	if err != nil {
		return 0, err
	}
	return pipeline, nil
}
