package device

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/stopwatch"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

const (
	// The probes' matrices grow between these sizes. The least is one tile, and the most fills any GPU.
	leastProbe, mostProbe = 128, 2048
	// A reserve is not compiled once a measurement has taken this long.
	probePatience = 1300 * time.Millisecond
	// One is tried if the best kernel is this many times slower than the model's.
	disappointingPace = 4
)

// Measure times the device's main kernels, its memory and its transfers, in about a
// second. It changes no plan and stores nothing; Tune is the thorough search.
func (d *Device) Measure(ctx context.Context, precision ir.Type) (rates *target.Rates, err error) {
	err = d.exclusively(ctx, func() error {
		rates, err = d.measure(ctx, precision)
		return err
	})
	return rates, err
}

// Remodel replaces the device's Target by what change makes of it. Its limits must stay.
func (d *Device) Remodel(change func(*target.Target) *target.Target) {
	for {
		old := d.target.Load()
		if d.target.CompareAndSwap(old, change(old)) {
			return
		}
	}
}

// probe is the state of one measurement. Its arenas are A, B and C.
type probe struct {
	*Device
	ctx       context.Context
	precision ir.Type // of the kernels
	elements  ir.Type // of the copies and the transfers
	most      int     // the largest size that fits
	began     time.Time
	wait      time.Duration // a round trip
	rates     target.Rates
}

// newProbe returns one that has its arenas, and knows the round trip and the transfers.
func (d *Device) newProbe(ctx context.Context, precision ir.Type) (*probe, error) {
	p := &probe{Device: d, ctx: ctx, precision: precision, most: mostProbe, began: time.Now()}
	p.elements = precision
	if precision == ir.Int8 {
		p.elements = ir.Float32
	}
	t := d.target.Load()
	if len(t.Models[precision].Kernels) == 0 {
		return nil, fmt.Errorf("%s has no working %v kernel", d.info.Name, precision)
	}
	room := (t.Budget - t.Reserved - int(d.residentBytes.Load())) / 4
	for p.most > leastProbe && p.bytes(p.most) > min(room, t.MaxBinding) {
		p.most /= 2
	}
	if err := d.reserveFixedBuffers(); err != nil {
		return nil, err
	}
	return p, p.each(p.measureRoundTrip, p.measureTransfers)
}

func (p *probe) each(parts ...func() error) error {
	for _, part := range parts {
		if err := part(); err != nil {
			return fmt.Errorf("measuring %s: %w", p.info.Name, err)
		}
	}
	return nil
}

func (d *Device) measure(ctx context.Context, precision ir.Type) (*target.Rates, error) {
	p, err := d.newProbe(ctx, precision)
	if err == nil {
		err = p.each(p.measureKernels, p.measureMemory, p.measureOpening)
	}
	if err != nil {
		return nil, err
	}
	d.releaseArenas()
	p.rates.Taken = time.Now()
	return &p.rates, nil
}

func (p *probe) bytes(size int) int { return size * size * p.elements.Size() }

func square(buffer ir.BufferID, size int, t ir.Type) ir.View {
	return ir.RowMajor(buffer, size, size, size).As(t)
}

// repeat runs some steps so many times, and waits for them.
func (p *probe) repeat(times int, host []byte, steps ...ir.Step) error {
	r := p.newRun(p.ctx, p.precision)
	r.host = [3][]byte{host, host, host}
	for _, arena := range p.arenas {
		r.buffers = append(r.buffers, region{allocation: arena})
	}
	for range times {
		for _, step := range steps {
			if err := r.execute(step); err != nil {
				return err
			}
		}
	}
	return r.drain()
}

func (p *probe) transferOf(stage ir.Stage, buffer ir.BufferID, size int) ir.Step {
	v := square(buffer, size, p.elements)
	return ir.Transfer{Work: ir.Work{Stage: stage}, Host: v, Device: v, Batch: 1}
}

func (p *probe) copying(size int) ir.Step {
	src, dst := square(ir.OperandB, size, p.elements), square(ir.OperandC, size, p.elements)
	return ir.Copy{Src: src, Dst: dst, Batch: 1, Update: ir.Assign}
}

// measureRoundTrip comes first, since the other times include one.
func (p *probe) measureRoundTrip() (err error) {
	size := p.bytes(p.most)
	if err := p.reserveArenas([]int{max(size, p.target.Load().MinWorkspace), size, size}); err != nil {
		return err
	}
	if err := p.prepareStep(p.ctx, p.copying(ir.Quad)); err != nil {
		return err
	}
	p.wait, err = stopwatch.Least(func() error { return p.repeat(1, nil, p.copying(ir.Quad)) }, 0)
	p.rates.RoundTrip = p.wait.Seconds()
	return err
}

// measureTransfers also fills A and B, whose old contents might be slow subnormal numbers.
func (p *probe) measureTransfers() error {
	host, err := sysmem.Make[byte](p.bytes(p.most))
	if err != nil {
		return err
	}
	var wait time.Duration
	if p.info.Staged {
		wait = p.wait
	}
	trial, elapsed, err := stopwatch.Grow(leastProbe, p.most, wait, func(t stopwatch.Trial) error {
		there := p.transferOf(ir.StageUpload, ir.OperandA, t.Size)
		back := p.transferOf(ir.StageDownload, ir.OperandA, t.Size)
		return p.repeat(t.Times, host, there, back)
	})
	if err != nil {
		return err
	}
	p.rates.Transfer = 2 * float64(trial.Times*p.bytes(trial.Size)) / elapsed.Seconds()
	clear(host)
	return p.repeat(1, host,
		p.transferOf(ir.StageUpload, ir.OperandA, p.most), p.transferOf(ir.StageUpload, ir.OperandB, p.most))
}

// kernels lists one kernel of each family, starting with the model's main one. The contenders are
// always measured, and the reserves only if the best of those disappoints.
func (p *probe) kernels() (contenders, reserves []ir.Kernel) {
	var likeliest []ir.Kernel
	for _, rated := range p.target.Load().Models[p.precision].Kernels {
		likeliest = append(likeliest, rated.Kernel)
	}
	main := likeliest[0]
	others := func(from []ir.Kernel, families ...ir.Family) (kernels []ir.Kernel) {
		for _, family := range families {
			i := slices.IndexFunc(from, func(k ir.Kernel) bool { return k.Family == family })
			if i >= 0 && family != main.Family {
				kernels = append(kernels, from[i])
			}
		}
		return kernels
	}
	candidates := p.info.Candidates(p.precision)
	if p.precision != ir.Int8 {
		return []ir.Kernel{main}, others(candidates, ir.Tiled, ir.Subgroup, ir.Direct)
	}
	// No model can tell which of these a driver compiles well. A family that the model lacks
	// starts from its last candidate, which needs the fewest registers.
	slices.Reverse(candidates)
	likeliest = append(likeliest, candidates...)
	contenders = append([]ir.Kernel{main}, others(likeliest, ir.ResidueMatrix, ir.ResidueDot, ir.ResidueTiled)...)
	return contenders, others(p.info.Candidates(p.precision), ir.ResidueSubgroup)
}

func (p *probe) measureKernels() error {
	contenders, reserves := p.kernels()
	for i, kernel := range slices.Concat(contenders, reserves) {
		if i >= len(contenders) && p.hasSettled() {
			break
		}
		// A product will set a bad kernel aside, and say so.
		if err := p.measureKernel(kernel); err != nil && !errors.As(err, new(badKernel)) {
			return err
		}
	}
	if len(p.rates.Kernels) == 0 {
		return fmt.Errorf("no %v kernel passes its self-test", p.precision)
	}
	return nil
}

// hasSettled reports whether a reserve is not worth its compiling.
func (p *probe) hasSettled() bool {
	if len(p.rates.Kernels) == 0 {
		return false
	}
	pace := p.target.Load().Models[p.precision].Kernels[0].Rate / p.rates.Fastest().Rate
	hasSecond := p.precision != ir.Int8 && len(p.rates.Kernels) == 2
	return pace < disappointingPace || hasSecond || time.Since(p.began) > probePatience
}

// gemm returns a square product by a kernel.
func (p *probe) gemm(kernel ir.Kernel, size int) ir.Step {
	t := p.precision
	s := ir.Gemm{Kernel: kernel, Sum: kernel.Sum(t), Batch: 1, Update: ir.Assign, Moduli: ir.Moduli{Each: 1}}
	s.A, s.B, s.C = square(ir.OperandA, size, t), square(ir.OperandB, size, t), square(ir.OperandC, size, t)
	if t == ir.Int8 {
		s.B = s.B.Transposed()
	} else if kernel.Family != ir.Direct {
		s.A, s.B = ir.RowPanels(size, size, kernel.M).As(t), ir.ColumnPanels(size, size, kernel.N).As(t)
		s.B.Buffer = ir.OperandB
	}
	return s
}

func (p *probe) measureKernel(kernel ir.Kernel) error {
	trial, elapsed, err := p.grow(func(size int) ir.Step { return p.gemm(kernel, size) })
	if err != nil {
		return err
	}
	size := float64(trial.Size)
	operations := 2 * size * size * size * float64(trial.Times)
	measured := target.RatedKernel{Kernel: kernel, Rate: operations / elapsed.Seconds()}
	if len(p.rates.Kernels) == 0 || measured.Rate > p.rates.Fastest().Rate {
		p.rates.Parallelism = kernel.Tiles(1, trial.Size, trial.Size) * kernel.Invocations()
		p.rates.CrampedBy = 0
		if trial.Times > 1 && p.most < mostProbe/2 {
			p.rates.CrampedBy = p.target.Load().Budget
		}
	}
	p.rates.Kernels = append(p.rates.Kernels, measured)
	return nil
}

// grow tests the shader of a step, and times the step at growing sizes.
func (p *probe) grow(step func(size int) ir.Step) (stopwatch.Trial, time.Duration, error) {
	if err := p.prepareStep(p.ctx, step(leastProbe)); err != nil {
		return stopwatch.Trial{}, 0, err
	}
	return stopwatch.Grow(leastProbe, p.most, p.wait, func(t stopwatch.Trial) error {
		return p.repeat(t.Times, nil, step(t.Size))
	})
}

func (p *probe) measureMemory() error {
	trial, elapsed, err := p.grow(p.copying)
	if err != nil {
		return err
	}
	p.rates.Memory = 2 * float64(trial.Times*p.bytes(trial.Size)) / elapsed.Seconds()
	return nil
}

// measureOpening finds what a later process will spend before its first product. It has
// to create and test its pipelines again, from the driver's cache, as this does for one.
func (p *probe) measureOpening() error {
	const usualPipelines = 3
	step := p.gemm(p.rates.Fastest().Kernel, leastProbe)
	p.forget(step)
	start := time.Now()
	err := p.prepareStep(p.ctx, step)
	p.rates.Opening = (p.opening + usualPipelines*time.Since(start)).Seconds()
	return err
}
