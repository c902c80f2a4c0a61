package device

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/devcache"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/scheme"
)

const (
	minTuneSize, maxTuneSize = 128, 4096
	// A kernel's rate is taken at the first size that runs this long.
	kernelTime = 25 * time.Millisecond
	// The search for the crossover ends at the first size that runs this long.
	crossoverTime = 700 * time.Millisecond
	tuneRepeats   = 3
)

// Tune measures the device's kernels, bandwidths and recursion crossover, and
// plans by them from then on. It passes each finding to report, and returns the
// file that it stored them in, or "" if the cache is off or cannot be written.
func (d *Device) Tune(ctx context.Context, report func(finding string)) (path string, err error) {
	return d.tune(ctx, maxTuneSize, report)
}

func (d *Device) tune(ctx context.Context, maxSize int, report func(string)) (path string, err error) {
	err = d.exclusively(ctx, func() error {
		tuned := d.info.Target(d.target.Load().Budget)
		for _, precision := range ir.KernelTypes {
			if len(tuned.Models[precision].Kernels) == 0 {
				continue
			}
			t := tuner{
				Device: d, ctx: ctx, precision: precision, report: report, maxSize: maxSize,
				tuned: tuned, model: &tuned.Models[precision],
			}
			parts := []func() error{t.measureFloats, t.measureLayouts, t.measureRecursion}
			if precision == ir.Int8 {
				parts = []func() error{t.measureResidues}
			}
			for _, measure := range parts {
				if err := measure(); err != nil {
					return err
				}
			}
		}
		d.target.Store(new(*tuned))
		path, err = d.cache.SaveProfile(tuned)
		if err != nil {
			d.logger.Warn("the tuning profile was not saved", "error", err)
		}
		return d.measureAgain(ctx)
	})
	return path, err
}

// measureAgain replaces the stored rates, which were of other kernels, and their corrections.
func (d *Device) measureAgain(ctx context.Context) error {
	for _, precision := range ir.KernelTypes {
		if len(d.target.Load().Models[precision].Kernels) == 0 {
			continue
		}
		rates, err := d.measure(ctx, precision)
		if err != nil {
			return err
		}
		if err := d.cache.SaveRecord(precision, &devcache.Record{Rates: *rates}); err != nil {
			d.logger.Debug("the measured rates were not saved", "error", err)
		}
	}
	return nil
}

type tuner struct {
	*Device
	ctx       context.Context
	precision ir.Type
	tuned     *target.Target
	model     *target.Model
	report    func(string)
	maxSize   int
	size      int // at which the best kernel was measured
}

func (t *tuner) say(format string, args ...any) {
	t.report(fmt.Sprintf("%-9v", t.precision) + fmt.Sprintf(format, args...))
}

// stageTimes holds the least time of each stage over the repeats.
type stageTimes [ir.StageCount]time.Duration

func (s stageTimes) total() (sum time.Duration) {
	for _, elapsed := range s {
		sum += elapsed
	}
	return sum
}

// time runs a product by one kernel. Its operands are zeros, which cost what any numbers do.
func (t *tuner) time(product ir.Product, kernel target.RatedKernel, unpacked float64) (best stageTimes, err error) {
	j := job{product: product, watch: ir.Watch{Stages: true}, target: t.tuned.Only(t.precision, kernel)}
	j.target.Models[t.precision].Unpacked = unpacked
	j.target.Overlaps = false // so that the product is one tile
	for i, v := range product.Operands() {
		zeros, err := sysmem.Make[float64](v.Span(1))
		if err != nil {
			return best, err
		}
		j.host[i] = ir.Bytes(zeros)
	}
	for repeat := range tuneRepeats {
		outcome, err := t.multiply(t.ctx, j)
		if err != nil {
			return best, err
		}
		for stage, elapsed := range outcome.Stages {
			if repeat == 0 || elapsed < best[stage] {
				best[stage] = elapsed
			}
		}
	}
	return best, nil
}

// These values of Model.Unpacked make the planner always pack, and never.
const alwaysPack, neverPack = 0.1, 1.0

// rankKernels gives the model every candidate that works, the fastest first.
func (t *tuner) rankKernels(measure func(*target.RatedKernel) error) error {
	var kernels []target.RatedKernel
	for _, candidate := range t.info.Candidates(t.precision) {
		kernel := target.RatedKernel{Kernel: candidate, Rate: t.model.Kernels[0].Rate}
		err := measure(&kernel)
		if bad := (badKernel{}); errors.As(err, &bad) {
			t.say("%-25v set aside: %v", candidate, err)
			continue
		} else if err != nil {
			return err
		}
		t.say("%-25v %8.1f GFLOP/s", candidate, kernel.Rate/1e9)
		kernels = append(kernels, kernel)
	}
	if len(kernels) == 0 {
		return fmt.Errorf("%s has no working %v kernel", t.info.Name, t.precision)
	}
	slices.SortStableFunc(kernels, func(a, b target.RatedKernel) int { return cmp.Compare(b.Rate, a.Rate) })
	t.model.Kernels = kernels
	return nil
}

func (t *tuner) measureFloats() error {
	bestRate := 0.0
	return t.rankKernels(func(kernel *target.RatedKernel) error {
		size, err := t.measureKernel(kernel)
		if err == nil && kernel.Rate > bestRate {
			bestRate, t.size = kernel.Rate, size
		}
		return err
	})
}

// measureResidues times bare steps, since a product's moduli depend on its data. The bandwidths are float32's.
func (t *tuner) measureResidues() error {
	p, err := t.newProbe(t.ctx, ir.Int8)
	if err != nil {
		return err
	}
	if floats := &t.tuned.Models[ir.Float32]; len(floats.Kernels) > 0 {
		t.model.Read, t.model.Write, t.model.Transfer = floats.Read, floats.Write, floats.Transfer
	}
	return t.rankKernels(func(kernel *target.RatedKernel) error {
		err := p.measureKernel(kernel.Kernel)
		if err == nil {
			*kernel = p.rates.Kernels[len(p.rates.Kernels)-1]
		}
		return err
	})
}

func (t *tuner) measureKernel(kernel *target.RatedKernel) (size int, err error) {
	for size = minTuneSize; ; size *= 2 {
		product := ir.Dense(t.precision, size, size, size)
		if kernel.Family == ir.Direct && kernel.K > ir.Quad { // only ever chosen for a few columns
			product = ir.Dense(t.precision, size, size, ir.Quad)
		}
		times, err := t.time(product, *kernel, alwaysPack)
		if err != nil {
			return 0, err
		}
		kernel.Rate = product.Flops() / max(times[ir.StageBase].Seconds(), 1e-6)
		if times[ir.StageBase] >= kernelTime || size == t.maxSize {
			return size, nil
		}
	}
}

// measureLayouts measures what packing gains, and the transfers.
func (t *tuner) measureLayouts() error {
	product, best := ir.Dense(t.precision, t.size, t.size, t.size), t.model.Kernels[0]
	times, err := t.time(product, best, neverPack)
	if err != nil {
		return err
	}
	t.model.Unpacked = min(1, product.Flops()/max(times[ir.StageBase].Seconds(), 1e-6)/best.Rate)
	t.model.Transfer = 3 * t.matrixBytes(t.size) / max((times[ir.StageUpload]+times[ir.StageDownload]).Seconds(), 1e-6)
	t.say("unpacked operands run at %.0f%%; transfers at %v/s", 100*t.model.Unpacked, sysmem.Size(t.model.Transfer))
	return nil
}

func (t *tuner) matrixBytes(size int) float64 { return float64(size * size * t.precision.Size()) }

// measureRecursion races one level against none at doubling sizes, and takes the
// bandwidths from the last race.
func (t *tuner) measureRecursion() error {
	accurate48, err := scheme.Open(scheme.Names()[0])
	if err != nil {
		return err
	}
	crossover := 0
	for size := 2 * minTuneSize; ; size *= 2 {
		product := ir.Dense(t.precision, size, size, size)
		classical, err := t.time(product, t.model.Kernels[0], t.model.Unpacked)
		if err != nil {
			return err
		}
		product.Scheme, product.Levels = accurate48, 1
		fast, err := t.time(product, t.model.Kernels[0], t.model.Unpacked)
		if err != nil {
			return err
		}
		gain := classical.total().Seconds() / fast.total().Seconds()
		t.say("n = %-5d one level runs %.2f× as fast as none", size, gain)
		if fast.total() >= classical.total() {
			crossover = 0
		} else if crossover == 0 {
			crossover = size
		}
		if classical.total() < crossoverTime && size < t.maxSize {
			continue
		}
		// L and R each read one matrix and write three; P reads three and writes one.
		split, merge := (fast[ir.StageL]+fast[ir.StageR]).Seconds()/2, fast[ir.StageP].Seconds()
		least := max(split, merge, 1e-6) / 16
		t.model.Read = t.matrixBytes(size) / max((3*merge-split)/8, least)
		t.model.Write = t.matrixBytes(size) / max((3*split-merge)/8, least)
		// The crossover lies between the last size that lost and the first that won.
		t.model.MinBase = cmp.Or(crossover, 2*size) * 3 / 4 / 4
		t.say("reads at %v/s, writes at %v/s; base products from n = %d",
			sysmem.Size(t.model.Read), sysmem.Size(t.model.Write), t.model.MinBase)
		return nil
	}
}
