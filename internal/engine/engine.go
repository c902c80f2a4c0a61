// Package engine runs products of any element type and layout, where the router says. It checks no
// arguments. Package fmm is its public front, and the command and the C library use it directly.
package engine

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/scheme"
	"github.com/fmmgpu/fmmgpu/vk"
)

// ErrClosed is fmm.ErrClosed.
var ErrClosed = errors.New("the engine is closed")

// Settings are what fmm's options set.
type Settings struct {
	options.Options
	Logger *slog.Logger // or nil
	Loader vk.Loader    // or 0 for the system's
	Watch  ir.Watch
}

// Engine is the executors and their router. It is safe for concurrent use.
type Engine struct {
	Settings
	Opened *scheme.Scheme // that the options name
	Host   *cpu.Executor
	GPUs   *route.GPUs
	Router *route.Router

	lastFault atomic.Pointer[string]
	life      sync.RWMutex // every call holds it for reading, and Close for writing
	closed    bool
	residents sync.RWMutex // likewise for calls on resident matrices, and Free
}

// Open returns an engine. It opens a device only if that was named.
func Open(s Settings) (*Engine, error) {
	opened, err := s.Check()
	if err != nil {
		return nil, err
	}
	if _, err := target.SkippedFamilies(); err != nil { // under auto, it would only look like a missing GPU
		return nil, err
	}
	if s.Logger == nil {
		s.Logger = slog.New(slog.DiscardHandler)
	}
	options.WarnOfIgnoredPrograms(s.Logger, opened)
	e := &Engine{Settings: s, Opened: opened, Host: cpu.New(s.Threads, int(s.Budget))}
	e.GPUs = route.NewGPUs(s.Options, e.Host, s.Loader, s.Logger)
	e.Router = route.New(&s.Options, s.Watch.Stages || !e.Host.HasScratch(), e.Host, e.GPUs)
	if s.NamesDevice() {
		if _, err := e.GPUs.Open(ir.Float32); err != nil {
			return nil, errors.Join(err, e.Close())
		}
	}
	return e, nil
}

// Close waits for running calls and frees everything, resident matrices
// included. It may be called again.
func (e *Engine) Close() error {
	if e == nil {
		return nil
	}
	e.life.Lock()
	defer e.life.Unlock()
	if e.closed {
		return nil
	}
	e.closed = true
	return errors.Join(e.GPUs.Close(), e.Host.Close())
}

// enter starts a call. Unless it fails, leave must follow.
func (e *Engine) enter(ctx context.Context) error {
	if e == nil {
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
	if e.GPUs.Stopped() {
		return
	}
	text := fault.Error()
	if last := e.lastFault.Swap(&text); last == nil || *last != text {
		e.Logger.Warn("finishing on the host", "error", fault)
	}
}
