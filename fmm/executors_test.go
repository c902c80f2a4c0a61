package fmm

import (
	"slices"
	"testing"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/devcache"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/testkit/eager"
	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/scheme"
	"github.com/fmmgpu/fmmgpu/vk"
)

// executor is somewhere that the conformance tests run.
type executor struct {
	name, device string
	disguise     *vktest.Disguise

	// These are set while its tests run.
	shim   *vktest.Shim // with a disguise
	shared *Engine      // so that shaders are compiled once
}

// The last three stand for real GPUs.
var executors = []executor{
	{name: "cpu", device: "cpu"},
	{name: "vulkan", device: "vulkan"},
	{name: "swiftshader", device: "swiftshader"},
	{name: "discrete", device: "lavapipe", disguise: &vktest.Disguise{
		Type: vk.DiscreteGPU, NonCoherent: true, CopyEngine: true,
	}},
	{name: "integrated", device: "lavapipe", disguise: &vktest.Disguise{
		Type: vk.IntegratedGPU, NonCoherent: true, NoFloat64: true, Portability: true, MoltenVK: true,
	}},
	{name: "minimum", device: "lavapipe", disguise: &vktest.Disguise{
		Type: vk.IntegratedGPU, Minimum: true, Uncached: true, NoFloat64: true, NoTimestamps: true,
		MaxBinding: 256 << 10, MaxGroups: 7,
	}},
}

// onEachExecutor runs a test on each in turn. With -short, that is only the host and lavapipe as it is.
func onEachExecutor(t *testing.T, test func(*testing.T, executor)) {
	for _, x := range executors {
		t.Run(x.name, func(t *testing.T) {
			if x.name != "cpu" && x.name != "vulkan" {
				tier.SkipIfShort(t)
			}
			if x.name == "swiftshader" {
				vktest.UseSwiftShader(t)
			} else if x.disguise != nil {
				x.shim = vktest.Install(t, *x.disguise)
			}
			test(t, x)
		})
	}
}

// TestConformance holds every executor to the same tests, in each precision that it has.
func TestConformance(t *testing.T) {
	onEachExecutor(t, func(t *testing.T, x executor) {
		run := func(name string, test func(*testing.T, executor)) { t.Run(name, func(t *testing.T) { test(t, x) }) }
		run("budget", budgetConforms) // first, so that the shim's peak is its own
		run("control", controlConforms)
		x.shared = x.open(t)
		run("float32 gemm", gemmConforms[float32, complex64])
		run("float32 thin", thinConforms[float32, complex64])
		run("float32 gram", gramConforms[float32, complex64])
		run("float32 schemes", schemesConform[float32])
		run("float32 residents", residentsConform[float32])
		run("float32 guarded", guardedConforms[float32, complex64])
		if x.device == "cpu" || x.info(t).Float64 {
			run("float64 gemm", gemmConforms[float64, complex128])
			run("float64 thin", thinConforms[float64, complex128])
			run("float64 gram", gramConforms[float64, complex128])
			run("float64 schemes", schemesConform[float64])
			run("float64 residents", residentsConform[float64])
			run("float64 guarded", guardedConforms[float64, complex128])
		} else if x.name != "minimum" {
			run("float64 by moduli", withoutFloat64Conforms)
		}
		if x.name != "integrated" && (x.device == "cpu" || !testing.Short()) {
			run("modular", modularConforms)
		}
	})
}

// TestConformanceSweep holds every executor to the promise of accuracy, on every family of data.
func TestConformanceSweep(t *testing.T) {
	onEachExecutor(t, func(t *testing.T, x executor) {
		t.Run("float32", func(t *testing.T) { accuracyConforms[float32](t, x) })
		if x.device == "cpu" || x.info(t).Float64 {
			t.Run("float64", func(t *testing.T) { accuracyConforms[float64](t, x) })
		}
	})
}

// with returns the shared engine, set to a scheme and levels.
func (x executor) with(t *testing.T, name string, levels int) *Engine {
	e := x.shared.core
	e.Opened, e.Levels = must(scheme.Open(name))(t), levels
	e.Router = route.New(&e.Options, e.Watch.Stages, e.Host, e.GPUs)
	return x.shared
}

func (x executor) loader() uintptr {
	if x.shim == nil {
		system, _ := vk.SystemLoader() // opening reports a missing one
		return uintptr(system)
	}
	return x.shim.Loader()
}

func (x executor) open(t *testing.T, options ...Option) *Engine {
	t.Helper()
	return open(t, slices.Concat([]Option{WithDevice(x.device), WithLoader(x.loader())}, options)...)
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func (x executor) info(t *testing.T) device.Info {
	system := must(device.Connect(vk.Loader(x.loader())))(t)
	defer system.Close() //nolint:errcheck // nothing was opened
	return must(system.Select(x.device, 0))(t)
}

// openEager opens an engine whose cost model finds that recursion pays down to
// base products of 32, so that small operands are above the crossover.
func (x executor) openEager(t *testing.T, options ...Option) *Engine {
	t.Helper()
	if x.device == "cpu" {
		e := x.open(t, options...)
		e.core.Host.Remodel(eager.Remodel)
		return e
	}
	t.Setenv("FMMGPU_CACHE", t.TempDir())
	instance, info := must(vk.CreateInstance(vk.Loader(x.loader()), nil))(t), x.info(t)
	p := must(instance.PhysicalDevices())(t)[info.Index]
	instance.Destroy()
	cache := devcache.For(p.Name, p.Driver, p.VendorID, p.DeviceID, p.DriverVersion, p.CacheUUID)
	must(cache.SaveProfile(eager.Copy(info.Target(0))))(t)
	return x.open(t, options...)
}
