package engine

import (
	"cmp"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/route"
)

// Result says what ran, where and why. fmm.Report explains the fields that it shares.
type Result struct {
	Device            string
	OnDevice, Modular bool
	Levels            int
	Method            string // why that many levels
	Placement         string // why it ran there; "" if the user said where
	PartlyOnHost      bool   // it stands for several products, of which the host ran others
	Fallback          error
	Elapsed, Setup    time.Duration
	Bytes             int
	Stages            [ir.StageCount]time.Duration // under Watch.Stages
}

func (e *Engine) resultOf(ran backend.Executor, o *ir.Outcome) Result {
	r := Result{
		Device: e.Host.Name(), OnDevice: ran != e.Host, Modular: o.Modular != nil,
		Levels: o.Levels, Method: o.Reason, Setup: o.Setup, Bytes: o.PeakBytes, Stages: o.Stages,
	}
	if r.OnDevice {
		r.Device = ran.Target().Name
	}
	return r
}

// Engine returns the name that users know the executor's kind by.
func (r *Result) Engine() string {
	if r.OnDevice {
		return "vulkan"
	}
	return "cpu"
}

// Arithmetic returns "native" or "modular".
func (r *Result) Arithmetic() string {
	if r.Modular {
		return ir.Modular.String()
	}
	return ir.Native.String()
}

// SchemeName returns that of the scheme which a product ran.
func (e *Engine) SchemeName(r *Result) string {
	if r.Levels == 0 {
		return "classical"
	}
	return e.Opened.Name()
}

// Reason puts the Method and the Placement into words.
func (r *Result) Reason() string {
	const onHost, onDevice = "; it ran on the host because ", "; it ran on the GPU because "
	text := r.Method
	switch {
	case r.Placement == "":
	case r.OnDevice:
		text += onDevice + r.Placement
	case r.Method == ir.RecursionDoesNotPay && r.Placement == route.TooSmall:
		text = ir.RecursionDoesNotPay + onHost + route.TooSmall // a constant, since such products take nanoseconds
	default:
		text += onHost + r.Placement
	}
	if r.PartlyOnHost {
		text += "; other parts ran on the host"
	}
	return text
}

// Add takes in another part of the same work. The result describes the part that ran on
// a device, or else the one with more levels, or else the first. It is modular if either is.
func (r *Result) Add(next Result) {
	mixed := r.PartlyOnHost || next.PartlyOnHost || r.Device != "" && r.OnDevice != next.OnDevice
	if r.Device == "" || next.OnDevice && !r.OnDevice || next.OnDevice == r.OnDevice && next.Levels > r.Levels {
		*r, next = next, *r
	}
	r.PartlyOnHost, r.Modular, r.Fallback = mixed, r.Modular || next.Modular, cmp.Or(r.Fallback, next.Fallback)
	r.Elapsed, r.Setup, r.Bytes = r.Elapsed+next.Elapsed, r.Setup+next.Setup, max(r.Bytes, next.Bytes)
	for stage, elapsed := range next.Stages {
		r.Stages[stage] += elapsed
	}
}
