package visible

import (
	"errors"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/vk"
)

func gpu(name string, vendor uint32, bus string, uuid ...byte) *vk.PhysicalDevice {
	d := &vk.PhysicalDevice{Name: name, VendorID: vendor, Type: vk.DiscreteGPU, PCIAddress: "0000:" + bus + ":00.0"}
	copy(d.DeviceUUID[:], uuid)
	return d
}

// check filters some devices under each setting, and compares the names that are left.
func check(t *testing.T, devices []*vk.PhysicalDevice, root fstest.MapFS, wanted map[string]string) {
	t.Helper()
	for settings, want := range wanted {
		allowed, err := Filter(devices, func(name string) (string, bool) {
			for setting := range strings.SplitSeq(settings, ";") {
				if value, found := strings.CutPrefix(setting, name+"="); found {
					return value, true
				}
			}
			return "", false
		}, root)
		var names []string
		for _, d := range allowed {
			names = append(names, d.Name)
		}
		hidden, _ := errors.AsType[Hidden](err)
		if got := strings.Join(names, " "); got != want || len(hidden)+len(allowed) != len(devices) {
			t.Errorf("%s leaves %q, not %q: %v", settings, got, want, err)
		}
	}
}

func TestCUDAsList(t *testing.T) {
	check(t, []*vk.PhysicalDevice{
		gpu("n2", target.VendorNVIDIA, "c1", 0xab, 0xcd, 0, 0, 0x12), gpu("a", target.VendorAMD, "01"),
		gpu("n0", target.VendorNVIDIA, "0a", 0xab, 0xff), gpu("n1", target.VendorNVIDIA, "41", 0x77),
	}, nil, map[string]string{
		"":                              "n2 a n0 n1",
		CUDA + "=":                      "a",
		CUDA + "=NoDevFiles":            "a",
		CUDA + "=0":                     "a n0",
		CUDA + "=2, 1":                  "n2 a n1",
		CUDA + "=0,2,-1,1":              "n2 a n0",
		CUDA + "=1,3,0":                 "a n1",
		CUDA + "=GPU-ABCD0000-12,1":     "n2 a n1",
		CUDA + "=MIG-77":                "a n1",
		CUDA + "=GPU-ab,1":              "a", // which two cards start with
		CUDA + "=GPU-":                  "a",
		ROCm + "=1;" + LevelZero + "=1": "n2 n0 n1",
	})
}

func TestACardCountsOnceUnderSeveralDrivers(t *testing.T) {
	layered := func(name string) *vk.PhysicalDevice {
		return &vk.PhysicalDevice{Name: name, VendorID: target.VendorAMD, DriverID: uint32(target.Dozen)}
	}
	check(t, []*vk.PhysicalDevice{
		gpu("radv0", target.VendorAMD, "03"), gpu("radv1", target.VendorAMD, "07"), layered("dozen0"),
		gpu("amdvlk1", target.VendorAMD, "07"), gpu("amdvlk0", target.VendorAMD, "03"), layered("dozen1"),
	}, nil, map[string]string{ROCm + "=1": "radv1 amdvlk1 dozen1", ROCm + "=0,0,1": "radv0 dozen0 amdvlk0"})
}

func TestROCmHasAnOrderAndUUIDsOfItsOwn(t *testing.T) {
	check(t, []*vk.PhysicalDevice{
		gpu("low", target.VendorAMD, "03"), gpu("high", target.VendorAMD, "c3"), gpu("old", target.VendorAMD, "01"),
	}, fstest.MapFS{
		nodes + "/0/properties": {Data: []byte("cpu_cores_count 8\nsimd_count 0\n")},
		nodes + "/1/properties": {Data: []byte("simd_count 192\nlocation_id 49920\ndomain 0\nunique_id 255\n")},
		nodes + "/2/properties": {Data: []byte("simd_count 192\nlocation_id 768\ndomain 0\n")},
	}, map[string]string{
		ROCm + "=0": "high", ROCm + "=1,2": "low", ROCm + "=GPU-00000000000000FF": "high", ROCm + "=GPU-XX,0": "",
	})
}

func TestLevelZerosMask(t *testing.T) {
	builtIn := gpu("iris", target.VendorIntel, "00")
	builtIn.Type = vk.IntegratedGPU
	check(t, []*vk.PhysicalDevice{builtIn, gpu("arc", target.VendorIntel, "03")}, nil, map[string]string{
		LevelZero + "=":      "iris arc",
		LevelZero + "=0":     "arc",
		LevelZero + "=7,1.0": "iris",
		LevelZero + "=x":     "",
		LevelZero + "=0;ZE_ENABLE_PCI_ID_DEVICE_ORDER=1": "iris",
	})
}
