package target

import (
	"slices"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

const vendorMesa = 0x10005

func gpu(kind Kind, vendor uint32, driver DriverID) Hardware {
	return Hardware{
		Kind: kind, Vendor: vendor, DriverID: driver, Float64: true, Threads: 2, ShuffleLanes: 32,
		MaxInvocations: 1024, MaxShared: 32 << 10, MaxBinding: 1 << 27, MaxAllocation: 1 << 30, MaxTexels: 1 << 28,
	}
}

func TestDefaultTilesByVendor(t *testing.T) {
	const small, lean = "tiled_64x64x8_8x4", "tiled_64x64x16_4x4"
	large := [2][]string{{"tiled_128x128x8_8x8", small}, {"tiled_128x64x16_8x4", small}}
	narrowArm := gpu(Integrated, VendorArm, 0)
	narrowArm.MaxInvocations = 128
	for name, c := range map[string]struct {
		Hardware
		want [2][]string // in float32 and in float64, with the main one first
	}{
		"NVIDIA":                {gpu(Discrete, VendorNVIDIA, 0), large},
		"AMD's APU":             {gpu(Integrated, VendorAMD, 0), large},
		"AMD under MoltenVK":    {gpu(Discrete, VendorAMD, MoltenVK), large},
		"Apple under MoltenVK":  {gpu(Integrated, VendorApple, MoltenVK), [2][]string{{small}, {small}}},
		"Apple under Asahi":     {gpu(Integrated, vendorMesa, Asahi), [2][]string{{small}, {small}}},
		"Adreno":                {gpu(Integrated, VendorQualcomm, 0), [2][]string{{small}, {small}}},
		"Intel's card":          {gpu(Discrete, VendorIntel, 0), [2][]string{{small}, {"tiled_32x32x8_2x4"}}},
		"Arm":                   {gpu(Integrated, VendorArm, 0), [2][]string{{lean}, {lean}}},
		"Arm, small workgroups": {narrowArm, [2][]string{{small}, {small}}},
		"unknown card":          {gpu(Discrete, 0, 0), large},
		"unknown integrated":    {gpu(Integrated, 0, 0), [2][]string{{small}, {small}}},
	} {
		for _, p := range ir.Floats {
			var got []string
			for _, kernel := range c.Target(0).Models[p].Kernels {
				if kernel.Family != ir.Direct {
					got = append(got, kernel.String())
				}
				if !slices.Contains(c.Candidates(p), kernel.Kernel) {
					t.Errorf("%s in %v: a profile could not name the default %v", name, p, kernel.Kernel)
				}
			}
			if !slices.Equal(got, c.want[p]) {
				t.Errorf("%s in %v has %v, not %v", name, p, got, c.want[p])
			}
		}
	}
}

func TestDefaultKernelsOnResidues(t *testing.T) {
	for vendor, want := range map[uint32]string{
		VendorNVIDIA: "residue_matrix_128x128x64",
		VendorIntel:  "residue_dot_64x64x32", VendorArm: "residue_dot_32x32x32",
	} {
		h := gpu(Discrete, vendor, 0)
		h.Integers = Integers{Dot: true, FastDot: true}
		if vendor != VendorArm {
			h.Integers.Matrix = BestMatrixUnit([][3]uint32{{16, 8, 32}, {16, 16, 32}}, 32)
		}
		if got := h.Target(0).Models[ir.Int8].Kernels[0].String(); got != want {
			t.Errorf("vendor %#x has %s, not %s", vendor, got, want)
		}
		names := map[string]bool{} // by which profiles know them
		for _, kernel := range h.Candidates(ir.Int8) {
			names[kernel.String()] = true
		}
		if len(names) != len(h.Candidates(ir.Int8)) || names["residue_matrix_128x128x64"] != (vendor != VendorArm) {
			t.Errorf("vendor %#x has the candidates %v", vendor, h.Candidates(ir.Int8))
		}
	}
}

func TestASubgroupSizeIsAskedForOnlyWithinTheDevicesRange(t *testing.T) {
	h := Hardware{LeastLanes: 16, MostLanes: 32}
	for lanes, want := range map[int]int{0: 0, 8: 16, 32: 32, 64: 0} {
		if got := h.SubgroupSizeFor(lanes); got != want || (Hardware{}).SubgroupSizeFor(lanes) != 0 {
			t.Errorf("for %d lanes it asks for %d", lanes, got)
		}
	}
}

func TestOfMesasDriversOnlyLavapipeLoadsTexels(t *testing.T) {
	if gpu(Integrated, vendorMesa, Asahi).PrefersTexels() {
		t.Error("Asahi loads texels")
	}
	if !gpu(Software, vendorMesa, Lavapipe).PrefersTexels() {
		t.Error("lavapipe does not load texels")
	}
}

// A version 1 profile may name any tile that fitted the device with one padded stage of K.
func TestTilesOfStoredProfilesStillFit(t *testing.T) {
	for _, p := range ir.Floats {
		for _, k := range []ir.Kernel{
			largeTile[p], tiled(64, 64, 8, 8, 4), tiled(128, 128, 16, 8, 8),
			tiled(64, 64, 16, 4, 4), tiled(64, 64, 16, 8, 8),
		} {
			h := gpu(Discrete, 0, 0)
			h.MaxShared = max(16<<10, k.K*(k.M+1+k.N)*p.Size())
			if !slices.Contains(h.Candidates(p), k) {
				t.Errorf("%v in %v does not run in %d bytes of shared memory", k, p, h.MaxShared)
			}
		}
	}
}
