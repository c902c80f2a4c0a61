package device

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/internal/visible"
	"github.com/fmmgpu/fmmgpu/scheme"
	"github.com/fmmgpu/fmmgpu/vk"
)

func hasFamily(kernels []ir.Kernel, family ir.Family) bool {
	return slices.ContainsFunc(kernels, func(k ir.Kernel) bool { return k.Family == family })
}

func TestEveryFamilyOnResiduesIsRaced(t *testing.T) {
	tier.SkipIfShort(t)
	// Intel's model has no kernel on matrices.
	d, _ := open(t, vktest.Install(t, vktest.Disguise{Type: vk.IntegratedGPU, Vendor: target.VendorIntel}))
	model := &d.target.Load().Models[ir.Int8]
	model.Kernels[0].Rate = 1 // so that it cannot disappoint
	rates, err := d.Measure(t.Context(), ir.Int8)
	if err != nil {
		t.Fatal(err)
	}
	var raced []ir.Kernel
	for _, kernel := range rates.Kernels {
		raced = append(raced, kernel.Kernel)
	}
	for family, want := range map[ir.Family]bool{
		ir.ResidueMatrix: os.Getenv("FMMGPU_IN_LAB") != "", ir.ResidueDot: true, ir.ResidueTiled: true,
		ir.ResidueSubgroup: false,
	} {
		if hasFamily(raced, family) != want || raced[0] != model.Kernels[0].Kernel {
			t.Errorf("%s should race: %v; those that did are %v", family, want, raced)
		}
	}
}

func TestABadStandInIsSetAside(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{})
	d, log := open(t, shim)
	candidates := d.info.Candidates(ir.Int8)
	dots := candidates[slices.IndexFunc(candidates, func(k ir.Kernel) bool { return k.Family == ir.ResidueDot })]
	d.target.Load().Models[ir.Int8].StandIn = dots
	shim.Spoil(func(constants []uint32) bool { return int(constants[3]) == dots.M && int(constants[4]) == dots.N })
	draw := func(line, t int) int { return line*t%1001 - 500 }
	multiplyIntegers(t, d, 128, 128, 128, draw, draw)
	if !strings.Contains(log.String(), dots.String()) {
		t.Errorf("%v was not set aside: %q", dots, log)
	}
}

func TestKernelsAskForTheirSubgroupSize(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{})
	d, _ := open(t, shim)
	multiply[float32](t, d, 20, 20, 20)
	if asked := shim.SubgroupSizes(); asked != nil {
		t.Errorf("a kernel with no use for subgroups asked for %v", asked)
	}
	multiply[float32](t, d, 256, 256, 256)
	if asked := shim.SubgroupSizes(); !slices.Equal(asked, []int{d.info.ShuffleLanes}) {
		t.Errorf("the kernel with shuffles asked for %v", asked)
	}
}

func TestOnlyADeviceInUseIsAskedForMatrices(t *testing.T) {
	const query = "vkGetPhysicalDeviceCooperativeMatrixPropertiesKHR"
	if os.Getenv("FMMGPU_IN_LAB") == "" {
		t.Skip("only the lab's lavapipe has cooperative matrices")
	}
	for skipped, wanted := range map[string]bool{"": true, string(ir.ResidueMatrix): false} {
		t.Run(skipped, func(t *testing.T) {
			t.Setenv(target.SkipVariable, skipped)
			shim := vktest.Install(t, vktest.Disguise{})
			system, err := Connect(vk.Loader(shim.Loader()))
			if err = errors.Join(err, system.Close()); err != nil || shim.Calls(query) != 0 {
				t.Fatalf("listing made %d queries: %v", shim.Calls(query), err)
			}
			d, _ := open(t, shim)
			if shim.Calls(query) > 0 != wanted || hasFamily(d.info.Candidates(ir.Int8), ir.ResidueMatrix) != wanted {
				t.Errorf("opening made %d queries, and found %v", shim.Calls(query), d.info.Candidates(ir.Int8))
			}
		})
	}
}

func TestTheEnvironmentSetsFamiliesAside(t *testing.T) {
	t.Setenv("FMMGPU_CACHE", t.TempDir())
	shim := vktest.Install(t, vktest.Disguise{})
	usual, _ := open(t, shim)
	t.Setenv(target.SkipVariable, "Subgroup, residue_subgroup")
	d, _ := open(t, shim)
	draw := func(line, t int) int { return line*t%101 - 50 }
	multiply[float32](t, d, 256, 256, 256)
	multiplyIntegers(t, d, 128, 128, 128, draw, draw)
	if shim.SubgroupSizes() != nil || hasFamily(d.info.Candidates(ir.Float64), ir.Subgroup) || d.cache == usual.cache {
		t.Error("a kernel with shuffles ran or could be tuned, or the rates would be stored with the usual ones")
	}

	t.Setenv(target.SkipVariable, "tiled,subgroup,direct")
	d, _ = open(t, shim)
	multiplyIntegers(t, d, 8, 8, 8, draw, draw)
	if _, err := d.Plan(ir.Dense(ir.Float32, 8, 8, 8)); !strings.Contains(fmt.Sprint(err), "no working float32") {
		t.Errorf("with no kernel left, got %v", err)
	}
}

func TestAnotherJobsCardIsHidden(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{Type: vk.DiscreteGPU, Vendor: target.VendorNVIDIA})
	t.Setenv(visible.CUDA, "0")
	t.Setenv(visible.ROCm, "")
	if d, _ := open(t, shim); d.system.Hidden() != nil {
		t.Errorf("got %v", d.system.Hidden())
	}
	t.Setenv(visible.CUDA, "")
	system, err := Connect(vk.Loader(shim.Loader()))
	if !strings.Contains(fmt.Sprint(err), `CUDA_VISIBLE_DEVICES="" hides llvmpipe`) {
		t.Errorf("got %+v and %v", system, err)
	}
}

func TestFormsForFewRegistersSweep(t *testing.T) {
	d, log := open(t, vktest.Install(t, vktest.Disguise{Type: vk.IntegratedGPU, Vendor: target.VendorArm}))
	accurate48, err := scheme.Open("accurate48")
	if err != nil {
		t.Fatal(err)
	}
	lean := map[string]bool{}
	for _, arithmetic := range []ir.Arithmetic{ir.Native, ir.Modular} {
		product := ir.Dense(ir.Float32, 256, 256, 256).In(arithmetic)
		product.Scheme, product.Levels = accurate48, 1
		operands := [3][]byte{make([]byte, 4<<16), make([]byte, 4<<16), make([]byte, 4<<16)}
		if _, err := d.Multiply(t.Context(), product, operands, ir.Watch{}); err != nil {
			t.Fatal(err)
		}
	}
	for pipeline := range d.pipelines.tested { // against the host
		if strings.Contains(pipeline.String(), "_lean") {
			lean[pipeline.String()] = true
		}
	}
	if len(lean) != 3 || log.Len() > 0 {
		t.Errorf("these passed their self-tests: %v; %s", lean, log)
	}
}
