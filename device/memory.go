package device

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/vk"
)

// memoryChoice matches the memory types that have some properties and lack others.
type memoryChoice struct{ with, without vk.MemoryFlags }

// Each list is in order of preference.
var (
	mappedMemory = []memoryChoice{
		{with: vk.DeviceLocal | vk.HostVisible | vk.HostCached},
		{with: vk.HostVisible | vk.HostCached},
		{with: vk.HostVisible},
	}
	// When local memory runs out, a smaller plan beats computing across the bus.
	localMemory = []memoryChoice{{with: vk.DeviceLocal, without: vk.HostVisible}, {with: vk.DeviceLocal}}
	// An AMD APU under Windows calls only a small carve-out local, though all its memory
	// is the same chips. AMD's "Using Vulkan Device Memory" goes on to the uncached kind.
	sharedMemory = slices.Concat([]memoryChoice{{with: vk.DeviceLocal | vk.HostVisible}}, localMemory, []memoryChoice{
		{with: vk.HostVisible, without: vk.HostCached}, {with: vk.HostVisible},
	})
	stagingMemory = []memoryChoice{
		{with: vk.HostVisible | vk.HostCached},
		{with: vk.HostVisible, without: vk.DeviceLocal},
		{with: vk.HostVisible},
	}
)

func workspaceMemory(h target.Hardware) []memoryChoice {
	switch {
	case !h.Staged:
		return mappedMemory
	case h.Kind == target.Integrated:
		return sharedMemory
	}
	return localMemory
}

func memoryTypes(p *vk.PhysicalDevice, choices []memoryChoice) (types []int) {
	const special = ^(vk.DeviceLocal | vk.HostVisible | vk.HostCoherent | vk.HostCached) // lazy, protected and so on
	for _, choice := range choices {
		for i, typ := range p.MemoryTypes {
			if typ.Flags&(choice.with|choice.without|special) == choice.with && !slices.Contains(types, i) {
				types = append(types, i)
			}
		}
	}
	return types
}

// roomiestFirst moves to the end the types whose heaps are too small for so many
// bytes. Windows may accept such an allocation, and then page it.
func roomiestFirst(p *vk.PhysicalDevice, types []int, bytes int) []int {
	var roomy, tight []int
	for _, typ := range types {
		if p.MemoryTypes[typ].HeapFree >= uint64(bytes) {
			roomy = append(roomy, typ)
		} else {
			tight = append(tight, typ)
		}
	}
	return append(roomy, tight...)
}

// allocation is a buffer with memory of its own.
type allocation struct {
	buffer   vk.Buffer
	memory   vk.Memory
	size     int    // of the buffer
	usable   int    // less the room for steadyView
	held     int    // what the driver took for it
	mapped   []byte // nil unless the host accesses it
	coherent bool
}

// allocate makes a buffer within the budget, in the first memory type that has room.
func (d *Device) allocate(size int, choices []memoryChoice, mapped bool) (_ *allocation, err error) {
	limits := d.target.Load().Limits
	usable := ir.RoundUp(size, limits.Alignment)
	a := &allocation{size: usable, usable: usable}
	if d.info.PrefersTexels() {
		a.size = steadySize(a.size)
	}
	defer func() {
		if err != nil {
			d.free(a)
			err = fmt.Errorf("allocating %v: %w", sysmem.Size(size), err)
		}
	}()
	a.buffer, err = d.vulkan.CreateBuffer(uint64(a.size))
	if err != nil {
		return nil, err
	}
	needed, allowed := d.vulkan.MemoryRequirements(a.buffer)
	if d.heldBytes+int(needed) > limits.Budget {
		return nil, fmt.Errorf("%v of the budget of %v is in use: %w",
			sysmem.Size(d.heldBytes), sysmem.Size(limits.Budget), vk.ErrOutOfDeviceMemory)
	}
	err = errors.New("no memory type suits the buffer")
	var flags vk.MemoryFlags
	types := memoryTypes(d.info.physical, choices)
	for _, typ := range roomiestFirst(d.info.physical, types, d.heldBytes+int(needed)) {
		if allowed>>typ&1 == 0 {
			continue
		}
		flags = d.info.physical.MemoryTypes[typ].Flags
		a.memory, err = d.vulkan.AllocateMemory(needed, typ)
		if !outOfMemory(err) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	a.held, a.coherent = int(needed), flags&vk.HostCoherent != 0
	d.heldBytes += a.held
	err = d.vulkan.BindMemory(a.buffer, a.memory)
	if err == nil && mapped && flags&vk.HostVisible != 0 {
		a.mapped, err = d.vulkan.MapMemory(a.memory, uint64(a.size))
	}
	if err != nil {
		return nil, err
	}
	if d.info.Kind == target.Software {
		sysmem.PreferHugePages(a.mapped)
	}
	return a, nil
}

func (d *Device) allocateWorkspace(size int) (*allocation, error) {
	return d.allocate(size, workspaceMemory(d.info.Hardware), !d.info.Staged || d.info.Kind == target.Integrated)
}

func outOfMemory(err error) bool {
	return errors.Is(err, vk.ErrOutOfDeviceMemory) || errors.Is(err, vk.ErrOutOfHostMemory)
}

func (d *Device) free(a *allocation) {
	if a != nil {
		d.vulkan.Release(a.buffer, a.memory)
		d.heldBytes -= a.held
	}
}

// reserveFixedBuffers allocates what every run needs. It waits for the first
// run, so that the planner is the one to explain a budget that is too small.
func (d *Device) reserveFixedBuffers() (err error) {
	if d.placeholder == nil {
		d.placeholder, err = d.allocateWorkspace(target.PlaceholderBytes)
		if err != nil {
			return err
		}
	}
	if d.placeholderView == 0 {
		d.placeholderView, err = d.vulkan.CreateBufferView(d.placeholderRegion().bufferRange())
		if err != nil {
			return err
		}
	}
	if d.info.Staged && d.staging == nil {
		d.staging, err = d.allocate(d.target.Load().StagingBytes(), stagingMemory, true)
	}
	return err
}

func (d *Device) placeholderRegion() region { return region{d.placeholder, 0, target.PlaceholderBytes} }

// reserveArenas makes sure of arenas of at least these sizes, keeping the last run's if they do.
func (d *Device) reserveArenas(sizes []int) error {
	fits := func(size int, a *allocation) bool { return size <= a.usable }
	if len(sizes) <= len(d.arenas) && slices.EqualFunc(sizes, d.arenas[:len(sizes)], fits) {
		return nil
	}
	d.releaseArenas()
	for _, size := range sizes {
		arena, err := d.allocateWorkspace(size)
		if err != nil {
			return err
		}
		d.arenas = append(d.arenas, arena)
	}
	return nil
}

func (d *Device) releaseArenas() {
	for _, arena := range d.arenas {
		d.free(arena)
	}
	d.arenas = nil
}

// region is a range of bytes in an allocation.
type region struct {
	*allocation
	start, end int
}

func (r region) meets(other region) bool {
	return r.allocation == other.allocation && r.start < other.end && other.start < r.end
}

func (r region) bufferRange() vk.BufferRange {
	return vk.BufferRange{Buffer: r.buffer, Offset: uint64(r.start), Size: uint64(r.end - r.start)}
}

// inAtoms widens a region to what a flush or an invalidation of it covers.
func (d *Device) inAtoms(r region) region {
	atom := d.target.Load().Alignment
	return region{r.allocation, r.start / atom * atom, ir.RoundUp(r.end, atom)}
}

// synchronize flushes or invalidates a mapped region, if its memory needs that.
func (d *Device) synchronize(r region, operation func(memory vk.Memory, offset, size uint64) error) error {
	if r.coherent {
		return nil
	}
	r = d.inAtoms(r)
	return operation(r.memory, uint64(r.start), uint64(r.end-r.start))
}
