package driver

import (
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/fmmgpu/fmmgpu/internal/target"
)

func TestAdviceNamesWhatIsMissing(t *testing.T) {
	for name, c := range map[string]struct {
		files   string // each is under /dev, and may have its kernel's driver after a colon
		listed  []uint32
		opening error
		want    string // in the one note, or "" for none
	}{
		"no GPU":             {"null", nil, nil, ""},
		"no Mesa":            {"dri/renderD128:amdgpu dri/renderD129:amdgpu", nil, nil, "mesa-vulkan-drivers"},
		"a listed card":      {"dri/renderD128:amdgpu", []uint32{target.VendorAMD}, nil, ""},
		"no permission":      {"dri/renderD128:i915", nil, fs.ErrPermission, "render or video"},
		"a container":        {"nvidiactl nvidia3 dri/renderD128:nvidia", nil, nil, "NVIDIA_DRIVER_CAPABILITIES"},
		"half of a laptop":   {"nvidia0 dri/renderD128:i915", []uint32{target.VendorIntel}, nil, "/dev/nvidia0"},
		"an old Radeon":      {"dri/renderD128:radeon", nil, nil, "amdgpu"},
		"WSL":                {"dxg", nil, nil, "Dozen"},
		"WSL with a driver":  {"dxg", []uint32{target.VendorNVIDIA}, nil, ""},
		"a virtual display":  {"dri/renderD128:vgem", nil, nil, ""},
		"a sandbox, no /sys": {"dri/renderD128", nil, nil, "/dev/dri/renderD128"},
	} {
		root := fstest.MapFS{}
		for _, entry := range strings.Fields(c.files) {
			file, kernel, hasKernel := strings.Cut(entry, ":")
			root["dev/"+file] = &fstest.MapFile{}
			if hasKernel {
				facts := "sys/class/drm/" + strings.TrimPrefix(file, "dri/") + "/device/uevent"
				root[facts] = &fstest.MapFile{Data: []byte("PCI_CLASS=30000\nDRIVER=" + kernel + "\n")}
			}
		}
		notes := advice(root, c.listed, func(string) error { return c.opening })
		if len(notes) != min(len(c.want), 1) || !strings.Contains(strings.Join(notes, ""), c.want) {
			t.Errorf("%s: got %q", name, notes)
		}
	}
}
