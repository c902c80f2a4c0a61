package fmm

import (
	"log/slog"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/vk"
)

// Option configures an Engine.
type Option func(*settings)

type settings struct {
	options.Options
	logger *slog.Logger
	loader vk.Loader
	watch  ir.Watch
}

// WithDevice chooses where products run:
//
//   - "auto", the default: on the best real GPU or on the host, whichever
//     measurements show to be faster, and on the host if the GPU fails;
//   - "cpu" or "host": on the host;
//   - "gpu": on the best real GPU;
//   - "vulkan": on the best Vulkan device, software ones included;
//   - an index, or part of a name, as `fmmgpu devices` lists them: on that device.
//
// Upper and lower case are the same.
func WithDevice(device string) Option {
	return func(s *settings) { s.Device = options.CanonicalDevice(device) }
}

// WithScheme chooses a scheme that `fmmgpu schemes` lists, or loads one from
// name_L.sms, name_R.sms and name_P.sms. The default is "accurate48".
func WithScheme(name string) Option { return func(s *settings) { s.Scheme = name } }

// WithArithmetic chooses how sums are computed:
//
//   - "auto", the default: natively, but on a GPU whose float64 is slow or
//     missing, in modular arithmetic where that is measured to be faster;
//   - "native": in the operands' own floating point;
//   - "modular": from exact 8-bit products. Each entry of A·B is its exact sum,
//     rounded once, so its bits are the same on every device and host.
func WithArithmetic(arithmetic string) Option { return func(s *settings) { s.Arithmetic = arithmetic } }

// AutoLevels is the default of WithLevels: the cost model chooses the levels,
// and the accuracy guard may lower them to 0.
const AutoLevels = -1

// WithLevels forces the levels of recursion and so turns the accuracy guard off.
// With 0, every product is classical.
func WithLevels(levels int) Option { return func(s *settings) { s.Levels = levels } }

// WithMemory bounds the bytes that the engine holds on a device, resident
// matrices included, and likewise its workspace, alone, on the host. With 0, the
// default, the bound comes from the memory that is free.
func WithMemory(bytes int64) Option { return func(s *settings) { s.Budget = bytes } }

// WithThreads bounds the threads of products on the host, and of transfers to and
// from a device. With 0, the default, they follow GOMAXPROCS.
func WithThreads(threads int) Option { return func(s *settings) { s.Threads = threads } }

// WithLocalRank spreads a machine's processes over its GPUs. Where several of the best kind suit
// WithDevice, rank 0 takes the first, rank 1 the next, and so on, round and round.
func WithLocalRank(rank int) Option { return func(s *settings) { s.LocalRank = &rank } }

// WithLogger receives a warning for each fault that the engine works around.
// By default nothing is logged.
func WithLogger(logger *slog.Logger) Option { return func(s *settings) { s.logger = logger } }

// WithLoader reaches Vulkan through the vkGetInstanceProcAddr function at this
// address, instead of the system's loader. Package glfwloader supplies GLFW's.
func WithLoader(getInstanceProcAddr uintptr) Option {
	return func(s *settings) { s.loader = vk.Loader(getInstanceProcAddr) }
}

// WithProgress receives the fraction of a long product that is done. It is
// called on the goroutine that asked for the product, and must not use the engine.
func WithProgress(report func(fraction float64)) Option {
	return func(s *settings) { s.watch.Progress = report }
}

// WithProfile fills in Report.Stages.
func WithProfile() Option { return func(s *settings) { s.watch.Stages = true } }
