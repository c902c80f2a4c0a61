package vk

import "fmt"

// Result is a VkResult other than success. Errors from this package wrap one
// with the name of the call; test for it with errors.Is.
type Result int32

// The results that callers tell apart.
const (
	ErrTimeout            Result = 2
	ErrOutOfHostMemory    Result = -1
	ErrOutOfDeviceMemory  Result = -2
	ErrDeviceLost         Result = -4
	ErrIncompatibleDriver Result = -9

	incomplete Result = 5
)

var resultNames = map[Result]string{
	1:                     "VK_NOT_READY",
	ErrTimeout:            "VK_TIMEOUT",
	incomplete:            "VK_INCOMPLETE",
	ErrOutOfHostMemory:    "VK_ERROR_OUT_OF_HOST_MEMORY",
	ErrOutOfDeviceMemory:  "VK_ERROR_OUT_OF_DEVICE_MEMORY",
	-3:                    "VK_ERROR_INITIALIZATION_FAILED",
	ErrDeviceLost:         "VK_ERROR_DEVICE_LOST",
	-5:                    "VK_ERROR_MEMORY_MAP_FAILED",
	-6:                    "VK_ERROR_LAYER_NOT_PRESENT",
	-7:                    "VK_ERROR_EXTENSION_NOT_PRESENT",
	-8:                    "VK_ERROR_FEATURE_NOT_PRESENT",
	ErrIncompatibleDriver: "VK_ERROR_INCOMPATIBLE_DRIVER",
	-10:                   "VK_ERROR_TOO_MANY_OBJECTS",
	-13:                   "VK_ERROR_UNKNOWN",
	-1000069000:           "VK_ERROR_OUT_OF_POOL_MEMORY",
}

func (r Result) Error() string {
	if name, ok := resultNames[r]; ok {
		return name
	}
	return fmt.Sprintf("VkResult %d", int32(r))
}
