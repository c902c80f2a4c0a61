package vktest

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
	"github.com/fmmgpu/fmmgpu/vk"
)

// Shim stands between the code under test and the system's loader. It fails the
// test if an object outlives it, a call passes a limit of its Disguise, or the host
// or a queue touches memory that another may still be using.
type Shim struct {
	t        testing.TB
	disguise Disguise

	mutex      sync.Mutex
	calls      map[string]int
	live       map[string]int // by kind of object
	memories   map[uint64]*memory
	held, peak int
	queues     queues
	fault      func(call string) vk.Result
	lost       bool
	spoil      func(constants []uint32) bool
	spoiled    map[uintptr]bool // pipelines
	bound      uintptr          // the last pipeline
	lanes      []int
}

// Callbacks are never freed, so one set serves whichever shim is installed.
var (
	installed atomic.Pointer[Shim]
	wrappers  sync.Map // function name → uintptr
	originals sync.Map // likewise
)

// Install returns a shim that lasts until the test ends. There is one at a time.
func Install(t testing.TB, disguise Disguise) *Shim {
	t.Helper()
	if _, err := vk.SystemLoader(); err != nil {
		t.Fatal(err)
	}
	s := &Shim{
		t: t, disguise: disguise, calls: map[string]int{}, live: map[string]int{},
		memories: map[uint64]*memory{}, spoiled: map[uintptr]bool{}, queues: newQueues(),
	}
	if !installed.CompareAndSwap(nil, s) {
		t.Fatal("another shim is installed")
	}
	t.Cleanup(func() {
		installed.Store(nil)
		if s.Objects() != 0 {
			t.Errorf("Vulkan objects leaked: %v", s.live)
		}
	})
	return s
}

// Loader returns the address of the shim's vkGetInstanceProcAddr.
func (*Shim) Loader() uintptr { return getInstanceProcAddr() }

var getInstanceProcAddr = sync.OnceValue(func() uintptr {
	system, _ := vk.SystemLoader() // Install has checked it
	return purego.NewCallback(func(instance uintptr, cName *byte) uintptr {
		address, _, _ := purego.SyscallN(uintptr(system), instance, uintptr(unsafe.Pointer(cName)))
		if address == 0 {
			return 0
		}
		name := vkabi.String(cName)
		originals.Store(name, address)
		wrapper, made := wrappers.Load(name)
		if !made {
			wrapper = purego.NewCallback(func(a, b, c, d, e, f, g, h, i, j uintptr) uintptr {
				return uintptr(installed.Load().intercept(call{name, [...]uintptr{a, b, c, d, e, f, g, h, i, j}}))
			})
			wrappers.Store(name, wrapper)
		}
		return wrapper.(uintptr)
	})
})

// call is a Vulkan call. Arguments past the function's own are junk.
type call struct {
	name string
	args [10]uintptr
}

func pointer[T any](c call, index int) *T { return *(**T)(unsafe.Pointer(&c.args[index])) }

func (c call) forward() vk.Result {
	address, _ := originals.Load(c.name)
	result, _, _ := purego.SyscallN(address.(uintptr), c.args[:]...)
	return vk.Result(int32(result))
}

// fallible reports whether the function returns a VkResult.
func (c call) fallible() bool {
	for _, prefix := range []string{
		"vkCmd", "vkDestroy", "vkFree", "vkUpdate", "vkGetPhysical", "vkGetDevice", "vkGetBuffer",
	} {
		if strings.HasPrefix(c.name, prefix) {
			return c.name == "vkGetPhysicalDeviceCooperativeMatrixPropertiesKHR"
		}
	}
	return true
}

func (s *Shim) intercept(c call) (result vk.Result) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.calls[c.name]++
	if s.fault != nil && c.fallible() {
		result = s.fault(c.name)
		s.lost = s.lost || result == vk.ErrDeviceLost
	}
	switch c.name {
	case "vkQueueSubmit", "vkWaitForFences", "vkDeviceWaitIdle":
		if s.lost {
			result = vk.ErrDeviceLost
		}
		if result != 0 && c.name == "vkDeviceWaitIdle" {
			_ = c.forward() // a device that is really lost runs nothing more
			s.accountAccesses(c)
		}
	case "vkCmdBindPipeline":
		s.bound = c.args[2]
	case "vkCmdDispatch":
		if s.spoiled[s.bound] {
			return 0
		}
	case "vkCreateDevice":
		s.lost = false
	}
	if result != 0 {
		return result
	}
	result = s.disguised(c)
	if result == 0 || !c.fallible() {
		s.account(c)
	}
	return result
}

// account follows a call that succeeded.
func (s *Shim) account(c call) {
	if kind, ok := strings.CutPrefix(c.name, "vkDestroy"); ok {
		s.live[kind]--
	} else if c.name == "vkCreateComputePipelines" {
		s.live["Pipeline"]++
		stage := pointer[vkabi.ComputePipelineCreateInfo](c, 3).Stage
		if asked := (*vkabi.PipelineShaderStageRequiredSubgroupSizeCreateInfo)(stage.PNext); asked != nil {
			s.lanes = append(s.lanes, int(asked.RequiredSubgroupSize))
		}
		constants := stage.PSpecializationInfo
		pipeline := *pointer[uintptr](c, 5)
		s.spoiled[pipeline] = s.spoil != nil && s.spoil(unsafe.Slice(constants.PData, constants.MapEntryCount))
	} else if kind, ok := strings.CutPrefix(c.name, "vkCreate"); ok {
		s.live[kind]++
	}
	s.accountMemory(c)
	s.accountAccesses(c)
}

func locked[T any](s *Shim, read func() T) T {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return read()
}

// Fail has each call that can fail return what fault does, unless that is 0. A
// lost device stays lost. A nil fault ends this.
func (s *Shim) Fail(fault func(call string) vk.Result) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.fault = fault
}

// Spoil makes each later pipeline that chosen accepts, by its specialization
// constants, compute nothing.
func (s *Shim) Spoil(chosen func(constants []uint32) bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.spoil = chosen
}

// Calls returns how often a function has been called.
func (s *Shim) Calls(name string) int { return locked(s, func() int { return s.calls[name] }) }

// SubgroupSizes returns those that pipelines have asked for.
func (s *Shim) SubgroupSizes() []int { return locked(s, func() []int { return slices.Clone(s.lanes) }) }

// PeakBytes returns the most device memory that has been allocated at once.
func (s *Shim) PeakBytes() int { return locked(s, func() int { return s.peak }) }

// Objects returns how many objects exist.
func (s *Shim) Objects() int {
	return locked(s, func() int {
		count := len(s.memories)
		for _, n := range s.live {
			count += max(n, -n)
		}
		return count
	})
}
