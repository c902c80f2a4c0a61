package vkabi

// These tell one card from another of the same model.
const (
	TypePhysicalDeviceIDProperties            = 1000071004
	TypePhysicalDevicePCIBusInfoPropertiesEXT = 1000212000
)

// Their structs.
type (
	PhysicalDeviceIDProperties struct {
		Header
		DeviceUUID [16]byte
		_          [8]uint32
	}
	PhysicalDevicePCIBusInfoPropertiesEXT struct {
		Header
		PciDomain, PciBus, PciDevice, PciFunction uint32
	}
)
