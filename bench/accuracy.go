package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// AccuracyOptions choose what Accuracy measures. Zero values mean the paper's experiment.
type AccuracyOptions struct {
	Device       string // as in fmm.WithDevice; by default "vulkan"
	Dtype        string // "float32" or "float64"
	Arithmetic   string // as in fmm.WithArithmetic
	Distribution string // "normal", "uniform" on (−1, 1) or "positive" on (0, 1)
	Sizes        []int
	Schemes      []string
	// Base is the least size of the base products. Every scheme recurses until
	// it has divided n by the greatest power of four that leaves this much.
	// In modular arithmetic it is at least 16.
	Base     int
	Trials   int
	Seed     uint64
	Progress func(activity string, fraction float64)
}

// maxTrials bounds what trials hold beside their matrices.
const maxTrials = 100_000

// Accuracy measures the max-norm error of bare schemes against an extended-precision product.
func Accuracy(ctx context.Context, o AccuracyOptions) (*Results, error) {
	o.Device = cmp.Or(o.Device, "vulkan")
	o.Dtype = cmp.Or(o.Dtype, "float64")
	o.Distribution = cmp.Or(o.Distribution, "normal")
	o.Base, o.Trials = cmp.Or(o.Base, 1), cmp.Or(o.Trials, 3)
	o.Arithmetic = cmp.Or(o.Arithmetic, options.AutoArithmetic)
	if o.Arithmetic == options.ModularArithmetic && o.Base > 0 {
		o.Base = max(o.Base, ir.ResiduePiece) // smaller ones would be all padding
	}
	if len(o.Sizes) == 0 {
		o.Sizes = []int{32, 64, 128, 256, 512}
	}
	if len(o.Schemes) == 0 {
		o.Schemes = slices.DeleteFunc(slices.Clone(scheme.Names()), func(name string) bool {
			return o.Arithmetic == options.ModularArithmetic && !isExactOnResidues(name)
		})
	}
	precision, err := parsePrecision(o.Dtype)
	if err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(o.Seed, 0))
	draw := map[string]func() float64{
		"normal":   random.NormFloat64,
		"positive": random.Float64,
		"uniform":  func() float64 { return 2*random.Float64() - 1 },
	}[o.Distribution]
	if draw == nil {
		return nil, fmt.Errorf("unknown distribution %q: want normal, uniform or positive", o.Distribution)
	} else if o.Base < 0 || o.Trials < 0 {
		return nil, errors.New("the base size and the trials must be positive")
	} else if o.Trials > maxTrials {
		return nil, fmt.Errorf("%d trials are over the limit of %d", o.Trials, maxTrials)
	}
	experiment := accuracyExperiment{AccuracyOptions: o, draw: draw}
	for _, name := range o.Schemes {
		s, err := scheme.Open(name)
		if err != nil {
			return nil, err
		}
		experiment.schemes = append(experiment.schemes, s)
	}
	for _, n := range o.Sizes {
		trials := float64(o.Trials) // which are all held at once
		if err := checkSize([3]int{n, n, n}, precision, trials, trials*float64(n)); err != nil {
			return nil, fmt.Errorf("with %d trials, %w", o.Trials, err)
		}
		experiment.total += float64(len(o.Schemes)) * weightOf(n)
	}
	experiment.results = accuracyResults{
		Dtype: o.Dtype, Distribution: o.Distribution, Base: o.Base, Trials: o.Trials, Seed: o.Seed,
	}
	for _, s := range experiment.schemes {
		experiment.results.Notes = append(experiment.results.Notes, ignoredPrograms(s)...)
	}
	measure := ir.ByType[func(context.Context, *accuracyExperiment, int) error]{
		ir.Float32: measureErrors[float32], ir.Float64: measureErrors[float64],
	}[precision]
	for _, n := range o.Sizes {
		if err := measure(ctx, &experiment, n); err != nil {
			return nil, err
		}
	}
	return &Results{&experiment.results}, nil
}

func isExactOnResidues(name string) bool {
	s, err := scheme.Open(name)
	if err == nil {
		_, err = modular.CheckScheme(s)
	}
	return err == nil
}

type accuracyExperiment struct {
	AccuracyOptions
	schemes     []*scheme.Scheme
	draw        func() float64
	done, total float64
	results     accuracyResults
}

// weightOf is a size's rough share of the time, for progress.
func weightOf(n int) float64 { return float64(n) }

// levelsOf returns the levels that take a scheme from n to the common base size.
func levelsOf(s *scheme.Scheme, n, base int) (levels int) {
	reduction := 1
	for n/(4*reduction) >= base {
		reduction *= 4
	}
	m, k, cols, _ := s.Shape()
	for blocks := max(m, k, cols); blocks > 1 && reduction >= blocks; reduction /= blocks {
		levels++
	}
	return levels
}

// measureErrors runs every scheme on the same operands of one size.
func measureErrors[T fmm.Real](ctx context.Context, x *accuracyExperiment, n int) error {
	type trial struct {
		a, b  hostref.Matrix[T]
		exact *hostref.Exact
	}
	trials, c := make([]trial, x.Trials), drawn[T](n, n, zero)
	for i := range trials {
		a, b := drawn[T](n, n, x.draw), drawn[T](n, n, x.draw)
		trials[i] = trial{a, b, hostref.Extended(a, b, n)}
	}
	for _, s := range x.schemes {
		if x.Progress != nil {
			x.Progress(fmt.Sprintf("%s, n = %d", s.Name(), n), x.done/x.total)
		}
		point := errorPoint{Scheme: s.Name(), N: n, Levels: levelsOf(s, n, x.Base)}
		engine, err := fmm.Open(fmm.WithDevice(x.Device), fmm.WithScheme(s.Name()), fmm.WithLevels(point.Levels),
			fmm.WithArithmetic(x.Arithmetic))
		if err != nil {
			return err
		}
		for _, t := range trials {
			var report fmm.Report
			report, err = multiply(ctx, engine, t.a, t.b, c)
			if err != nil {
				break
			}
			point.Error += hostref.Measure(c.Data, t.exact).MaxNorm / float64(x.Trials)
			x.results.Device, x.results.Arithmetic = report.Device, report.Arithmetic
		}
		err = errors.Join(err, engine.Close())
		if err != nil {
			return fmt.Errorf("%s, %v, n = %d: %w", s.Name(), ir.TypeOf[T](), n, err)
		}
		x.results.Points, x.done = append(x.results.Points, point), x.done+weightOf(n)
	}
	return nil
}

type accuracyResults struct {
	Device       string       `json:"device"`
	Dtype        string       `json:"dtype"`
	Arithmetic   string       `json:"arithmetic"`
	Distribution string       `json:"distribution"`
	Base         int          `json:"base"`
	Trials       int          `json:"trials"`
	Seed         uint64       `json:"seed"`
	Points       []errorPoint `json:"points"`
	Notes        []string     `json:"notes,omitempty"`
}

type errorPoint struct {
	Scheme string  `json:"scheme"`
	N      int     `json:"n"`
	Levels int     `json:"levels"`
	Error  float64 `json:"max_norm_error"`
}

func (r *accuracyResults) lines() []string {
	header, rows := []string{"n"}, []string{}
	for i, p := range r.Points {
		if !slices.Contains(header, p.Scheme) {
			header = append(header, p.Scheme)
		}
		if i == 0 || p.N != r.Points[i-1].N {
			rows = append(rows, fmt.Sprint(p.N))
		}
		rows[len(rows)-1] += fmt.Sprintf("\t%.1e (%d)", p.Error, p.Levels)
	}
	title := fmt.Sprintf("Max-norm error (levels) on %s: %s %s, %s entries, mean of %d trials",
		r.Device, r.Arithmetic, r.Dtype, r.Distribution, r.Trials)
	return slices.Concat([]string{title, "", strings.Join(header, "\t")}, rows, r.Notes)
}

func (r *accuracyResults) records() [][]any {
	records := [][]any{{"scheme", "n", "levels", "max_norm_error"}}
	for _, p := range r.Points {
		records = append(records, []any{p.Scheme, p.N, p.Levels, p.Error})
	}
	return records
}

func (r *accuracyResults) panels() [][]panel {
	title := fmt.Sprintf("%s, %s entries\n%s", r.Dtype, r.Distribution, r.Device)
	p := panel{title: title, xLabel: "n", yLabel: "max-norm error"}
	for _, point := range r.Points {
		p.add(point.Scheme, float64(point.N), point.Error)
	}
	return [][]panel{{p}}
}
