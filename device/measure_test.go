package device

import (
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/vk"
)

func TestMeasuringGoesByTheWallClock(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{Type: vk.DiscreteGPU, CopyEngine: true, Minimum: true})
	d, _ := open(t, shim)
	before := d.Target()
	rates, err := d.Measure(t.Context(), ir.Float32)
	if err != nil {
		t.Fatal(err)
	}
	// No software driver comes near the model of a discrete card.
	pace := rates.PaceOf(&before.Models[ir.Float32])
	complete := min(rates.Memory, rates.Transfer, rates.RoundTrip) > 0 && rates.Opening > d.opening.Seconds()
	if pace < disappointingPace || !complete || rates.CrampedBy != 0 {
		t.Errorf("a pace of %g, from %+v", pace, rates)
	}
	if d.Target() != before || shim.Calls("vkCmdWriteTimestamp") != 0 {
		t.Error("measuring changed the model, or used timestamps")
	}
	multiply[float32](t, d, 70, 70, 70)
}

func TestAKernelThatFailsItsSelfTestIsNotMeasured(t *testing.T) {
	shim, pipelines := vktest.Install(t, vktest.Disguise{Type: vk.IntegratedGPU, Minimum: true}), 0
	shim.Spoil(func([]uint32) bool {
		pipelines++
		return pipelines == 2 // the first is the copy's
	})
	d, _ := open(t, shim)
	rates, err := d.Measure(t.Context(), ir.Float32)
	if err != nil || rates.Fastest().Family != ir.Direct {
		t.Errorf("got %+v and %v", rates, err)
	}
}

func TestASlowDeviceGetsShorterSubmissions(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{})
	d, _ := open(t, shim)
	model := &d.target.Load().Models[ir.Float32]
	model.Slice = 2 * 512 * 512 * 512 / model.Kernels[0].Rate
	slow := target.RatedKernel{Kernel: model.Kernels[0].Kernel, Rate: model.Kernels[0].Rate / 30}
	d.Remodel(func(t *target.Target) *target.Target {
		return t.Sliced(ir.Float32, &target.Rates{Kernels: []target.RatedKernel{slow}})
	})
	multiply[float32](t, d, 512, 512, 512)
	if shim.Calls("vkQueueSubmit") < 30 {
		t.Errorf("thirty slices of work took %d submissions", shim.Calls("vkQueueSubmit"))
	}
}
