// Package bench holds the speed and accuracy experiments behind `fmmgpu bench`
// and `fmmgpu accuracy`. docs/performance.md and docs/accuracy.md give their methods.
package bench

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// SpeedOptions choose what Speed measures. Zero values mean the defaults.
type SpeedOptions struct {
	// Tasks are among "gemm", "chain" and "adapter".
	Tasks  []string
	Shapes [][3]int // m, k and n; chain and adapter take squares of m
	Dtypes []string // "float32" and "float64"
	// A and B, if they have data, are the operands in place of normal ones, rounded
	// to each dtype. The task is then gemm, and the shape is theirs.
	A, B hostref.Matrix[float64]
	// Contenders, in the gemm task, are "gonum", "cblas" or DEVICE/METHOD. A
	// device is as in fmm.WithDevice, where "vulkan" stands for each in turn. A
	// method is "auto", "native", "modular", "modular:LEVELS", "classical",
	// "half-memory" or SCHEME:LEVELS. The last three are native.
	Contenders []string
	CBLAS      string // the library to load; by default OpenBLAS, if it is there
	Repeats    int
	Profile    bool // time the stages too
	Progress   func(activity string, fraction float64)
}

const (
	gemmTask, chainTask, adapterTask = "gemm", "chain", "adapter"
	defaultRepeats                   = 3
)

var (
	defaultContenders = []string{
		gonumName, cblasName, "cpu/classical", "cpu/auto",
		"vulkan/classical", "vulkan/strassen:2", "vulkan/accurate48:1", "vulkan/auto",
	}
	defaultSizes = map[string][]int{gemmTask: {200, 640, 2048}, chainTask: {256}, adapterTask: {8, 1500}}
)

// Speed races the contenders on the same operands, and checks every result.
// If OpenBLAS ran a kernel older than the CPU, the results say so in every format.
func Speed(ctx context.Context, options SpeedOptions) (*Results, error) {
	if options.Repeats < 0 {
		return nil, fmt.Errorf("the repeats are %d, which is negative", options.Repeats)
	} else if options.Repeats == 0 {
		options.Repeats = defaultRepeats
	}
	if options.hasOperands() {
		if err := options.adoptOperands(); err != nil {
			return nil, err
		}
	}
	if options.Tasks == nil {
		options.Tasks = []string{gemmTask, chainTask, adapterTask}
	}
	if options.Dtypes == nil {
		options.Dtypes = []string{ir.Float32.String(), ir.Float64.String()}
	}
	heats, err := options.heats()
	if err != nil {
		return nil, err
	}
	f, err := surveyField(options)
	if err != nil {
		return nil, err
	}
	results := &speedResults{Machine: f.machine, Repeats: options.Repeats}
	total, done := 0.0, 0.0
	for _, h := range heats {
		total += h.weight()
	}
	for _, h := range heats {
		if options.Progress != nil {
			options.Progress(fmt.Sprintf("%s %v %s", h.task, h.precision, formatShape(h.m, h.k, h.n)), done/total)
		}
		measured, err := f.run(ctx, h)
		if err != nil {
			return nil, err
		}
		results.Measurements, done = append(results.Measurements, measured...), done+h.weight()
	}
	results.Notes = f.notes
	if f.cblas != nil && f.cblas.warning != "" {
		results.markOutdatedCBLAS(f.cblas.warning)
	}
	return &Results{results}, nil
}

// heat is one task at one size.
type heat struct {
	task      string
	precision ir.Type
	m, k, n   int
}

func (h heat) flops() float64 { return 2 * float64(h.m) * float64(h.k) * float64(h.n) }

// weight is a rough share of the run's time, for progress.
func (h heat) weight() float64 { return 2e9 + h.flops() }

func (o *SpeedOptions) heats() (heats []heat, err error) {
	for _, task := range o.Tasks {
		shapes := o.Shapes
		if defaultSizes[task] == nil {
			return nil, fmt.Errorf("unknown task %q: the tasks are gemm, chain and adapter", task)
		} else if shapes == nil {
			for _, n := range defaultSizes[task] {
				shapes = append(shapes, [3]int{n, n, n})
			}
		}
		for _, dtype := range o.Dtypes {
			precision, err := parsePrecision(dtype)
			if err != nil {
				return nil, err
			}
			for _, s := range shapes {
				if task != gemmTask {
					s = [3]int{s[0], s[0], s[0]}
				}
				if err := o.checkHeatSize(task, s, precision); err != nil {
					return nil, err
				}
				if task != adapterTask || precision == ir.Float64 { // gonum's mat has no other
					heats = append(heats, heat{task, precision, s[0], s[1], s[2]})
				}
			}
		}
	}
	if heats == nil {
		return nil, fmt.Errorf("nothing to measure: the adapter task needs float64, and the dtypes are %s",
			strings.Join(o.Dtypes, ", "))
	}
	return heats, nil
}

func (o *SpeedOptions) checkHeatSize(task string, shape [3]int, precision ir.Type) error {
	if task != gemmTask {
		return checkSize(shape, precision, 2, 0) // up to six squares
	}
	copies, spoils := 1.0, func(x float64) bool { return !isFinite(x) }
	if slices.ContainsFunc(o.A.Data, spoils) || slices.ContainsFunc(o.B.Data, spoils) {
		copies = 2 // errorMeter makes one without NaN and Inf
	}
	// hostref.Extended also has a row for each thread.
	return checkSize(shape, precision, copies, float64(min(shape[0], errorRows)+runtime.GOMAXPROCS(0)))
}

func (f *field) run(ctx context.Context, h heat) ([]measurement, error) {
	races := map[string]ir.ByType[func(context.Context, *field, heat) ([]measurement, error)]{
		gemmTask:    {ir.Float32: raceGemm[float32], ir.Float64: raceGemm[float64]},
		chainTask:   {ir.Float32: raceChain[float32], ir.Float64: raceChain[float64]},
		adapterTask: {ir.Float64: raceAdapter},
	}
	return races[h.task][h.precision](ctx, f, h)
}

// note records a remark for the end of the results, once.
func (f *field) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(f.notes, text) {
		f.notes = append(f.notes, text)
	}
}
