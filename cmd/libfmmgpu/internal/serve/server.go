package serve

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/route"
)

// Server runs calls. It is safe for concurrent use, and lasts as long as the process.
type Server struct {
	settings Settings
	engine   *engine.Engine
	warnings *slog.Logger
	logFault sync.Once
}

// Open returns a server, which writes a line to warnings for each fault that it works around.
func Open(s Settings, warnings io.Writer) (*Server, error) {
	withoutTime := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}
	handler := slog.NewTextHandler(warnings, &slog.HandlerOptions{ReplaceAttr: withoutTime})
	logger := slog.New(handler).With("library", "fmmgpu")
	chosen := engine.Settings{Options: s.Options, Logger: logger}
	chosen.Threads = 0 // each call has its own, and transfers follow GOMAXPROCS
	e, err := engine.Open(chosen)
	if err != nil { // the settings have been checked, but for the device's presence
		return nil, fmt.Errorf("FMMGPU_DEVICE=%s: %w", s.Device, err)
	}
	return &Server{settings: s, warnings: logger, engine: e}, nil
}

// Run makes a call, and logs it.
func (s *Server) Run(call Call) {
	m, k, n := call.Sizes()
	start := time.Now()
	s.engine.Host.SetThreads(call.Threads)
	implementation, ran := s.engine.ForCall(float64(m) * float64(k) * float64(n))
	runOn(implementation, call)
	if s.settings.Log == "" {
		return
	}
	line := entry{
		Routine: call.Name(), M: m, N: n, K: k, Seconds: time.Since(start).Seconds(), PID: os.Getpid(),
		Engine: ran.Engine(), Device: ran.Device, Arithmetic: ran.Arithmetic(), Levels: ran.Levels,
	}
	if err := line.appendTo(s.settings.Log); err != nil {
		s.logFault.Do(func() { s.warnings.Warn("calls are missing from the log", "error", err) })
	}
}

// StopDevices ends all use of devices. Calls finish on the host.
func (s *Server) StopDevices() { s.engine.GPUs.Stop() }

// Estimate predicts a call.
func (s *Server) Estimate(call Call) route.Estimate {
	// Each routine is as many products as this of its largest, with what its small ones and its loops cost.
	products := [...]float64{
		Gemm: 1, Symm: 4.4, Hemm: 4.4, Syrk: 2.2, Herk: 2.2, Syr2k: 4.4, Her2k: 4.4, Trmm: 2.6, Trsm: 2.8,
	}[call.Routine]
	call = call.rowMajor()
	m, k, n := call.Sizes()
	switch {
	case call.updatesATriangle():
		m, n = ir.CeilDiv(m, 2), ir.CeilDiv(n, 2)
	case call.Side == 'L':
		m, k = ir.CeilDiv(m, 2), ir.CeilDiv(k, 2)
	case call.Side == 'R':
		k, n = ir.CeilDiv(k, 2), ir.CeilDiv(n, 2)
	}
	if call.Type >= ComplexSingle { // see ir.Complex
		k, n = 2*k, 2*n
	}
	largest := ir.Dense([...]ir.Type{ir.Float32, ir.Float64}[call.Type%2], m, k, n)
	if call.Beta != 0 || call.Side != 0 {
		largest.Beta = 1
	}
	s.engine.Host.SetThreads(call.Threads)
	largest.Scheme, largest.Levels = s.engine.Opened, s.engine.Levels
	e := s.engine.GPUs.Estimate(context.Background(), s.engine.Router, &largest)
	e.HostSeconds, e.DeviceSeconds = products*e.HostSeconds, products*e.DeviceSeconds
	return e
}
