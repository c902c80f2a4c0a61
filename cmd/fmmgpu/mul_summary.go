package main

import (
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// summary is what mul reports. docs/cli.md defines its JSON, which scripts rely on.
type summary struct {
	Engine        string             `json:"engine"`
	Device        string             `json:"device"`
	Dtype         string             `json:"dtype"`
	M             int                `json:"m"`
	K             int                `json:"k"`
	N             int                `json:"n"`
	Batch         int                `json:"batch"`
	Shape         []int              `json:"shape"`
	Order         string             `json:"order,omitempty"`
	Resident      bool               `json:"resident,omitempty"`
	Blocks        int                `json:"blocks"`
	Arithmetic    string             `json:"arithmetic"`
	Scheme        string             `json:"scheme"`
	Levels        int                `json:"levels"`
	Reason        string             `json:"reason"`
	Fallback      string             `json:"fallback,omitempty"`
	Seconds       float64            `json:"seconds"`
	GFLOPS        float64            `json:"gflops"`
	DeviceBytes   int64              `json:"device_bytes"`
	SetupSeconds  float64            `json:"setup_seconds"`
	ReadSeconds   float64            `json:"read_seconds"`
	WriteSeconds  float64            `json:"write_seconds"`
	VerifySeconds float64            `json:"verify_seconds"`
	Verified      bool               `json:"verified"`
	StageSeconds  map[string]float64 `json:"stage_seconds,omitempty"`
	Output        string             `json:"output"`

	stages  []string
	check   hostref.Check
	preview string
}

// record is what a run gathers for its summary, and how it talks to the user meanwhile.
type record struct {
	summary
	ran                   engine.Result // of the products so far
	parts                 int           // the products of a chain, or 1
	block                 int           // the block, or the product of a chain, that is running, from 0
	overflows, underflows int           // of float16
	progress              *progress
	logger                *slog.Logger
}

// showProgress takes the fraction that is done of the current block.
func (r *record) showProgress(fraction float64) {
	r.progress.show("multiplying", (float64(r.block)+fraction)/float64(r.Blocks*r.parts))
}

func (r *record) warn(message string, args ...any) {
	r.progress.clear()
	r.logger.Warn(message, args...)
}

// show prints the summary of a job, which goes to standard error if the result took standard output.
func (r *record) show(command *cobra.Command, j *job, asJSON, wroteFile bool) error {
	r.progress.clear()
	if r.overflows > 0 {
		r.warn("entries overflow float16 and are written as inf; --dtype float32 keeps them", "count", r.overflows)
	}
	if r.underflows > 0 {
		r.warn("entries underflow float16 and are written as 0; --dtype float32 keeps them", "count", r.underflows)
	}
	r.describe(j, &r.ran)
	switch {
	case asJSON:
		return printJSON(command.OutOrStdout(), r.summary)
	case wroteFile:
		r.print(command.OutOrStdout(), true)
	default:
		r.print(command.ErrOrStderr(), false)
	}
	return nil
}

func (s *summary) describe(j *job, ran *engine.Result) {
	shape := j.order.Shape
	s.Engine, s.Device, s.Dtype, s.Arithmetic = ran.Engine(), ran.Device, j.resultType.String(), ran.Arithmetic()
	s.M, s.K, s.N, s.Batch, s.Shape = shape.M, shape.K, shape.N, shape.Batch, append([]int{}, shape.Result...)
	s.Levels, s.Reason, s.DeviceBytes = ran.Levels, ran.Reason(), int64(ran.Bytes)
	if s.Blocks > 1 {
		s.Reason = "in one block, " + s.Reason
	} else if j.isChain() {
		names := ofEach(j.files, nameOf)
		for i, transposed := range j.transposed {
			if transposed {
				names[i] += "ᵀ"
			}
		}
		s.Order, s.Reason = j.order.Format(names), "in one product, "+s.Reason
	}
	s.Seconds, s.SetupSeconds = ran.Elapsed.Seconds(), s.SetupSeconds+ran.Setup.Seconds()
	if s.Seconds > 0 {
		s.GFLOPS = j.order.Total / s.Seconds / 1e9
	}
	if ran.Fallback != nil {
		s.Fallback = ran.Fallback.Error()
	}
	s.StageSeconds = map[string]float64{}
	for stage := ir.Stage(0); j.profile && stage < ir.StageCount; stage++ {
		s.StageSeconds[stage.String()] = ran.Stages[stage].Seconds()
		s.stages = append(s.stages, stage.String()+" "+duration(ran.Stages[stage].Seconds()))
	}
}

func (s *summary) print(w io.Writer, preview bool) {
	line := func(label, format string, args ...any) { say(w, "%-9s %s", label, fmt.Sprintf(format, args...)) }
	line("result", "%s %s %s", s.Output, npy.FormatShape(s.Shape), s.Dtype)
	if s.Resident {
		line("order", "%s, with the intermediates on the device", s.Order)
	} else if s.Order != "" {
		line("order", "%s", s.Order)
	}
	line("device", "%s: %s", s.Engine, s.Device)
	if s.Fallback != "" {
		line("fallback", "the GPU failed: %s", s.Fallback)
	}
	method := s.Scheme
	if s.Arithmetic == options.ModularArithmetic {
		method += " in modular arithmetic"
	}
	line("scheme", "%s, levels %d (%s)", method, s.Levels, s.Reason)
	if s.Blocks > 1 {
		line("blocks", "%d, to fit in memory", s.Blocks)
	}
	line("time", "%s, %.1f GFLOP/s, %v held; set-up %s, files %s",
		duration(s.Seconds), s.GFLOPS, sysmem.Size(s.DeviceBytes),
		duration(s.SetupSeconds), duration(s.ReadSeconds+s.WriteSeconds))
	if s.stages != nil {
		line("stages", "%s", strings.Join(s.stages, ", "))
	}
	switch {
	case !s.Verified:
	case s.Dtype == npy.Int64.String():
		line("verified", "exactly, by random vectors")
	case s.check.Full:
		line("verified", "every entry; the worst error is %.2g of the tolerance", s.check.Worst)
	default:
		line("verified", "by a random vector and sampled rows; the worst error is %.2g of the tolerance", s.check.Worst)
	}
	if preview {
		say(w, "%s", s.preview)
	}
}

func duration(seconds float64) string {
	if seconds < 0.9995 {
		return fmt.Sprintf("%.3g ms", 1e3*seconds)
	}
	return fmt.Sprintf("%.2f s", seconds)
}
