package device

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/shaders"
	"github.com/fmmgpu/fmmgpu/vk"
)

// preparedPlans bounds the plans that pipelines.prepared keeps alive.
const preparedPlans = 512

type pipelines struct {
	setLayout vk.SetLayout
	layout    vk.PipelineLayout
	cache     vk.PipelineCache
	tested    map[shaders.Pipeline]vk.Pipeline
	prepared  map[preparation]bool // recent ones
}

var bindingTypes = shaders.Bindings(vk.StorageBuffer, vk.UniformTexelBuffer)

func (d *Device) createLayouts() (err error) {
	p := &d.pipelines
	p.tested, p.prepared = map[shaders.Pipeline]vk.Pipeline{}, map[preparation]bool{}
	p.setLayout, err = d.vulkan.CreateSetLayout(bindingTypes)
	if err != nil {
		return err
	}
	p.layout, err = d.vulkan.CreatePipelineLayout(p.setLayout, shaders.PushBytes)
	if err != nil {
		return err
	}
	p.cache, err = d.vulkan.CreatePipelineCache(d.cache.LoadPipelines())
	if err != nil {
		d.logger.Debug("compiling without a pipeline cache", "error", err)
	}
	return nil
}

func (d *Device) savePipelineCache() {
	if d.pipelines.cache == 0 || len(d.pipelines.tested) == 0 {
		return
	}
	data, err := d.vulkan.PipelineCacheData(d.pipelines.cache)
	if err == nil {
		err = d.cache.SavePipelines(data)
	}
	if err != nil {
		d.logger.Debug("the pipeline cache was not saved", "error", err)
	}
}

func (d *Device) releasePipelines() {
	for _, pipeline := range d.pipelines.tested {
		d.vulkan.Release(pipeline)
	}
	d.vulkan.Release(d.pipelines.cache, d.pipelines.layout, d.pipelines.setLayout)
}

// badKernel reports that a step's shader did not compile, or failed its self-test.
type badKernel struct {
	step ir.Step
	error
}

func (b badKernel) Unwrap() error { return b.error }

// preparation is a plan with the fallbacks of plan.Steps, or without.
type preparation struct {
	plan      *plan.Plan
	fallbacks bool
}

// preparationOf says which of a plan's shaders to test before it runs. Most data
// needs few of a guarded plan's, so the others wait until a run meets them. That takes
// room for a self-test, and a run that can start again if a shader fails it.
func (d *Device) preparationOf(p *plan.Plan) preparation {
	arenas, _ := p.Memory()
	canWait := p.Product().Beta == 0 && len(arenas) > 0 && arenas[0] >= d.target.Load().MinWorkspace
	return preparation{plan: p, fallbacks: !canWait}
}

// prepare compiles and tests shaders, so that a bad one is found before it runs.
func (d *Device) prepare(ctx context.Context, p preparation) error {
	if d.pipelines.prepared[p] {
		return nil
	}
	for step := range p.plan.Steps(p.fallbacks) {
		if err := d.prepareStep(ctx, step); err != nil {
			return err
		}
	}
	if len(d.pipelines.prepared) == preparedPlans {
		clear(d.pipelines.prepared)
	}
	d.pipelines.prepared[p] = true
	return nil
}

func (d *Device) encode(step ir.Step) (dispatch shaders.Dispatch, runsShader bool) {
	return shaders.EncodeFor(step, step.Type(), &d.info.Hardware)
}

func (d *Device) prepareStep(ctx context.Context, step ir.Step) error {
	dispatch, runsShader := d.encode(step)
	key := dispatch.Pipeline
	if ctx.Err() != nil || !runsShader || d.pipelines.tested[key] != 0 {
		return ctx.Err()
	}
	if err := d.compile(key, step); err != nil {
		return err
	}
	var err error
	if key.IsModular() {
		err = d.selfTestModular(ctx, step)
	} else {
		err = d.selfTest(ctx, step)
	}
	if err != nil {
		d.abandon(err)
		if !d.hung {
			d.forget(step)
		}
	}
	return err
}

// forget releases a step's pipeline. The device must be idle.
func (d *Device) forget(step ir.Step) {
	dispatch, _ := d.encode(step)
	d.vulkan.Release(d.pipelines.tested[dispatch.Pipeline])
	delete(d.pipelines.tested, dispatch.Pipeline)
	clear(d.pipelines.prepared)
}

// prepareMidway prepares a step during a run. The self-test overwrites the start of
// the workspace, whose contents wait on the host meanwhile.
func (r *run) prepareMidway(step ir.Step) error {
	start := time.Now()
	defer func() { r.setup += time.Since(start) }()
	saved := ir.Bytes(make([]float64, r.target.Load().MinWorkspace/ir.Float64.Size())) // aligned for any type
	err := r.drain()
	if err == nil {
		err = r.newAside(r.ctx).carry(saved, false)
	}
	if err == nil {
		err = r.prepareStep(r.ctx, step)
	}
	if err == nil {
		err = r.newAside(r.ctx).carry(saved, true)
	}
	r.touchEverything()
	return err
}

func (d *Device) compile(key shaders.Pipeline, step ir.Step) error {
	read := key.SPIRV
	if d.info.DriverID == target.MoltenVK {
		read = key.MetalSPIRV
	}
	code, err := read()
	if err != nil {
		return err
	}
	pipeline, err := d.vulkan.CreateSubgroupPipeline(d.pipelines.cache, d.pipelines.layout, code, key.Constants(),
		uint32(d.info.SubgroupSizeFor(key.Lanes())), key.NeedsFullSubgroups())
	switch {
	case errors.Is(err, vk.ErrDeviceLost) || outOfMemory(err): // no fault of the kernel
		return err
	case err != nil:
		return badKernel{step, fmt.Errorf("compiling %v: %w", key, err)}
	}
	d.pipelines.tested[key] = pipeline
	return nil
}

// setAside stops planning with a bad kernel, and reports whether anything can replace it.
func (d *Device) setAside(bad badKernel, product ir.Product) (replaced bool) {
	precision := product.KernelType()
	switch step := bad.step.(type) {
	case ir.Gemm:
		d.Remodel(func(t *target.Target) *target.Target { return t.Without(precision, step.Kernel) })
		replaced = len(d.target.Load().Models[precision].Kernels) > 0
	case ir.Form, ir.Scan, ir.Pick:
		d.noRecursion[precision], replaced = bad.error, product.Levels == ir.AutoLevels
	}
	if replaced {
		d.logger.Warn("a kernel was set aside", "error", bad.error)
	}
	return replaced
}
