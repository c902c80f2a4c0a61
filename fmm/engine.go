package fmm

import (
	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/options"
)

// ErrClosed reports the use of an Engine, or of its Resident matrices, after Close.
var ErrClosed = engine.ErrClosed

// ErrNoFloat64 reports a float64 or complex128 product in native arithmetic, on a named device that lacks them.
var ErrNoFloat64 = device.ErrNoFloat64

// Engine multiplies matrices, and reuses its plans, pipelines and buffers from
// call to call. It is safe for concurrent use.
type Engine struct {
	core *engine.Engine
}

// Open returns an engine. With a Vulkan device named, it fails if there is no
// such device. By default it succeeds on any machine, and does not load Vulkan
// until there is enough work to repay that.
func Open(with ...Option) (*Engine, error) {
	s := settings{Options: options.Default()}
	for _, option := range with {
		option(&s)
	}
	core, err := engine.Open(engine.Settings{Options: s.Options, Logger: s.logger, Loader: s.loader, Watch: s.watch})
	if err != nil {
		return nil, err
	}
	return &Engine{core}, nil
}

// inner returns nil for an engine that did not come from Open, which the calls then report.
func (e *Engine) inner() *engine.Engine {
	if e == nil {
		return nil
	}
	return e.core
}

// Close waits for running calls and frees everything, resident matrices
// included. It may be called again.
func (e *Engine) Close() error { return e.core.Close() }

// BLAS is what gonum's blas32.Use, blas64.Use, cblas64.Use and cblas128.Use take.
type BLAS interface {
	blas.Float32
	blas.Float64
	blas.Complex64
	blas.Complex128
}

// BLAS returns gonum's own implementation, with all of Level 3 running on the
// engine, and the real Gemv, Symv and Ger on the host's vector kernels.
//
// Small and thin calls stay on the host whatever the device, and the smallest
// are classical whatever the levels. If the device fails or the engine is
// closed, the host finishes the call and the logger is told. Bad arguments
// panic with gonum's messages. A C that aliases an operand panics too, if there
// is no memory for a copy of it.
func (e *Engine) BLAS() BLAS { return e.core.BLAS(engine.AdapterCaller) }
