package fmm

import (
	"time"

	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Report says what ran, where and why.
type Report struct {
	Engine     string // "vulkan" or "cpu"
	Device     string
	Arithmetic string // "native" or "modular"
	Scheme     string // "classical" when Levels is 0
	Levels     int
	Reason     string // why that many levels; and with the device "auto", why it ran where it did
	// Fallback is the device's error, if the host finished the product instead.
	Fallback error

	// Elapsed runs from the call to its return, transfers included, less Setup.
	Elapsed time.Duration
	// Setup is one-time work: opening and measuring the device, and compiling and testing kernels.
	Setup time.Duration
	// DeviceBytes is the most memory that the device, or the host's workspace, held.
	DeviceBytes int64
	// Stages, under WithProfile, divides the time into upload, guard, L, R,
	// base, P and download. A device then waits for each stage, so they take turns.
	Stages []Stage
}

// Stage is the time spent in one part of a product.
type Stage struct {
	Name    string
	Elapsed time.Duration
}

// report returns the zero value if no product was begun.
func (e *Engine) report(r *engine.Result) Report {
	if r.Device == "" {
		return Report{}
	}
	report := Report{
		Engine: r.Engine(), Device: r.Device, Arithmetic: r.Arithmetic(), Scheme: e.core.SchemeName(r), Levels: r.Levels,
		Reason: r.Reason(), Fallback: r.Fallback, Elapsed: r.Elapsed, Setup: r.Setup, DeviceBytes: int64(r.Bytes),
	}
	for stage := ir.Stage(0); e.core.Watch.Stages && stage < ir.StageCount; stage++ {
		report.Stages = append(report.Stages, Stage{stage.String(), r.Stages[stage]})
	}
	return report
}
