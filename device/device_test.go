package device

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/vk"
)

func TestMain(m *testing.M) { os.Exit(vktest.Main(m)) }

// open opens lavapipe behind a shim, and returns it with its log.
func open(t *testing.T, shim *vktest.Shim) (*Device, *bytes.Buffer) {
	t.Helper()
	system, err := Connect(vk.Loader(shim.Loader()))
	if err != nil {
		t.Fatal(err)
	}
	info, err := system.Select("lavapipe", ir.Float32)
	if err != nil {
		t.Fatal(err)
	}
	var log bytes.Buffer
	d, err := system.Open(info, 0, slog.New(slog.NewTextHandler(&log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := errors.Join(d.Close(), system.Close()); err != nil {
			t.Error(err)
		}
	})
	return d, &log
}

// multiply checks a product of small integers, which must be exact.
func multiply[T ir.Real](t *testing.T, d *Device, m, k, n int) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	integers := func(rows, cols int) hostref.Matrix[T] {
		data := make([]T, rows*cols)
		for i := range data {
			data[i] = T(random.IntN(19) - 9)
		}
		return hostref.Matrix[T]{Rows: rows, Cols: cols, Data: data}
	}
	a, b, got, want := integers(m, k), integers(k, n), make([]T, m*n), make([]T, m*n)
	hostref.Product(want, a, b)
	operands := [3][]byte{ir.Bytes(a.Data), ir.Bytes(b.Data), ir.Bytes(got)}
	_, err := d.Multiply(t.Context(), ir.Dense(ir.TypeOf[T](), m, k, n), operands, ir.Watch{})
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("%d×%d×%d is wrong: %v", m, k, n, err)
	}
}

func TestEveryKernelSweep(t *testing.T) {
	multiplyIn := ir.ByType[func(t *testing.T, d *Device, m, k, n int)]{
		ir.Float32: multiply[float32], ir.Float64: multiply[float64],
	}
	// Each way of loading gets the family that does not suit it in only one size.
	unsuited := map[string]ir.Family{"texels": ir.Tiled, "storage": ir.Subgroup}
	for name, disguise := range map[string]vktest.Disguise{"texels": {}, "storage": {Type: vk.IntegratedGPU}} {
		t.Run(name, func(t *testing.T) {
			d, _ := open(t, vktest.Install(t, disguise))
			original, families := d.target.Load(), map[ir.Family]bool{}
			for _, precision := range ir.Floats {
				for _, kernel := range d.info.Candidates(precision) {
					if families[kernel.Family] && kernel.Family == unsuited[name] {
						continue
					}
					families[kernel.Family] = true
					t.Run(fmt.Sprint(precision, kernel), func(t *testing.T) {
						for _, unpacked := range []float64{alwaysPack / 100, neverPack} {
							only := original.Only(precision, target.RatedKernel{Kernel: kernel, Rate: 1e9})
							only.Models[precision].Unpacked = unpacked
							d.target.Store(only)
							multiplyIn[precision](t, d, 2*kernel.M+5, 131, 2*kernel.N+3)
						}
					})
				}
			}
			for _, kernel := range original.Models[ir.Float32].Kernels {
				if !families[kernel.Family] {
					t.Errorf("no kernel like the default %v ran", kernel)
				}
			}
		})
	}
}

func TestAWrongSubgroupSizeIsCaught(t *testing.T) {
	for _, size := range []uint32{16, 128} { // lavapipe's is 8
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			d, log := open(t, vktest.Install(t, vktest.Disguise{SubgroupSize: size}))
			kernels := d.info.Candidates(ir.Float32)
			wide := kernels[slices.IndexFunc(kernels, func(k ir.Kernel) bool { return k.Family == ir.Subgroup })]
			d.target.Load().Models[ir.Float32].Kernels[0] = target.RatedKernel{Kernel: wide, Rate: 1e15}
			multiply[float32](t, d, 256, 64, 256)
			if !strings.Contains(log.String(), "self-test") {
				t.Errorf("%v was not set aside: %q", wide, log)
			}
		})
	}
}

func TestSubmissionsAreShort(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{})
	d, _ := open(t, shim)
	model := &d.target.Load().Models[ir.Float32]
	model.Slice = 2 * 512 * 512 * 512 / model.Kernels[0].Rate / 20
	multiply[float32](t, d, 512, 512, 512)
	if shim.Calls("vkQueueSubmit") < 20 {
		t.Errorf("twenty slices of work took %d submissions", shim.Calls("vkQueueSubmit"))
	}
}

func TestAHungDeviceIsGivenUp(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{})
	d, _ := open(t, shim)
	shim.Fail(func(call string) vk.Result { return map[string]vk.Result{"vkWaitForFences": vk.ErrTimeout}[call] })
	for range 2 {
		operands := [3][]byte{make([]byte, 4), make([]byte, 4), make([]byte, 4)}
		_, err := d.Multiply(t.Context(), ir.Dense(ir.Float32, 1, 1, 1), operands, ir.Watch{})
		if !errors.Is(err, vk.ErrTimeout) {
			t.Errorf("got %v", err)
		}
	}
	err := errors.Join(d.Close(), d.system.Close())
	waits := shim.Calls("vkWaitForFences") + shim.Calls("vkDeviceWaitIdle")
	if err != nil || waits != 1 || shim.Calls("vkDestroyInstance") != 0 {
		t.Errorf("the device was waited for again, or lost its instance: %v", err)
	}
	d.hung = false // it never was, so it can be freed
	d.system.hasHungDevice.Store(false)
	d.abandon(nil)
}

func TestValidationMessagesBecomeErrors(t *testing.T) {
	d, _ := open(t, vktest.Install(t, vktest.Disguise{}))
	err := d.exclusively(t.Context(), func() error {
		if err := d.reserveArenas([]int{1024}); err != nil {
			return err
		}
		r := d.newRun(t.Context(), ir.Float32)
		s, err := r.record(&d.compute, command{})
		if err != nil {
			return err
		}
		for range 2 { // with no barrier between
			s.commands.Copy(d.arenas[0].buffer, 512, region{d.arenas[0], 0, 256}.bufferRange())
		}
		return r.drain()
	})
	if !strings.Contains(strings.ToLower(fmt.Sprint(err)), "hazard") { // the wording changes with the layer
		t.Errorf("got %v", err)
	}
}

func TestSelectRanksDevices(t *testing.T) {
	var system System
	for i, h := range []target.Hardware{
		{Name: "llvmpipe", Kind: target.Software, Float64: true, FreeMemory: 99},
		{Name: "Built-in", Kind: target.Integrated, Float64: true, FreeMemory: 50},
		{Name: "Card Small", Kind: target.Discrete, FreeMemory: 4},
		{Name: "Card Large", Kind: target.Discrete, FreeMemory: 8},
		{Name: "Direct3D12 (Card Large)", Kind: target.Discrete, DriverID: target.Dozen, FreeMemory: 9},
	} {
		system.devices = append(system.devices, Info{Hardware: h, Index: i})
	}
	for selector, want := range map[string][2]string{
		"vulkan":   {"Card Large", "Built-in"},
		"lavapipe": {"llvmpipe", "llvmpipe"},
		"2":        {"Card Small", "shaderFloat64"},
		"CARD":     {"Card Large", "shaderFloat64"},
		"direct3d": {"Direct3D12 (Card Large)", "shaderFloat64"},
		"5":        {"3: Card Large", "no Vulkan device matches"},
	} {
		for _, precision := range ir.Floats {
			info, err := system.Select(selector, precision)
			if info.Name != want[precision] && !strings.Contains(fmt.Sprint(err), want[precision]) {
				t.Errorf("%s in %v gave %q and %v", selector, precision, info.Name, err)
			}
		}
	}
}

func TestPeersAreTheBestKind(t *testing.T) {
	var system System
	for i, h := range []target.Hardware{
		{Kind: target.Discrete, FreeMemory: 4}, {Kind: target.Integrated}, {Kind: target.Discrete, FreeMemory: 8},
		{Kind: target.Discrete, DriverID: target.Dozen},
	} {
		system.devices = append(system.devices, Info{Hardware: h, Index: i})
	}
	for selector, want := range map[string][]int{"vulkan": {0, 2}, "2": {2}} {
		best, err := system.Select(selector, ir.Float32)
		var got []int
		for _, peer := range system.Peers(best, selector, ir.Float32) {
			got = append(got, peer.Index)
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%s has the peers %v: %v", selector, got, err)
		}
	}
}

func TestMemoryTypesOfADiscreteCard(t *testing.T) {
	const visible, lazy = vk.HostVisible | vk.HostCoherent, 0x10
	card := &vk.PhysicalDevice{Type: vk.DiscreteGPU, MemoryTypes: []vk.MemoryType{
		{Flags: vk.DeviceLocal | visible, HeapFree: 256}, {Flags: visible}, {Flags: vk.DeviceLocal | lazy},
		{Flags: vk.DeviceLocal, HeapFree: 8192}, {Flags: visible | vk.HostCached},
	}}
	h := hardwareOf(card)
	work, staging := memoryTypes(card, workspaceMemory(h)), memoryTypes(card, stagingMemory)
	if !slices.Equal(work, []int{3, 0}) || !slices.Equal(staging, []int{4, 1, 0}) || h.FreeMemory != 8192 {
		t.Errorf("workspace in %v, staging in %v, %d bytes free", work, staging, h.FreeMemory)
	}
}

func TestAnAPUIsNotHeldToItsCarveOut(t *testing.T) {
	const visible, carveOut, shared = vk.HostVisible | vk.HostCoherent, 1 << 20, 30 << 20
	apu := &vk.PhysicalDevice{Type: vk.IntegratedGPU, MemoryTypes: []vk.MemoryType{
		{Flags: vk.DeviceLocal, HeapFree: carveOut}, {Flags: visible, HeapFree: shared},
		{Flags: vk.DeviceLocal | visible, HeapFree: carveOut}, {Flags: visible | vk.HostCached, HeapFree: shared},
	}}
	h := hardwareOf(apu)
	types := memoryTypes(apu, workspaceMemory(h))
	small, large := roomiestFirst(apu, types, carveOut)[0], roomiestFirst(apu, types, carveOut+1)[0]
	if h.FreeMemory != shared || small != 2 || large != 1 {
		t.Errorf("%d bytes are free; small buffers go to type %d and large ones to %d", h.FreeMemory, small, large)
	}
}

func TestTuningIsStoredAndADamagedCacheIsHarmless(t *testing.T) {
	tier.SkipIfShort(t)
	folder := t.TempDir()
	t.Setenv("FMMGPU_CACHE", folder)
	shim := vktest.Install(t, vktest.Disguise{Minimum: true, NoFloat64: true})
	d, _ := open(t, shim)
	defaults := d.target.Load().Models
	findings := 0
	path, err := d.tune(t.Context(), 256, func(string) { findings++ })
	if err != nil || filepath.Dir(path) != folder || findings < 6 {
		t.Fatalf("%d findings went to %q: %v", findings, path, err)
	}
	tuned := d.target.Load().Models
	if got, want := len(tuned[ir.Int8].Kernels), len(d.info.Candidates(ir.Int8)); got != want {
		t.Errorf("%d of the %d kernels on residues were tuned", got, want)
	}
	if err := d.Close(); err != nil {
		t.Fatal(err)
	}
	d, _ = open(t, shim)
	if got := d.target.Load().Models; !reflect.DeepEqual(got, tuned) || reflect.DeepEqual(got, defaults) {
		t.Errorf("tuned %+v, and loaded %+v", tuned, got)
	}
	multiply[float32](t, d, 200, 200, 200)

	files, _ := filepath.Glob(filepath.Join(folder, "*"))
	for _, file := range files {
		if err := os.WriteFile(file, bytes.Repeat([]byte("junk"), 20), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	d, log := open(t, shim)
	multiply[float32](t, d, 20, 20, 20)
	if len(files) != 4 || !strings.Contains(log.String(), "ignoring the tuning profile") {
		t.Errorf("damaging %v logged %q", files, log)
	}
	t.Setenv("FMMGPU_CACHE", filepath.Join(files[0], "unwritable"))
	d, _ = open(t, shim)
	multiply[float32](t, d, 20, 20, 20)
}
