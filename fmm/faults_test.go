package fmm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/vk"
)

var (
	discrete = vktest.Disguise{Type: vk.DiscreteGPU}
	// measurable has kernels that are quick to compile, for tests in which auto measures it.
	measurable = vktest.Disguise{Type: vk.DiscreteGPU, OwnKernels: true}
)

// onShim returns the options of an engine on lavapipe behind a shim.
func onShim(shim *vktest.Shim, options ...Option) []Option {
	return append(options, WithDevice("lavapipe"), WithLoader(shim.Loader()))
}

// TestAFaultAtEveryCallSweep fails each fallible call in turn, from Open to Close.
func TestAFaultAtEveryCallSweep(t *testing.T) {
	const initializationFailed = vk.Result(-3)
	g := randomCase[float32](seeded(2), 1, 9, 10, 11)
	g.alpha, g.beta, g.c.Data = 1, 2, drawNumbers[float32](seeded(1), len(g.c.Data))
	g.a.Data, g.b.Data = drawNumbers[float32](seeded(2), len(g.a.Data)), drawNumbers[float32](seeded(3), len(g.b.Data))
	want, before := g.expected(), slices.Clone(g.c.Data)
	for _, fault := range []vk.Result{vk.ErrOutOfDeviceMemory, vk.ErrDeviceLost, initializationFailed} {
		t.Run(fault.Error(), func(t *testing.T) {
			disguise := vktest.Disguise{Type: vk.DiscreteGPU, NonCoherent: true, CopyEngine: true}
			options := []Option{WithLevels(0), WithMemory(4 << 20), WithProfile()}
			if fault == vk.ErrOutOfDeviceMemory { // on mapped memory, with texel views and a level
				disguise, options = vktest.Disguise{}, []Option{WithScheme("strassen"), WithLevels(1)}
			}
			if fault == initializationFailed {
				options = append(options, WithArithmetic("modular"))
			}
			shim, failures := vktest.Install(t, disguise), 0
			for position, struck := 0, "nothing yet"; struck != ""; position++ {
				calls := 0
				struck = ""
				shim.Fail(func(call string) vk.Result {
					calls++
					if calls-1 != position {
						return 0
					}
					struck = call
					return fault
				})
				copy(g.c.Data, before)
				e, err := Open(onShim(shim, options...)...)
				if err == nil {
					var report Report
					report, err = g.run(t, e)
					if err != nil && !slices.Equal(g.c.Data, before) {
						t.Fatalf("a fault in %s changed C: %v", struck, err)
					} else if err != nil && fault == vk.ErrOutOfDeviceMemory {
						report = must(g.run(t, e))(t) // the engine still works
					}
					if err == nil || fault == vk.ErrOutOfDeviceMemory {
						g.compare(t, want, report)
					}
					err = errors.Join(err, e.Close())
				}
				if err != nil {
					failures++
				}
				otherError := err != nil && !errors.Is(err, fault) || strings.Contains(fmt.Sprint(err), "validation")
				if leaked := shim.Objects(); otherError || leaked != 0 {
					t.Fatalf("a fault in call %d, %s, left %d objects and gave: %v", position, struck, leaked, err)
				}
			}
			if failures < 30 {
				t.Errorf("only %d faults were reported", failures)
			}
		})
	}
}

func TestAShortageOfMemoryGivesASmallerPlan(t *testing.T) {
	var log bytes.Buffer
	shim := vktest.Install(t, vktest.Disguise{HeapBytes: 1 << 20})
	e, g := open(t, onShim(shim, logTo(&log))...), plainCase[float32](seeded(1), 400, 300, 400)
	report := g.check(t, e)
	if report.Engine != vulkanEngine || !strings.Contains(log.String(), "trying a smaller plan") {
		t.Errorf("ran as %+v and logged %q", report, &log)
	}
	log.Reset()
	if report := g.check(t, e); report.Engine != vulkanEngine || log.Len() > 0 {
		t.Errorf("the next call ran as %+v and logged %q", report, &log)
	}
}

func TestACancelledCallDoesNotWaitForABusyDevice(t *testing.T) {
	busy, release := make(chan struct{}), make(chan struct{})
	block := sync.OnceFunc(func() {
		close(busy)
		<-release
	})
	e := open(t, WithDevice("vulkan"), WithProgress(func(float64) { block() }))
	g := plainCase[float32](seeded(1), 9, 9, 9)
	kept := must(Upload(t.Context(), e, g.a))(t)
	var running sync.WaitGroup
	defer running.Wait()
	defer close(release)
	running.Go(func() { g.check(t, e) })
	<-busy
	// Each would wait for ever, since the device is released only after them.
	for name, call := range map[string]func(context.Context) error{
		"Upload":   func(ctx context.Context) error { _, err := Upload(ctx, e, g.a); return err },
		"Zeros":    func(ctx context.Context) error { _, err := Zeros[float32](ctx, e, 9, 9); return err },
		"Download": func(ctx context.Context) error { return kept.Download(ctx, g.b) },
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		if err := call(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s gave %v", name, err)
		}
		cancel()
	}
}

func TestTransfersKeepToTheThreads(t *testing.T) {
	opened := must(open(t, WithDevice("vulkan"), WithThreads(3)).core.GPUs.Open(ir.Float32))(t)
	if got := opened.(*device.Device).Info().CopyThreads; got != 3 {
		t.Errorf("the device copies on %d threads", got)
	}
}

func TestNoMemoryAtAllIsAnError(t *testing.T) {
	e := open(t, onShim(vktest.Install(t, vktest.Disguise{HeapBytes: 1}))...)
	_, err := plainCase[float32](seeded(1), 200, 200, 200).run(t, e)
	wantError(t, err, "out of memory even for the smallest plan")
}

func TestAKernelThatFailsItsSelfTestIsSetAside(t *testing.T) {
	var log bytes.Buffer
	shim, first := vktest.Install(t, discrete), true
	shim.Spoil(func([]uint32) (spoil bool) {
		spoil, first = first, false
		return spoil
	})
	plainCase[float32](seeded(1), 150, 150, 150).check(t, open(t, onShim(shim, logTo(&log))...))
	if !strings.Contains(log.String(), "a kernel was set aside") || !strings.Contains(log.String(), "self-test") {
		t.Errorf("logged %q", &log)
	}
}

func TestBadFormsLeaveTheClassicalProduct(t *testing.T) {
	x := executor{device: "lavapipe", shim: vktest.Install(t, discrete)}
	x.shim.Spoil(func(constants []uint32) bool { return constants[6] == 48 }) // the forms' COUNT
	g := plainCase[float32](seeded(1), 256, 256, 256)
	if report := g.check(t, x.openEager(t)); report.Levels != 0 || !strings.Contains(report.Reason, "set aside") {
		t.Errorf("automatic levels ran as %+v", report)
	}
	_, err := g.run(t, x.open(t, WithLevels(1)))
	wantError(t, err, "self-test")
}

func TestFloat64IsNeverNarrowedOnSwiftShader(t *testing.T) {
	vktest.UseSwiftShader(t)
	_, err := plainCase[float64](seeded(1), 8, 8, 8).run(t, open(t, WithDevice("vulkan"), WithArithmetic("native")))
	if !errors.Is(err, ErrNoFloat64) {
		t.Errorf("got %v", err)
	}
}

func TestWithoutADriver(t *testing.T) {
	vktest.UseNoDriver(t)
	report := plainCase[float32](seeded(1), 200, 200, 200).check(t, openAuto(t))
	if report.Engine != hostEngine || report.Fallback != nil {
		t.Errorf("the default ran as %+v", report)
	}
	_, err := Open(WithDevice("vulkan"))
	wantError(t, err, "no Vulkan 1.1 driver")
}

func TestTheHostFinishesWhenTheDeviceIsLost(t *testing.T) {
	for _, through := range []string{"Gemm", "BLAS"} {
		t.Run(through, func(t *testing.T) {
			var log bytes.Buffer
			shim := vktest.Install(t, measurable)
			e := openAuto(t, WithLoader(shim.Loader()), logTo(&log))
			const n = 200
			g := plainCase[float64](seeded(1), n, n, n)
			g.beta = 1
			g.check(t, e)
			faults := map[string]vk.Result{"vkWaitForFences": vk.ErrDeviceLost}
			shim.Fail(func(call string) vk.Result { return faults[call] })
			for range 2 {
				if through == "BLAS" {
					want := g.expected()
					e.BLAS().Dgemm(blas.NoTrans, blas.NoTrans, n, n, n, 1, g.a.Data, n, g.b.Data, n, 1, g.c.Data, n)
					g.compare(t, want, Report{})
					continue
				}
				report := g.check(t, e)
				if report.Engine != hostEngine || !errors.Is(report.Fallback, vk.ErrDeviceLost) {
					t.Errorf("ran as %+v", report)
				}
			}
			if !strings.Contains(log.String(), "VK_ERROR_DEVICE_LOST") {
				t.Errorf("logged %q", &log)
			}
		})
	}
}

func TestResidentsMoveToTheHostOnceTheDeviceIsLost(t *testing.T) {
	shim, ctx := vktest.Install(t, measurable), t.Context()
	e, g := openAuto(t, WithLoader(shim.Loader())), plainCase[float32](seeded(1), 9, 9, 9)
	lost := must(Upload(ctx, e, g.a))(t)
	shim.Fail(func(string) vk.Result { return vk.ErrDeviceLost })
	a, c := must(Upload(ctx, e, g.a))(t), must(Zeros[float32](ctx, e, 9, 9))(t)
	if _, err := GemmResident(ctx, e, g.tA, g.tB, 1, lost, a, 0, c); !errors.Is(err, vk.ErrDeviceLost) {
		t.Errorf("a lost operand gave %v", err)
	}
	if report := must(GemmResident(ctx, e, g.tA, g.tB, 1, a, a, 0, c))(t); report.Engine != hostEngine {
		t.Errorf("ran as %+v", report)
	}
}

func TestResidentsKeepToTheAllocationCount(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{Minimum: true})
	e := open(t, onShim(shim)...)
	var err error
	for count := 0; err == nil && count < 4096; count++ {
		_, err = Zeros[float32](t.Context(), e, 1, 1)
	}
	wantError(t, err, "at most 3840 resident matrices")
	plainCase[float32](seeded(1), 9, 9, 9).check(t, e)
}

func TestCompilingWithoutMemorySetsNoKernelAside(t *testing.T) {
	shim := vktest.Install(t, discrete)
	e, g := open(t, onShim(shim)...), plainCase[float32](seeded(1), 9, 9, 9)
	shim.Fail(func(call string) vk.Result {
		return map[string]vk.Result{"vkCreateComputePipelines": vk.ErrOutOfHostMemory}[call]
	})
	_, err := g.run(t, e)
	wantError(t, err, "out of memory")
	shim.Fail(nil)
	g.check(t, e)
}

func TestAPanicInTheProgressCallbackLeavesNothingPending(t *testing.T) {
	panicking := true
	e := open(t, onShim(vktest.Install(t, discrete), WithMemory(3<<20), WithProgress(func(fraction float64) {
		if panicking && fraction > 0.5 {
			panic("stop")
		}
	}))...)
	first := plainCase[float32](seeded(1), 900, 4, 900)
	func() {
		defer func() { panicking = recover() == nil }()
		_, _ = first.run(t, e)
	}()
	left := slices.Clone(first.c.Data)
	plainCase[float32](seeded(2), 9, 9, 9).check(t, e)
	if panicking || !slices.Equal(first.c.Data, left) {
		t.Error("there was no panic, or a later call wrote to the earlier result")
	}
}

func TestACallOfTheCLibraryOutlivesItsDevice(t *testing.T) {
	for _, end := range []string{"lost", "stopped"} {
		t.Run(end, func(t *testing.T) {
			const n = 30
			shim, g := vktest.Install(t, vktest.Disguise{}), plainCase[float64](seeded(1), n, n, n)
			embedded := open(t, onShim(shim)...).core
			g.beta = 1
			for _, want := range []string{vulkanEngine, hostEngine} {
				expected := g.expected()
				ad, ran := embedded.ForCall(n * n * n)
				ad.Dgemm(g.tA, g.tB, n, n, n, 1, g.a.Data, n, g.b.Data, n, 1, g.c.Data, n)
				g.compare(t, expected, Report{})
				if ran.Engine() != want {
					t.Errorf("it ran as %+v", ran)
				}
				if end == "stopped" {
					embedded.GPUs.Stop()
				} else {
					shim.Fail(func(string) vk.Result { return vk.ErrDeviceLost })
				}
			}
		})
	}
}

func TestRanksTakeTurnsAtTheDevices(t *testing.T) {
	manifests, _ := filepath.Glob("/usr/share/vulkan/icd.d/lvp_icd*.json")
	if manifests == nil {
		t.Fatal("lavapipe is missing")
	}
	second := filepath.Join(t.TempDir(), "second.json")
	if err := os.WriteFile(second, must(os.ReadFile(manifests[0]))(t), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("VK_ICD_FILENAMES", manifests[0]+":"+second)
	t.Setenv("FMMGPU_VALIDATE", "0")
	for rank := range 3 {
		opened := must(open(t, WithDevice("vulkan"), WithLocalRank(rank)).core.GPUs.Open(ir.Float32))(t)
		if got := opened.(*device.Device).Info().Index; got != rank%2 {
			t.Errorf("rank %d has device %d", rank, got)
		}
	}
}
