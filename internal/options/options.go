// Package options checks the settings that the library and the command share.
package options

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// The values of Device that name no Vulkan device.
const AutoDevice, HostDevice = "auto", "cpu"

// The values of Device that name the best Vulkan device, and the best that is not software.
const AnyVulkanDevice, AnyGPU = "vulkan", "gpu"

// CanonicalDevice returns the constant that a user's spelling stands for, or else that spelling.
func CanonicalDevice(name string) string {
	switch lower := strings.ToLower(name); lower {
	case AutoDevice, HostDevice, AnyVulkanDevice, AnyGPU:
		return lower
	case "host":
		return HostDevice
	}
	return name
}

// The values of Arithmetic.
const AutoArithmetic, NativeArithmetic, ModularArithmetic = "auto", "native", "modular"

// Arithmetics lists them.
var Arithmetics = []string{AutoArithmetic, NativeArithmetic, ModularArithmetic}

// Options say where and how products run. Threads and Budget are 0 for their defaults.
type Options struct {
	Device, Scheme, Arithmetic string
	Levels, Threads            int
	LocalRank                  *int // among the processes that share this machine's GPUs, or nil
	Budget                     int64
}

// Default returns the options that nobody has changed.
func Default() Options {
	return Options{Device: AutoDevice, Scheme: scheme.Names()[0], Arithmetic: AutoArithmetic, Levels: ir.AutoLevels}
}

// Error reports options that could work on no machine.
type Error struct{ error }

// NamesDevice reports whether the options ask for a Vulkan device.
func (o *Options) NamesDevice() bool { return o.Device != AutoDevice && o.Device != HostDevice }

// Check returns the scheme of options that make sense. Its error is an Error,
// unless the scheme's files are at fault.
func (o *Options) Check() (*scheme.Scheme, error) {
	if err := o.checkRanges(); err != nil {
		return nil, Error{err}
	}
	opened, err := scheme.Open(o.Scheme)
	if err != nil {
		return nil, err
	}
	if err := plan.CheckLevels(opened, o.Levels); err != nil {
		return nil, Error{err}
	}
	if o.Arithmetic == ModularArithmetic && o.Levels > 0 {
		if _, err := modular.CheckScheme(opened); err != nil {
			return nil, Error{err}
		}
	}
	return opened, nil
}

func (o *Options) checkRanges() error {
	switch {
	case o.Device == "":
		return errors.New("the device is empty; use auto, gpu, vulkan, cpu, an index or part of a name")
	case !slices.Contains(Arithmetics, o.Arithmetic):
		return fmt.Errorf("the arithmetic %q is not auto, native or modular", o.Arithmetic)
	case o.Levels < ir.AutoLevels:
		return fmt.Errorf("the levels are %d, which is negative", o.Levels)
	case o.Budget < 0:
		return fmt.Errorf("the memory budget is %d, which is negative", o.Budget)
	case o.LocalRank != nil && *o.LocalRank < 0:
		return fmt.Errorf("the local rank is %d, which is negative", *o.LocalRank)
	case o.Threads < 0:
		return fmt.Errorf("the threads are %d, which is negative", o.Threads)
	}
	return nil
}

// WarnOfIgnoredPrograms tells of each .slp file that a scheme does not use.
func WarnOfIgnoredPrograms(logger *slog.Logger, s *scheme.Scheme) {
	for _, err := range s.IgnoredPrograms() {
		logger.Warn("a scheme's program is ignored", "error", err)
	}
}
