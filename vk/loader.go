// Package vk is a thin binding of the Vulkan 1.1 compute calls. It needs no
// cgo: the loader is opened at run time, so a program starts without a driver.
// It holds no policy, and Vulkan's rules on external synchronization apply.
package vk

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// Loader is the address of a vkGetInstanceProcAddr function.
type Loader uintptr

// errNoLoader reports that the system has no Vulkan loader library.
var errNoLoader = errors.New("no Vulkan loader is installed")

// SystemLoader opens the system's Vulkan loader, which then stays loaded.
func SystemLoader() (Loader, error) { return systemLoader() }

var systemLoader = sync.OnceValues(func() (Loader, error) {
	if unsafe.Sizeof(uintptr(0)) != 8 {
		return 0, fmt.Errorf("%w: a 64-bit system is needed", errNoLoader)
	}
	address, err := openLoader()
	if err != nil {
		return 0, fmt.Errorf("%w (%w)", errNoLoader, err)
	}
	return Loader(address), nil
})

// commands resolves and calls the Vulkan functions of one instance.
type commands struct {
	loader    Loader
	instance  uintptr
	addresses sync.Map // function name → uintptr
}

func (c *commands) address(name string) uintptr {
	if address, ok := c.addresses.Load(name); ok {
		return address.(uintptr)
	}
	address, _, _ := purego.SyscallN(uintptr(c.loader), c.instance, uintptr(unsafe.Pointer(vkabi.CString(name))))
	c.addresses.Store(name, address)
	return address
}

// call runs a function that returns a VkResult.
//
//go:uintptrescapes
func (c *commands) call(name string, args ...uintptr) error {
	address := c.address(name)
	if address == 0 {
		return fmt.Errorf("the Vulkan loader lacks %s: %w", name, ErrIncompatibleDriver)
	}
	result, _, _ := purego.SyscallN(address, args...)
	if code := Result(int32(result)); code != 0 {
		return fmt.Errorf("%s: %w", name, code)
	}
	return nil
}

// do runs a core function that returns nothing.
//
//go:uintptrescapes
func (c *commands) do(name string, args ...uintptr) {
	purego.SyscallN(c.address(name), args...)
}

// pin keeps an object that a C struct points to in place, and returns it.
func pin[T any](pinner *runtime.Pinner, object *T) *T {
	pinner.Pin(object)
	return object
}

// pinSlice is pin for an array. An empty one becomes NULL.
func pinSlice[T any](pinner *runtime.Pinner, array []T) *T {
	if len(array) == 0 {
		return nil
	}
	return pin(pinner, &array[0])
}

func pinStrings(pinner *runtime.Pinner, names []string) **byte {
	array := make([]*byte, len(names))
	for i, name := range names {
		array[i] = pin(pinner, vkabi.CString(name))
	}
	return pinSlice(pinner, array)
}

// enumerate follows Vulkan's pattern of asking for a count and then the items.
func enumerate[T any](list func(count *uint32, items *T) error) ([]T, error) {
	for {
		var count uint32
		if err := list(&count, nil); err != nil || count == 0 {
			return nil, err
		}
		items := make([]T, count)
		switch err := list(&count, &items[0]); {
		case err == nil:
			return items[:count], nil
		case !errors.Is(err, incomplete):
			return nil, err
		}
	}
}
