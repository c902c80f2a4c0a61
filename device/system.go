// Package device runs plans on a Vulkan device.
//
// With FMMGPU_VALIDATE=1 in the environment, every call runs under the Khronos
// validation layer, and any message from it becomes an error.
package device

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/fmmgpu/fmmgpu/internal/devcache"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/visible"
	"github.com/fmmgpu/fmmgpu/vk"
)

// ErrNoFloat64 reports that no device that was asked for has float64 of its own.
var ErrNoFloat64 = errors.New("the device does not support float64 (shaderFloat64)")

// System is a connection to the installed Vulkan drivers.
type System struct {
	instance *vk.Instance
	devices  []Info
	hidden   error
	// hasHungDevice keeps the instance alive, under a device that may still be running.
	hasHungDevice atomic.Bool

	asking sync.Mutex // for a device's matrices

	mutex    sync.Mutex
	messages []error // from the validation layer
}

// Info describes one device of a System.
type Info struct {
	target.Hardware
	Index  int
	Driver string

	physical *vk.PhysicalDevice
}

// Connect lists the devices behind a loader, or behind the system's if that is 0.
// It leaves out the cards that are Hidden, and fails if there are no others.
func Connect(loader vk.Loader) (*System, error) {
	skipped, err := target.SkippedFamilies()
	if err != nil {
		return nil, err
	}
	if loader == 0 {
		loader, err = vk.SystemLoader()
		if err != nil {
			return nil, err
		}
	}
	s := &System{}
	var onValidation func(string)
	if os.Getenv("FMMGPU_VALIDATE") == "1" {
		onValidation = s.record
	}
	s.instance, err = vk.CreateInstance(loader, onValidation)
	if errors.Is(err, vk.ErrIncompatibleDriver) {
		return nil, fmt.Errorf("no Vulkan 1.1 driver is installed (%w)", err)
	} else if err != nil {
		return nil, err
	}
	physical, err := s.instance.ListDevices()
	if err != nil {
		return nil, errors.Join(fmt.Errorf("no Vulkan driver found a device (%w)", err), s.Close())
	}
	physical, s.hidden = visible.Filter(physical, os.LookupEnv, os.DirFS("/"))
	for i, p := range physical {
		info := Info{Hardware: hardwareOf(p), Index: i, Driver: p.Driver, physical: p}
		info.SetAside = skipped
		s.devices = append(s.devices, info)
	}
	if len(s.devices) == 0 {
		return nil, errors.Join(cmp.Or(s.hidden, errors.New("no device supports Vulkan 1.1 compute")), s.Close())
	}
	return s, nil
}

func (s *System) record(message string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.messages = append(s.messages, errors.New("Vulkan validation: "+message))
}

// validationError returns the messages since it was last called.
func (s *System) validationError() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	err := errors.Join(s.messages[:min(len(s.messages), 3)]...)
	s.messages = nil
	return err
}

// Close ends the connection. Its devices must be closed first.
func (s *System) Close() error {
	if !s.hasHungDevice.Load() {
		s.instance.Destroy()
	}
	return s.validationError()
}

// Devices lists the devices by Index. Only Select and Open ask a device for its cooperative matrices.
func (s *System) Devices() []Info { return s.devices }

// Hidden names the cards that CUDA_VISIBLE_DEVICES, ROCR_VISIBLE_DEVICES or ZE_AFFINITY_MASK
// keep from this process. It returns nil if there are none.
func (s *System) Hidden() error { return s.hidden }

// Select returns the best device that supports a precision, among those that a
// selector names, in either case: "vulkan" for all, "gpu" for all but software devices, an
// index, or part of a name. Discrete GPUs rank first and software devices last; a native
// driver, and then more memory, breaks a tie.
func (s *System) Select(selector string, precision ir.Type) (Info, error) {
	var best, lacking *Info
	var names []string
	for i := range s.devices {
		d := &s.devices[i]
		names = append(names, fmt.Sprintf("%d: %s", i, d.Name))
		switch {
		case !d.matches(selector):
		case precision == ir.Float64 && !d.Float64:
			lacking = d
		case best == nil || d.outranks(best):
			best = d
		}
	}
	switch {
	case best != nil:
		return s.forUse(*best), nil
	case lacking != nil:
		return Info{}, fmt.Errorf("%s: %w; use modular arithmetic, float32, or the device cpu",
			lacking.Name, ErrNoFloat64)
	case s.hidden != nil:
		return Info{}, fmt.Errorf("no Vulkan device matches %q: %w, which leaves %s",
			selector, s.hidden, strings.Join(names, ", "))
	case strings.EqualFold(selector, options.AnyGPU):
		return Info{}, fmt.Errorf("no GPU: Vulkan has only software devices (%s); install your GPU's Vulkan driver, "+
			"or use the device cpu", strings.Join(names, ", "))
	default:
		return Info{}, fmt.Errorf("no Vulkan device matches %q; the devices are %s",
			selector, strings.Join(names, ", "))
	}
}

// forUse completes the description of a device that is going to be used. Drivers have crashed when asked
// for their cooperative matrices, so a device that is only listed is not asked.
func (s *System) forUse(i Info) Info {
	if i.physical == nil || i.SetAside.Has(ir.ResidueMatrix) {
		return i
	}
	s.asking.Lock()
	defer s.asking.Unlock()
	i.physical.ReadMatrices()
	i.Integers.Matrix = target.BestMatrixUnit(i.physical.Integers.Matrices, int(i.physical.SubgroupSize))
	return i
}

// Peers lists, by Index, the devices that Select could have returned if memory did not break ties.
func (s *System) Peers(best Info, selector string, precision ir.Type) (peers []Info) {
	for _, d := range s.devices {
		alike := d.Kind == best.Kind && (d.DriverID == target.Dozen) == (best.DriverID == target.Dozen)
		if alike && d.matches(selector) && d.Supports(precision) {
			peers = append(peers, d)
		}
	}
	return peers
}

func (i *Info) matches(selector string) bool {
	selector = strings.ToLower(selector)
	if selector == options.AnyGPU {
		return i.Kind != target.Software
	}
	if index, err := strconv.Atoi(selector); err == nil {
		return index == i.Index
	}
	description := strings.ToLower(i.Name + " " + i.Driver + " " + i.nickname())
	return selector == options.AnyVulkanDevice || strings.Contains(description, selector)
}

// Cache returns the device's files in the cache, which can be read without opening it.
// With families set aside it has other files, since its speeds are not the same.
func (i *Info) Cache() devcache.Entry {
	p, driver := i.physical, i.Driver
	if i.SetAside != 0 {
		driver += " without " + i.SetAside.String()
	}
	return devcache.For(i.Name, driver, p.VendorID, p.DeviceID, p.DriverVersion, p.CacheUUID)
}

func (i *Info) outranks(other *Info) bool {
	if i.Kind != other.Kind {
		return i.Kind > other.Kind
	}
	// Windows can list a card twice, and Dozen may claim the more memory.
	if layered := i.DriverID == target.Dozen; layered != (other.DriverID == target.Dozen) {
		return !layered
	}
	return i.FreeMemory > other.FreeMemory
}

// nickname is the name that Mesa's software driver goes by, but does not report.
func (i *Info) nickname() string {
	if strings.HasPrefix(i.Name, "llvmpipe") {
		return "lavapipe"
	}
	return ""
}

func hardwareOf(p *vk.PhysicalDevice) target.Hardware {
	h := target.Hardware{
		Name: p.Name, Vendor: p.VendorID, DriverID: target.DriverID(p.DriverID),
		Float64: p.Float64, Threads: runtime.NumCPU(),
		MaxInvocations: int(p.MaxWorkgroupInvocations), MaxShared: int(p.MaxSharedMemory),
		MaxBinding: int(p.MaxStorageBufferRange), MaxAllocation: int(min(p.MaxAllocation, 1<<31+1<<30)),
		Alignment: int(p.OffsetAlignment), MaxTexels: int(p.MaxTexelBufferElements),
	}
	h.Kind = map[vk.DeviceType]target.Kind{
		vk.DiscreteGPU: target.Discrete, vk.IntegratedGPU: target.Integrated, vk.VirtualGPU: target.Virtual,
	}[p.Type]
	h.Integers = target.Integers{Dot: p.Integers.Dot, FastDot: p.Integers.FastDot}
	h.LeastLanes, h.MostLanes = int(p.SubgroupSizes[0]), int(p.SubgroupSizes[1])
	if p.SubgroupShuffle {
		h.ShuffleLanes = int(p.SubgroupSize)
	}
	// Reading uncached memory is slow, and so is any host access across a bus.
	h.Staged = h.Kind == target.Discrete || len(memoryTypes(p, mappedMemory[:1])) == 0
	h.OneQueue, h.Imports = !p.HasTransferQueue(), canImport(p, h.Kind)
	for _, typ := range memoryTypes(p, workspaceMemory(h)) {
		h.FreeMemory = max(h.FreeMemory, int(p.MemoryTypes[typ].HeapFree))
		if h.Kind != target.Integrated {
			break // the others are a last resort
		}
	}
	if free, known := sysmem.Available(); known && h.Kind != target.Discrete {
		h.FreeMemory = min(h.FreeMemory, int(free))
	}
	return h
}
