package fmm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/devcache"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/vk"
)

// Stored rates of the host that no measured device could come near, so that no test depends on a time.
const hopeless, unbeatable = 1e4, 1e17

// openEagerToRoute opens a default engine for which a product of 200³ is worth a look at the GPU.
func openEagerToRoute(t *testing.T, options ...Option) *Engine {
	e := open(t, options...)
	e.core.Host.Remodel(func(host *target.Target) {
		for _, i := range ir.KernelTypes {
			host.Models[i].Kernels[0].Rate = 1e8
		}
		host.Pace = 1
	})
	return e
}

func storeHostRate(t *testing.T, e *Engine, rate float64) {
	host := e.core.Host.Target()
	for _, precision := range ir.KernelTypes {
		kernel := target.RatedKernel{Kernel: host.Models[precision].Kernels[0].Kernel, Rate: rate}
		rates := target.Rates{Kernels: []target.RatedKernel{kernel}, Taken: time.Now()}
		if err := devcache.ForHost(host.Name).SaveRecord(precision, &devcache.Record{Rates: rates}); err != nil {
			t.Fatal(err)
		}
	}
}

// openAuto opens a default engine, with a cache of its own, whose host is far slower than any GPU.
func openAuto(t *testing.T, options ...Option) *Engine {
	t.Setenv("FMMGPU_CACHE", t.TempDir())
	e := openEagerToRoute(t, options...)
	storeHostRate(t, e, hopeless)
	return e
}

func TestAutoChoosesByDeviceAndPrecision(t *testing.T) {
	for name, test := range map[string]struct {
		disguise       vktest.Disguise
		single, double string
	}{
		"software": {vktest.Disguise{}, hostEngine, hostEngine},
		"discrete": {measurable, vulkanEngine, vulkanEngine},
		"no float64": {
			vktest.Disguise{Type: vk.IntegratedGPU, NoFloat64: true, Minimum: true}, vulkanEngine, vulkanEngine,
		},
	} {
		t.Run(name, func(t *testing.T) {
			shim := vktest.Install(t, test.disguise)
			e := openAuto(t, WithLoader(shim.Loader()))
			small := plainCase[float32](seeded(1), 64, 64, 64).check(t, e)
			if small.Engine != hostEngine || shim.Calls("vkCreateInstance") != 0 {
				t.Errorf("a small product loaded Vulkan: %+v", small)
			}
			single := plainCase[float32](seeded(1), 200, 200, 200).check(t, e)
			double := plainCase[float64](seeded(1), 200, 200, 200).check(t, e)
			fellBack := single.Fallback != nil || double.Fallback != nil
			if single.Engine != test.single || double.Engine != test.double || fellBack {
				t.Errorf("float32 ran as %+v, and float64 as %+v", single, double)
			}
		})
	}
}

func TestASlowDeviceIsOpenedOnlyOnce(t *testing.T) {
	t.Setenv("FMMGPU_CACHE", t.TempDir())
	shim, g := vktest.Install(t, measurable), plainCase[float32](seeded(1), 200, 200, 200)
	for run := range 3 {
		e := openEagerToRoute(t, WithLoader(shim.Loader()))
		storeHostRate(t, e, unbeatable)
		report := g.check(t, e)
		if report.Engine != hostEngine || !strings.Contains(report.Reason, "device is slower by measured rates") {
			t.Errorf("run %d: %+v", run, report)
		}
		if must(e.core.Router.ChooseKeeper(t.Context(), ir.Float32))(t).Executor != e.core.Host {
			t.Errorf("run %d keeps a resident matrix on the device", run)
		}
	}
	if opened := shim.Calls("vkCreateDevice"); opened != 1 {
		t.Errorf("the device was opened %d times", opened)
	}
}

func TestTheHostIsMeasuredToo(t *testing.T) {
	t.Setenv("FMMGPU_CACHE", t.TempDir())
	e := openEagerToRoute(t, WithLoader(vktest.Install(t, measurable).Loader()))
	plainCase[float32](seeded(1), 200, 200, 200).check(t, e)
	host := e.core.Host.Target()
	if route.StoredHostRates(host, ir.Float32) == nil || route.StoredHostRates(host, ir.Float64) != nil {
		t.Error("the host was not measured, or was in a type that is not in use")
	}
}

func TestAHostThatWasBusyIsMeasuredAgain(t *testing.T) {
	x := executor{device: "lavapipe", shim: vktest.Install(t, measurable)}
	e := openAuto(t, WithLoader(x.loader()))
	storeDeviceRate(t, x, 1e7) // between the host's model and its stored rate
	host := e.core.Host.Target()
	old := route.StoredHostRates(host, ir.Float32)
	old.Taken = old.Taken.Add(-time.Hour)
	if err := devcache.ForHost(host.Name).SaveRecord(ir.Float32, old); err != nil {
		t.Fatal(err)
	}
	plainCase[float32](seeded(1), 200, 200, 200).check(t, e)
	if now := route.StoredHostRates(host, ir.Float32); now.Fastest().Rate <= hopeless {
		t.Errorf("the host's rates are still %+v", now)
	}
}

func TestWithoutACacheShortWorkIsNotMeasuredFor(t *testing.T) {
	shim := vktest.Install(t, measurable)
	e, g := openEagerToRoute(t, WithLoader(shim.Loader())), plainCase[float32](seeded(1), 200, 200, 200)
	report := g.check(t, e)
	if shim.Calls("vkCreateDevice") != 0 || !strings.Contains(report.Reason, "could be measured") {
		t.Errorf("the first product ran as %+v", report)
	}
	if report := g.check(t, e); !strings.Contains(report.Reason, "by measured rates") {
		t.Errorf("the second ran as %+v", report)
	}
}

// storeDeviceRate stores a rate for a device's main float32 kernel, and ample bandwidth.
func storeDeviceRate(t *testing.T, x executor, rate float64) {
	storeDeviceRateOf(t, x, ir.Float32, rate)
}

func storeDeviceRateOf(t *testing.T, x executor, precision ir.Type, rate float64) {
	info := x.info(t)
	kernel := target.RatedKernel{Kernel: info.Target(0).Models[precision].Kernels[0].Kernel, Rate: rate}
	rates := target.Rates{
		Kernels: []target.RatedKernel{kernel}, Parallelism: 1, Memory: 1e15, Transfer: 1e15, Taken: time.Now(),
	}
	if err := info.Cache().SaveRecord(precision, &devcache.Record{Rates: rates}); err != nil {
		t.Fatal(err)
	}
}

func TestTheFasterArithmeticRuns(t *testing.T) {
	x := executor{device: "lavapipe", shim: vktest.Install(t, measurable)}
	g := plainCase[float64](seeded(1), 200, 200, 200)
	for want, residueRate := range map[string]float64{"modular": 1e12, "native": 1e9} {
		e := openAuto(t, WithLoader(x.loader()))
		storeDeviceRateOf(t, x, ir.Float64, 1e9)
		storeDeviceRateOf(t, x, ir.Int8, residueRate)
		if report := g.check(t, e); report.Arithmetic != want || report.Engine != vulkanEngine {
			t.Errorf("with residues at %g a second it ran as %+v", residueRate, report)
		}
		long := ir.Dense(ir.Float64, 2000, 2000, 2000)
		decision := must(x.open(t).core.Router.Choose(t.Context(), &long, route.Direct))(t)
		if got := decision.Arithmetic != ir.Native; got != (want == "modular") {
			t.Errorf("with residues at %g a second, a named device prefers them: %v", residueRate, got)
		}
	}
}

func TestASlowDeviceIsNotMeasuredInBothArithmetics(t *testing.T) {
	t.Setenv("FMMGPU_CACHE", t.TempDir())
	x := executor{device: "lavapipe", shim: vktest.Install(t, measurable)}
	e := openEagerToRoute(t, WithLoader(x.loader()))
	storeHostRate(t, e, unbeatable)
	report := plainCase[float64](seeded(1), 200, 200, 200).check(t, e)
	if report.Arithmetic != "native" || route.StoredRates(x.info(t), ir.Int8) != nil {
		t.Errorf("it ran as %+v, or measured the kernels on residues", report)
	}
}

func TestRealProductsCorrectTheStoredRates(t *testing.T) {
	x := executor{device: "lavapipe", shim: vktest.Install(t, measurable)}
	e := openAuto(t, WithLoader(x.loader()), WithLevels(0))
	storeDeviceRate(t, x, unbeatable)
	x.shim.Fail(func(call string) vk.Result {
		if call == "vkQueueSubmit" {
			time.Sleep(20 * time.Millisecond)
		}
		return 0
	})
	report := plainCase[float32](seeded(1), 256, 256, 256).check(t, e)
	stored := route.StoredRates(x.info(t), ir.Float32)
	if !strings.Contains(report.Reason, "on the GPU because") || stored.Dense.Factor < 1.2 || stored.Thin.Factor != 0 {
		t.Errorf("ran as %+v, and left %+v", report, stored)
	}
}

func TestANamedDeviceHasTheSameBitsWhateverWasMeasured(t *testing.T) {
	t.Setenv("FMMGPU_CACHE", t.TempDir())
	x := executor{device: "lavapipe", shim: vktest.Install(t, measurable)}
	g := plainCase[float32](seeded(1), 800, 800, 800)
	must(g.run(t, x.open(t)))(t)
	first := slices.Clone(g.c.Data)
	if route.StoredRates(x.info(t), ir.Float32) == nil {
		t.Error("a long product did not measure the device")
	}
	for _, rate := range []float64{1e8, unbeatable} { // at which recursion would pay, and would not
		storeDeviceRate(t, x, rate)
		if report := must(g.run(t, x.open(t)))(t); !slices.Equal(g.c.Data, first) {
			t.Errorf("a rate of %g changed the result: %+v", rate, report)
		}
	}
}

func TestANamedDeviceIsPlannedByItsFirstRates(t *testing.T) {
	x := executor{device: "lavapipe", shim: vktest.Install(t, measurable)}
	g := plainCase[float32](seeded(1), 512, 512, 512)
	for first, recurses := range map[float64]bool{1e8: true, unbeatable: false} {
		t.Setenv("FMMGPU_CACHE", t.TempDir())
		for _, rate := range []float64{first, 1e8, unbeatable} {
			storeDeviceRate(t, x, rate)
			if report := must(g.run(t, x.open(t)))(t); (report.Levels > 0) != recurses {
				t.Errorf("with a rate of %g at first, and of %g now, it ran as %+v", first, rate, report)
			}
		}
	}
}

func TestANamedDeviceRunsItsFastestKernelOnResidues(t *testing.T) {
	t.Setenv("FMMGPU_CACHE", t.TempDir())
	x := executor{device: "lavapipe", shim: vktest.Install(t, measurable)}
	info, g := x.info(t), plainCase[float64](seeded(1), 150, 150, 150)
	main, candidates := info.Target(0).Models[ir.Int8].Kernels[0].Kernel, info.Candidates(ir.Int8)
	dots := candidates[slices.IndexFunc(candidates, func(k ir.Kernel) bool { return k.Family == ir.ResidueDot })]
	var results [][]float64
	var plans []string
	for want, rate := range map[ir.Kernel]float64{main: 1e9, dots: 1e13} {
		rates := target.Rates{
			Kernels:     []target.RatedKernel{{Kernel: main, Rate: 1e11}, {Kernel: dots, Rate: rate}},
			Parallelism: 1, Memory: 1e15, Transfer: 1e15, Taken: time.Now(),
		}
		if err := info.Cache().SaveRecord(ir.Int8, &devcache.Record{Rates: rates}); err != nil {
			t.Fatal(err)
		}
		e := x.open(t, WithArithmetic("modular"))
		g.check(t, e)
		// Coarse grids depend on the tiles, so those must not change with the kernel.
		long := ir.Dense(ir.Float64, 3000, 3000, 3000).In(ir.ModularCoarse)
		planned := must(must(e.core.GPUs.Open(ir.Int8))(t).Plan(long))(t)
		for step := range planned.Steps(false) {
			if gemm, multiplies := step.(ir.Gemm); multiplies && gemm.Kernel != want {
				t.Fatalf("%v runs, and %v is the fastest", gemm.Kernel, want)
			}
		}
		results = append(results, slices.Clone(g.c.Data))
		plans = append(plans, fmt.Sprint(planned.Memory()))
	}
	if !slices.Equal(results[0], results[1]) || plans[0] != plans[1] {
		t.Errorf("the bits or the buffers differ: %v", plans)
	}
}

func TestAMeasurementThatIsCutShortLeavesNothing(t *testing.T) {
	shim := vktest.Install(t, measurable)
	e, g := openAuto(t, WithLoader(shim.Loader())), plainCase[float32](seeded(1), 200, 200, 200)
	files := func() int { return len(must(os.ReadDir(os.Getenv("FMMGPU_CACHE")))(t)) }
	before := files()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	shim.Fail(func(call string) vk.Result {
		if call == "vkQueueSubmit" {
			cancel()
		}
		return 0
	})
	if _, err := Gemm(ctx, e, g.tA, g.tB, 1, g.a, g.b, 0, g.c); !errors.Is(err, context.Canceled) || files() != before {
		t.Errorf("a cancelled call gave %v, and left %d files of %d", err, files(), before)
	}
	shim.Fail(func(call string) vk.Result { return map[string]vk.Result{"vkQueueSubmit": vk.ErrDeviceLost}[call] })
	if report := g.check(t, e); !errors.Is(report.Fallback, vk.ErrDeviceLost) || files() != before {
		t.Errorf("with the device lost it ran as %+v, and left %d files of %d", report, files(), before)
	}
}

// `make test-sweeps` runs this under the race detector.
func TestConcurrentCallsOfTheMeasuringRouter(t *testing.T) {
	t.Setenv("FMMGPU_CACHE", t.TempDir())
	e := openEagerToRoute(t, WithLoader(vktest.Install(t, measurable).Loader()))
	var callers sync.WaitGroup
	for seed := range 4 {
		callers.Go(func() {
			g := plainCase[float32](seeded(seed), 170, 170, 170)
			for range 3 {
				if report, err := g.run(t, e); err != nil || !strings.Contains(report.Reason, "by measured rates") {
					t.Errorf("it ran as %+v: %v", report, err)
				}
				must(Upload(t.Context(), e, g.a))(t).Free()
			}
		})
	}
	callers.Wait()
}
