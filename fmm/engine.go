package fmm

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// ErrClosed reports the use of an Engine, or of its Resident matrices, after Close.
var ErrClosed = errors.New("the engine is closed")

// ErrNoFloat64 reports a float64 or complex128 product in native arithmetic, on a named device that lacks them.
var ErrNoFloat64 = device.ErrNoFloat64

// Engine multiplies matrices, and reuses its plans, pipelines and buffers from
// call to call. It is safe for concurrent use.
type Engine struct {
	settings settings
	scheme   *scheme.Scheme

	host   *cpu.Executor
	gpus   *route.GPUs
	policy route.Policy
	// arithmetics holds those that the options allow, by the operands' precision.
	arithmetics ir.ByPrecision[route.Arithmetics]

	lastFault atomic.Pointer[string]

	life      sync.RWMutex // every call holds it for reading, and Close for writing
	closed    bool
	residents sync.RWMutex // likewise for calls on resident matrices, and Free
}

// Open returns an engine. With a Vulkan device named, it fails if there is no
// such device. By default it succeeds on any machine, and does not load Vulkan
// until there is enough work to repay that.
func Open(with ...Option) (*Engine, error) {
	s := defaultSettings()
	for _, option := range with {
		option(&s)
	}
	opened, err := s.Check()
	if err != nil {
		return nil, err
	}
	if s.logger == nil {
		s.logger = slog.New(slog.DiscardHandler)
	}
	options.WarnOfIgnoredPrograms(s.logger, opened)
	e := &Engine{settings: s, scheme: opened, policy: route.PolicyOf(&s.Options)}
	e.allowArithmetics()
	e.host = cpu.New(s.Threads, int(s.Budget))
	e.gpus = route.NewGPUs(s.Options, e.host, s.loader, s.logger)
	if s.NamesDevice() {
		if _, err := e.gpus.Open(ir.Float32); err != nil {
			return nil, errors.Join(err, e.Close())
		}
	}
	return e, nil
}

// Close waits for running calls and frees everything, resident matrices
// included. It may be called again.
func (e *Engine) Close() error {
	e.life.Lock()
	defer e.life.Unlock()
	if e.closed {
		return nil
	}
	e.closed = true
	return errors.Join(e.gpus.Close(), e.host.Close())
}

func (e *Engine) allowArithmetics() {
	for _, precision := range ir.Precisions {
		e.arithmetics[precision] = route.ArithmeticsOf(&e.settings.Options, precision)
	}
}

// isModular reports whether modular arithmetic was asked for, which rules out shortcuts in floating point.
func (e *Engine) isModular() bool { return e.arithmetics[ir.Float64].Preferred != ir.Native }

// enter starts a call. Unless it fails, leave must follow.
func (e *Engine) enter(ctx context.Context) error {
	if e == nil || e.host == nil {
		return errors.New("the engine did not come from Open")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	e.life.RLock()
	if e.closed {
		e.life.RUnlock()
		return ErrClosed
	}
	return nil
}

func (e *Engine) leave() { e.life.RUnlock() }

// logFault reports a fault that the host makes up for, unless it repeats the last one.
func (e *Engine) logFault(fault error) {
	if e.gpus.Stopped() {
		return
	}
	text := fault.Error()
	if last := e.lastFault.Swap(&text); last == nil || *last != text {
		e.settings.logger.Warn("finishing on the host", "error", fault)
	}
}
