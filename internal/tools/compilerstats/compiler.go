package main

import (
	"errors"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/shaders"
	"github.com/fmmgpu/fmmgpu/vk"
)

// compiler compiles pipelines on the system's first device. It lasts as long as the process.
type compiler struct {
	hardware target.Hardware // as the product sees it
	driver   string
	capture  *capture
	device   *vk.Device
	layout   vk.PipelineLayout
}

func openCompiler() (*compiler, error) {
	loader, err := vk.SystemLoader()
	if err != nil {
		return nil, err
	}
	system, err := device.Connect(loader)
	if err != nil {
		return nil, err
	}
	// The system stays open. Closing it would unmap a page that Mali's shim hands to every later instance.
	info, err := system.Select("0", ir.Float32)
	if err != nil {
		return nil, err
	}
	c := &compiler{hardware: info.Hardware, driver: info.Driver}
	c.capture = &capture{system: loader}
	instance, err := vk.CreateInstance(c.capture.loader(), nil)
	if err != nil {
		return nil, err
	}
	physical, err := instance.PhysicalDevices()
	if len(physical) == 0 {
		return nil, errors.Join(errors.New("the driver lists no device"), err)
	}
	c.device, err = physical[0].CreateDevice()
	if err != nil {
		return nil, err
	}
	set, err := c.device.CreateSetLayout(shaders.Bindings(vk.StorageBuffer, vk.UniformTexelBuffer))
	if err != nil {
		return nil, err
	}
	c.layout, err = c.device.CreatePipelineLayout(set, shaders.PushBytes)
	return c, err
}

// compile returns a pipeline's statistics, and its listing if that is asked for.
func (c *compiler) compile(
	p shaders.Pipeline, withListing bool,
) (statistics map[string]int, listing string, err error) {
	code, err := p.SPIRV()
	if err != nil {
		return nil, "", err
	}
	c.capture.flags = captureStatistics
	if withListing {
		c.capture.flags |= captureRepresentations
	}
	lanes := uint32(c.hardware.SubgroupSizeFor(p.Lanes()))
	pipeline, err := c.device.CreateSubgroupPipeline(0, c.layout, code, p.Constants(), lanes, p.NeedsFullSubgroups())
	if err != nil {
		return nil, "", err
	}
	defer c.device.Release(pipeline)
	statistics, err = c.capture.statistics(pipeline)
	if err == nil && withListing {
		listing, err = c.capture.listing(pipeline)
	}
	return statistics, listing, err
}
