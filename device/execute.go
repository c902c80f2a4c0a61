package device

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/shaders"
	"github.com/fmmgpu/fmmgpu/vk"
)

// run is the state of one pass over steps.
type run struct {
	*Device
	ctx     context.Context
	buffers []region // where each BufferID starts
	host    [3][]byte
	slice   float64

	// What the compute queue's dispatches and copies have touched since its last full barrier.
	computed, copied []region

	meter func(seconds float64)
	setup time.Duration // of shaders that were prepared midway
}

// newRun returns a run whose submissions suit the model of some kernels.
func (d *Device) newRun(ctx context.Context, kernels ir.Type) *run {
	r := &run{Device: d, ctx: ctx, meter: func(float64) {}, slice: d.target.Load().Models[kernels].Slice}
	r.touchEverything()
	return r
}

// touchEverything puts a full barrier before the next step, since other runs may have touched anything.
func (r *run) touchEverything() {
	for _, arena := range r.arenas {
		r.copied = append(r.copied, region{arena, 0, arena.size})
	}
}

func (r *run) execute(step ir.Step) error {
	switch s := step.(type) {
	case ir.Transfer:
		return r.transfer(move{s, r.host[s.Host.Buffer], s.Stage == ir.StageUpload})
	case ir.Write:
		return r.write(s)
	case ir.Inspect:
		return r.inspect(s)
	case ir.Read:
		return r.read(s)
	}
	dispatch, runsShader := r.encode(step)
	if !runsShader {
		return fmt.Errorf("%s cannot carry out %v", r.info.Name, step)
	}
	if r.pipelines.tested[dispatch.Pipeline] == 0 {
		if err := r.prepareMidway(step); err != nil {
			return err
		}
	}
	return r.dispatch(&dispatch, step.Cost().Seconds)
}

// locate returns the bytes that batch matrices of a view lie in, up to the end of a whole load.
func (r *run) locate(v ir.View, batch int) region {
	located := r.buffers[v.Buffer]
	located.start += v.Offset * v.Type.Size()
	located.end = ir.RoundUp(located.start+v.Span(batch)*v.Type.Size(), v.Type.LoadBytes())
	return located
}

// bind returns the bytes that each of a dispatch's bindings covers, and moves its views to their starts.
func (r *run) bind(d *shaders.Dispatch) (bound [shaders.StorageBindings]region) {
	alignment := r.target.Load().Alignment
	for binding := range d.Views {
		v := &d.Views[binding]
		if v.Empty() {
			bound[binding] = r.placeholderRegion()
			continue
		}
		bound[binding] = r.locate(*v, d.Batches[binding])
		excess := bound[binding].start % alignment
		v.Offset = excess / v.Type.Size()
		bound[binding].start -= excess
	}
	return bound
}

func (r *run) dispatch(d *shaders.Dispatch, seconds float64) error {
	bound := r.bind(d)
	hasTexels := func(binding int) bool {
		return binding < shaders.TexelBindings && !d.Views[binding].Empty() && r.info.PrefersTexels()
	}
	var touched []region
	for binding, bytes := range bound {
		if hasTexels(binding) {
			touched = append(touched, steadyView(bytes))
		} else if !d.Views[binding].Empty() {
			touched = append(touched, bytes)
		}
	}
	s, err := r.record(&r.compute, command{seconds: seconds, touches: touched})
	if err != nil {
		return err
	}
	var descriptors []vk.Descriptor
	for binding, bytes := range bound {
		// An input that is too large for a storage binding is read through its texel view.
		storage := bytes.bufferRange()
		storage.Size = min(storage.Size, uint64(r.target.Load().MaxBinding))
		descriptors = append(descriptors, vk.Descriptor{Binding: uint32(binding), Range: storage})
		if binding >= shaders.TexelBindings {
			continue
		}
		texels := r.placeholderView
		if hasTexels(binding) {
			texels, err = r.vulkan.CreateBufferView(steadyView(bytes).bufferRange())
			if err != nil {
				return err
			}
			s.views = append(s.views, texels)
		}
		texelBinding := uint32(shaders.StorageBindings + binding)
		descriptors = append(descriptors, vk.Descriptor{Binding: texelBinding, View: texels})
	}
	set, err := r.vulkan.AllocateSet(s.descriptors, r.pipelines.setLayout, descriptors)
	if err != nil {
		return err
	}
	if shareMemory(touched, r.copied) {
		r.fullBarrier(s)
	} else {
		s.commands.Barrier(vk.StageCompute, vk.StageCompute)
	}
	r.computed = include(r.computed, touched...)
	across := min(d.Groups, int(r.info.physical.MaxWorkgroupCount[0]))
	down := ir.CeilDiv(d.Groups, across)
	groups := [3]uint32{uint32(ir.CeilDiv(d.Groups, down)), uint32(down), uint32(d.Layers)}
	s.commands.Dispatch(r.pipelines.tested[d.Pipeline], r.pipelines.layout, set, d.Push(), groups)
	return nil
}

func (r *run) fullBarrier(s *slot) {
	s.commands.Barrier(vk.StageCompute|vk.StageTransfer, vk.StageCompute|vk.StageTransfer)
	r.computed, r.copied = r.computed[:0], r.copied[:0]
}

func shareMemory(some, others []region) bool {
	return slices.ContainsFunc(some, func(r region) bool { return slices.ContainsFunc(others, r.meets) })
}

// include adds regions to a list, growing one that they touch where it can, so that the list stays short.
func include(list []region, regions ...region) []region {
	for _, r := range regions {
		if i := slices.IndexFunc(list, region{r.allocation, r.start - 1, r.end + 1}.meets); i >= 0 {
			list[i].start, list[i].end = min(list[i].start, r.start), max(list[i].end, r.end)
		} else {
			list = append(list, r)
		}
	}
	return list
}
