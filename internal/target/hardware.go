package target

import (
	"fmt"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Kind is a class of Vulkan device, from the least preferred to the most.
type Kind uint8

// The kinds.
const (
	Software Kind = iota
	Virtual
	Integrated
	Discrete
)

func (k Kind) String() string { return [...]string{"software", "virtual", "integrated", "discrete"}[k] }

// PCI and Khronos vendor IDs that have defaults of their own.
const (
	VendorAMD      = 0x1002
	VendorApple    = 0x106B
	VendorArm      = 0x13B5
	VendorIntel    = 0x8086
	VendorQualcomm = 0x5143
	VendorNVIDIA   = 0x10DE
)

// DriverID is a VkDriverId. It tells drivers apart where the vendor does not:
// lavapipe and Asahi's driver both give Mesa's.
type DriverID uint32

// The drivers that are treated specially.
const (
	Lavapipe DriverID = 13
	MoltenVK DriverID = 14 // Vulkan on Metal
	Dozen    DriverID = 23 // Vulkan on Direct3D 12
	Asahi    DriverID = 26 // Mesa's, for Apple's chips
)

// Hardware is what the limits and the default model depend on. Sizes are in bytes.
type Hardware struct {
	Name     string
	Kind     Kind
	Vendor   uint32
	DriverID DriverID
	Float64  bool
	Staged   bool // the host cannot map the device's memory at full speed
	OneQueue bool // so staged transfers wait for the computing
	Imports  bool // as in Traits
	Threads  int  // of a software device
	Integers Integers
	// CopyThreads bounds the host's threads in a transfer. With 0 they follow GOMAXPROCS.
	CopyThreads int
	// ShuffleLanes is the subgroup size, or 0 without subgroup shuffles.
	ShuffleLanes int
	// LeastLanes and MostLanes bound the subgroup sizes that a pipeline may ask for. They are 0 if it may not.
	LeastLanes, MostLanes int
	// SetAside holds the families of kernel that must not run.
	SetAside                             Families
	MaxInvocations, MaxShared            int
	MaxBinding, MaxAllocation, Alignment int
	MaxTexels                            int
	FreeMemory                           int
}

// PrefersTexels reports whether loads should go through texel buffers. lavapipe
// fetches a texel with one vector load a lane, but walks a storage buffer one
// component at a time.
func (h Hardware) PrefersTexels() bool {
	return h.DriverID == Lavapipe && h.MaxTexels >= h.MaxBinding/8
}

// HasFewRegisters reports whether an invocation has only 64, as on a Mali.
func (h Hardware) HasFewRegisters() bool { return h.Vendor == VendorArm }

// SubgroupSizeFor returns the size to ask for so that some lanes share a subgroup, or 0 if none can be asked for.
func (h Hardware) SubgroupSizeFor(lanes int) int {
	if lanes == 0 || lanes > h.MostLanes {
		return 0
	}
	return max(lanes, h.LeastLanes)
}

// Supports reports whether the device can compute in a precision.
func (h Hardware) Supports(p ir.Type) bool { return p != ir.Float64 || h.Float64 }

// PlaceholderBytes is the size of the buffer that fills unused bindings.
const PlaceholderBytes = 4 << 10

// roundingBytes is set aside for allocations that come out larger than asked.
const roundingBytes = 256 << 10

// Target returns the limits under a budget, or under the default one if that is
// 0, and the default model.
func (h Hardware) Target(budget int) *Target {
	if budget == 0 {
		budget = h.FreeMemory / 5 * 4 >> 20 << 20
	}
	traits := Traits{Staged: h.Staged, LoadsQuads: true, ReadsTables: true, SplitsRows: true, KeepsLeftFactors: true}
	// A software device's threads are the ones that would copy.
	traits.Overlaps, traits.Imports = h.Kind != Software && !(h.Staged && h.OneQueue), h.Imports
	t := &Target{Name: h.Name, Traits: traits, Pace: 1, Limits: Limits{
		MaxBinding:    min(h.MaxBinding, h.MaxAllocation, 1<<31) &^ 31, // whole quads, and 32-bit indices
		MaxAllocation: h.MaxAllocation,
		Alignment:     max(h.Alignment, 256),
		MaxDepth:      1 << 15, // lavapipe ends an invocation's loops after 65,535 turns
		Budget:        budget,
		MinWorkspace:  512 << 10,
	}}
	t.MaxInput = t.MaxBinding
	if h.PrefersTexels() {
		// Half leaves room to round views up.
		t.MaxInput = max(t.MaxInput, min(16*h.MaxTexels, h.MaxAllocation, 1<<31)/2)
	}
	if h.Staged {
		t.Allowance = Allowance{Unit: StagingSlots * 64 << 10, Per: 2 << 20, Most: StagingSlots * 16 << 20}
	}
	t.Reserved = PlaceholderBytes + roundingBytes + t.StagingBytes()
	for _, p := range ir.Floats {
		if h.Supports(p) {
			t.Models[p] = h.defaultModel(p)
		}
	}
	t.Models[ir.Int8] = h.residueModel()
	return t
}

// Profiles names the example devices that can be planned for without being present.
var Profiles = []string{"discrete", "integrated", "minimum"}

// Profile returns an example device.
func Profile(name string) (Hardware, error) {
	h := Hardware{
		Name: name + " profile", Float64: true, ShuffleLanes: 32, MaxInvocations: 1024, MaxShared: 32 << 10,
		MaxBinding: 1<<32 - 1, MaxAllocation: 1<<32 - 1<<20, Alignment: 256,
	}
	switch name {
	case "discrete":
		h.Kind, h.Vendor, h.Staged, h.FreeMemory = Discrete, VendorAMD, true, 8<<30
		h.Integers = Integers{Dot: true, FastDot: true, Matrix: MatrixUnit{M: 16, N: 16, K: 16, Lanes: 32}}
	case "integrated":
		h.Kind, h.FreeMemory = Integrated, 4<<30
	case "minimum":
		// The least that Vulkan 1.1 requires, with float64 added so that it can be planned.
		h.Kind, h.Staged, h.FreeMemory, h.ShuffleLanes = Integrated, true, 1<<30, 0
		h.MaxInvocations, h.MaxShared, h.MaxBinding, h.MaxAllocation = 128, 16<<10, 1<<27, 1<<30
	default:
		return Hardware{}, fmt.Errorf("unknown profile %q: the profiles are %v", name, Profiles)
	}
	return h, nil
}
