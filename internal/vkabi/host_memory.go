package vkabi

// The sTypes of the structs below.
const (
	TypeExternalMemoryBufferCreateInfo                = 1000072000
	TypeImportMemoryHostPointerInfoEXT                = 1000178000
	TypeMemoryHostPointerPropertiesEXT                = 1000178001
	TypePhysicalDeviceExternalMemoryHostPropertiesEXT = 1000178002
)

// Structs that import the host's memory.
type (
	ExternalMemoryBufferCreateInfo struct {
		Header
		HandleTypes uint32
	}
	ImportMemoryHostPointerInfoEXT struct {
		Header
		HandleType   uint32
		PHostPointer uintptr
	}
	MemoryHostPointerPropertiesEXT struct {
		Header
		MemoryTypeBits uint32
	}
	PhysicalDeviceExternalMemoryHostPropertiesEXT struct {
		Header
		MinImportedHostPointerAlignment uint64
	}
)
