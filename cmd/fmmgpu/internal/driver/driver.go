// Package driver guesses why no Vulkan driver lists a GPU whose device file exists.
package driver

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"runtime"
	"slices"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/target"
)

// maker is what to suggest for a kind of GPU.
type maker struct {
	vendor uint32 // or 0 if any GPU that is listed may be this one
	remedy string
}

const installMesa = "Install the Vulkan loader and a recent Mesa (libvulkan1 and mesa-vulkan-drivers on Debian)"

var nvidia = maker{target.VendorNVIDIA, "Install the Vulkan loader and the graphics libraries of NVIDIA's driver. " +
	"In a container, add graphics to NVIDIA_DRIVER_CAPABILITIES"}

// byKernelDriver holds the makers of the files in /dev/dri. Others belong to displays, or to chips with no Vulkan.
var byKernelDriver = map[string]maker{
	"nvidia": nvidia, "nouveau": {target.VendorNVIDIA, installMesa}, "amdgpu": {target.VendorAMD, installMesa},
	"i915": {target.VendorIntel, installMesa}, "xe": {target.VendorIntel, installMesa},
	"panfrost": {target.VendorArm, installMesa}, "panthor": {target.VendorArm, installMesa},
	"msm": {0, installMesa}, "msm_dpu": {0, installMesa}, "asahi": {0, installMesa}, "v3d": {0, installMesa},
	"radeon": {target.VendorAMD, "Vulkan needs the kernel's amdgpu driver, and this card is under radeon"},
	"":       {0, installMesa}, // /sys does not say
}

// otherFiles holds the makers of the files outside it.
var otherFiles = []struct {
	pattern string
	maker
}{
	{"dev/nvidia[0-9]*", nvidia},
	{"dev/mali[0-9]*", maker{target.VendorArm, "Install the Vulkan loader and the board's Mali library"}},
	{"dev/kgsl-3d0", maker{target.VendorQualcomm, "Install the Vulkan loader and a Turnip that is built for KGSL"}},
	{"dev/dxg", maker{0, "Under WSL, install a Mesa that has Dozen (dzn), or run the program for Windows"}},
}

// Advice returns what is probably missing for each kind of GPU on this machine, but for those of some vendors.
func Advice(listed []uint32) []string {
	if runtime.GOOS != "linux" {
		return nil
	}
	return advice(os.DirFS("/"), listed, func(name string) error {
		file, err := os.OpenFile(name, os.O_RDWR, 0)
		if err != nil {
			return err
		}
		return file.Close()
	})
}

func advice(root fs.FS, listed []uint32, tryOpening func(name string) error) (notes []string) {
	var advised []maker
	consider := func(file string, m maker) {
		if slices.Contains(listed, m.vendor) || m.vendor == 0 && len(listed) > 0 || slices.Contains(advised, m) {
			return
		}
		advised = append(advised, m)
		if errors.Is(tryOpening("/"+file), fs.ErrPermission) {
			m.remedy = "You may not open it: join its group, usually render or video, or give the job a GPU"
		}
		notes = append(notes, fmt.Sprintf("/%s is a GPU that no Vulkan driver lists. %s", file, m.remedy))
	}
	for _, other := range otherFiles {
		for _, file := range glob(root, other.pattern) {
			consider(file, other.maker)
		}
	}
	for _, file := range glob(root, "dev/dri/renderD*") {
		if m, known := byKernelDriver[kernelDriver(root, file)]; known {
			consider(file, m)
		}
	}
	return notes
}

func glob(root fs.FS, pattern string) []string {
	files, _ := fs.Glob(root, pattern) // fails only on a malformed pattern
	return files
}

func kernelDriver(root fs.FS, file string) string {
	facts, _ := fs.ReadFile(root, "sys/class/drm/"+path.Base(file)+"/device/uevent")
	for line := range strings.Lines(string(facts)) {
		if name, found := strings.CutPrefix(line, "DRIVER="); found {
			return strings.TrimSpace(name)
		}
	}
	return ""
}
