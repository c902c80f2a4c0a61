package vk

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// DeviceType is a VkPhysicalDeviceType.
type DeviceType uint32

// The kinds of device.
const (
	IntegratedGPU DeviceType = 1 + iota
	DiscreteGPU
	VirtualGPU
	CPU
)

// MemoryFlags is a set of VkMemoryPropertyFlagBits.
type MemoryFlags uint32

// The memory properties.
const (
	DeviceLocal MemoryFlags = 1 << iota
	HostVisible
	HostCoherent
	HostCached
)

// MemoryType is a memory type with the room in its heap.
type MemoryType struct {
	Flags    MemoryFlags
	HeapFree uint64 // by VK_EXT_memory_budget; the heap's size without it
}

// PhysicalDevice is a Vulkan 1.1 device that has a compute queue.
type PhysicalDevice struct {
	Name, Driver                      string
	Type                              DeviceType
	VendorID, DeviceID, DriverVersion uint32
	DriverID                          uint32 // a VkDriverId; 0 if the driver does not say
	CacheUUID, DeviceUUID             [16]byte
	PCIAddress                        string // such as 0000:65:00.0, or "" if the driver does not say
	Float64                           bool
	Integers                          Integers
	SubgroupSize                      uint32
	SubgroupSizes                     [2]uint32 // the least and the most that a pipeline may ask for; 0 if it may not
	SubgroupShuffle                   bool      // usable in compute shaders
	TimestampPeriod                   float32   // nanoseconds a tick
	TimestampBits                     uint32    // 0 without timestamps
	MemoryTypes                       []MemoryType

	MaxStorageBufferRange, MaxTexelBufferElements, MaxSharedMemory uint32
	MaxWorkgroupInvocations, MaxAllocationCount                    uint32
	MaxWorkgroupCount                                              [3]uint32
	MaxAllocation                                                  uint64
	// OffsetAlignment suits storage buffers, texel buffers and non-coherent ranges.
	OffsetAlignment uint64

	commands    *commands
	handle      uintptr
	queueFamily uint32
	// transferFamily is that of a copy engine, or else queueFamily.
	transferFamily uint32
	transferIndex  uint32 // 1 for a second queue of queueFamily
	extensions     []string
	matrixNeeds    matrixNeeds // as they will be enabled
	// offersMatrices says that ReadMatrices has something to ask the driver.
	offersMatrices, subgroupSizeControl bool
}

// PhysicalDevices lists the devices that can run Vulkan 1.1 compute shaders.
func (in *Instance) PhysicalDevices() ([]*PhysicalDevice, error) {
	devices, err := in.ListDevices()
	for _, p := range devices {
		p.ReadMatrices()
	}
	return devices, err
}

// ListDevices is PhysicalDevices without ReadMatrices, whose query has crashed drivers.
func (in *Instance) ListDevices() ([]*PhysicalDevice, error) {
	handles, err := enumerate(func(count *uint32, items *uintptr) error {
		return in.call("vkEnumeratePhysicalDevices", in.instance,
			uintptr(unsafe.Pointer(count)), uintptr(unsafe.Pointer(items)))
	})
	if err != nil {
		return nil, err
	}
	var devices []*PhysicalDevice
	for _, handle := range handles {
		var basic vkabi.PhysicalDeviceProperties
		in.do("vkGetPhysicalDeviceProperties", handle, uintptr(unsafe.Pointer(&basic)))
		p := &PhysicalDevice{commands: in.commands, handle: handle}
		if basic.APIVersion < version1_1 || !p.findQueues() {
			continue
		}
		p.extensions, err = extensionNames(func(count *uint32, items *vkabi.ExtensionProperties) error {
			return in.call("vkEnumerateDeviceExtensionProperties", handle, 0,
				uintptr(unsafe.Pointer(count)), uintptr(unsafe.Pointer(items)))
		})
		if err != nil {
			return nil, err
		}
		p.readProperties()
		p.readFeatures()
		p.readIntegers()
		p.readSubgroupSizes()
		p.readIdentity()
		p.readMemory()
		devices = append(devices, p)
	}
	return devices, nil
}

// findQueues prefers to compute on a queue without graphics, which the display does
// not wait on. A family that can do nothing but transfer is a copy engine.
func (p *PhysicalDevice) findQueues() (found bool) {
	const graphics, compute, transfer, sparseOrProtected = 0x1, 0x2, 0x4, 0x8 | 0x10
	families, _ := enumerate(func(count *uint32, items *vkabi.QueueFamilyProperties) error {
		p.commands.do("vkGetPhysicalDeviceQueueFamilyProperties", p.handle,
			uintptr(unsafe.Pointer(count)), uintptr(unsafe.Pointer(items)))
		return nil
	})
	for i, family := range families {
		if family.QueueFlags&compute != 0 && (!found || family.QueueFlags&graphics == 0) {
			p.queueFamily, p.TimestampBits, found = uint32(i), family.TimestampValidBits, true
		}
	}
	p.transferFamily = p.queueFamily
	onlyTransfers := func(f vkabi.QueueFamilyProperties) bool { return f.QueueFlags&^sparseOrProtected == transfer }
	if i := slices.IndexFunc(families, onlyTransfers); i >= 0 {
		p.transferFamily = uint32(i)
	} else if found && families[p.queueFamily].QueueCount > 1 { // as on RADV
		p.transferIndex = 1
	}
	return found
}

// HasTransferQueue reports whether transfers have a queue of their own: a copy engine, or a second compute queue.
func (p *PhysicalDevice) HasTransferQueue() bool {
	return p.transferFamily != p.queueFamily || p.transferIndex > 0
}

func (p *PhysicalDevice) readProperties() {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	driver := pin(&pinner, &vkabi.PhysicalDeviceDriverProperties{
		Header: header(vkabi.TypePhysicalDeviceDriverProperties),
	})
	subgroup := pin(&pinner, &vkabi.PhysicalDeviceSubgroupProperties{
		Header: header(vkabi.TypePhysicalDeviceSubgroupProperties),
	})
	maintenance := pin(&pinner, &vkabi.PhysicalDeviceMaintenance3Properties{
		Header: header(vkabi.TypePhysicalDeviceMaintenance3Properties),
	})
	all := vkabi.PhysicalDeviceProperties2{Header: header(vkabi.TypePhysicalDeviceProperties2)}
	all.PNext, subgroup.PNext = unsafe.Pointer(subgroup), unsafe.Pointer(maintenance)
	if slices.Contains(p.extensions, "VK_KHR_driver_properties") {
		maintenance.PNext = unsafe.Pointer(driver)
	}
	p.commands.do("vkGetPhysicalDeviceProperties2", p.handle, uintptr(unsafe.Pointer(&all)))

	const basicAndShuffle = 0x01 | 0x10
	basic, limits := &all.Properties, &all.Properties.Limits
	p.Name = vkabi.String(&basic.DeviceName[0])
	p.Driver = strings.TrimSpace(vkabi.String(&driver.DriverName[0]) + " " + vkabi.String(&driver.DriverInfo[0]))
	p.Type, p.CacheUUID = DeviceType(basic.DeviceType), basic.PipelineCacheUUID
	p.VendorID, p.DeviceID, p.DriverVersion = basic.VendorID, basic.DeviceID, basic.DriverVersion
	p.DriverID = driver.DriverID
	p.SubgroupSize = subgroup.SubgroupSize
	inComputeShaders := subgroup.SupportedStages&computeStage != 0
	p.SubgroupShuffle = inComputeShaders && subgroup.SupportedOperations&basicAndShuffle == basicAndShuffle
	p.TimestampPeriod = limits.TimestampPeriod
	p.MaxStorageBufferRange, p.MaxTexelBufferElements = limits.MaxStorageBufferRange, limits.MaxTexelBufferElements
	p.MaxSharedMemory = limits.MaxComputeSharedMemorySize
	p.MaxWorkgroupInvocations = min(limits.MaxComputeWorkGroupInvocations, limits.MaxComputeWorkGroupSize[0])
	p.MaxWorkgroupCount = limits.MaxComputeWorkGroupCount
	p.MaxAllocation, p.MaxAllocationCount = maintenance.MaxMemoryAllocationSize, limits.MaxMemoryAllocationCount
	p.OffsetAlignment = max(
		limits.MinStorageBufferOffsetAlignment, limits.MinTexelBufferOffsetAlignment, limits.NonCoherentAtomSize,
	)
}

// property returns one of the structs that extend VkPhysicalDeviceProperties2.
func property[T any](p *PhysicalDevice, sType uint32) *T {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	answer := pin(&pinner, new(T))
	all := vkabi.PhysicalDeviceProperties2{Header: header(vkabi.TypePhysicalDeviceProperties2)}
	all.PNext = unsafe.Pointer(answer)
	(*vkabi.Header)(all.PNext).SType = sType
	p.commands.do("vkGetPhysicalDeviceProperties2", p.handle, uintptr(unsafe.Pointer(&all)))
	return answer
}

func (p *PhysicalDevice) readIdentity() {
	p.DeviceUUID = property[vkabi.PhysicalDeviceIDProperties](p, vkabi.TypePhysicalDeviceIDProperties).DeviceUUID
	if slices.Contains(p.extensions, "VK_EXT_pci_bus_info") {
		at := property[vkabi.PhysicalDevicePCIBusInfoPropertiesEXT](p, vkabi.TypePhysicalDevicePCIBusInfoPropertiesEXT)
		p.PCIAddress = fmt.Sprintf("%04x:%02x:%02x.%x", at.PciDomain, at.PciBus, at.PciDevice, at.PciFunction)
	}
}

func (p *PhysicalDevice) readMemory() {
	var pinner runtime.Pinner
	defer pinner.Unpin()
	budget := pin(&pinner, &vkabi.PhysicalDeviceMemoryBudgetPropertiesEXT{
		Header: header(vkabi.TypePhysicalDeviceMemoryBudgetPropertiesEXT),
	})
	all := vkabi.PhysicalDeviceMemoryProperties2{Header: header(vkabi.TypePhysicalDeviceMemoryProperties2)}
	if slices.Contains(p.extensions, "VK_EXT_memory_budget") {
		all.PNext = unsafe.Pointer(budget)
	}
	p.commands.do("vkGetPhysicalDeviceMemoryProperties2", p.handle, uintptr(unsafe.Pointer(&all)))
	memory := &all.MemoryProperties
	for _, typ := range memory.MemoryTypes[:memory.MemoryTypeCount] {
		free := memory.MemoryHeaps[typ.HeapIndex].Size
		if allowed := budget.HeapBudget[typ.HeapIndex]; allowed != 0 {
			free = allowed - min(allowed, budget.HeapUsage[typ.HeapIndex])
		}
		p.MemoryTypes = append(p.MemoryTypes, MemoryType{Flags: MemoryFlags(typ.PropertyFlags), HeapFree: free})
	}
}
