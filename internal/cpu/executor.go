// Package cpu runs plans on the host, with SIMD kernels and no cgo.
package cpu

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
)

// Executor runs plans. It is safe for concurrent use; plans that need the
// workspace take turns.
type Executor struct {
	set        *instructionSet
	maxThreads int
	budget     func() int
	name       atomic.Pointer[name]

	turn      chan struct{} // held while the workspace is in use
	workspace []byte        // kept between runs, because fresh pages are costly
}

// maxDefaultBudget is where more workspace gains less than its page faults cost.
const maxDefaultBudget = 2 << 30

// New returns an executor. With threads 0 it follows GOMAXPROCS, and with budget
// 0 it may use a third of the memory that is free when it first plans, up to maxDefaultBudget.
func New(threads, budget int) *Executor {
	return &Executor{set: supported[0], maxThreads: threads, turn: make(chan struct{}, 1), budget: sync.OnceValue(func() int {
		if budget != 0 {
			return budget
		}
		if free, known := sysmem.Available(); known {
			return min(max(int(free/3), 256<<20), maxDefaultBudget)
		}
		return maxDefaultBudget
	})}
}

// Threads returns the most goroutines that a step uses.
func (e *Executor) Threads() int {
	if e.maxThreads != 0 {
		return e.maxThreads
	}
	return runtime.GOMAXPROCS(0)
}

// Name describes the kernels and the threads.
func (e *Executor) Name() string {
	threads := e.Threads()
	if last := e.name.Load(); last != nil && last.threads == threads {
		return last.text // formatting costs as much as a tiny product
	}
	text := fmt.Sprintf("host (%s, %d threads)", e.set.name, threads)
	if threads == 1 {
		text = fmt.Sprintf("host (%s, 1 thread)", e.set.name)
	}
	e.name.Store(&name{threads, text})
	return text
}

type name struct {
	threads int
	text    string
}

// Vectorized reports whether assembly kernels run.
func (e *Executor) Vectorized() bool { return e.set != supported[len(supported)-1] }

// Rate returns the modelled operations a second of a large classical product.
func (e *Executor) Rate(p ir.Precision) float64 {
	return e.set.flops * float64(e.Threads()) * float64(8/p.Size())
}

// ScratchBytes returns the memory of the threads' packing buffers.
func (e *Executor) ScratchBytes() int { return e.Threads() * scratchBytes }

// Target describes the executor to the planner.
func (e *Executor) Target() *target.Target {
	const unlimited = math.MaxInt / 4
	t := &target.Target{Name: e.Name(), Limits: target.Limits{
		Host: true, MaxBinding: unlimited, MaxInput: unlimited, MaxAllocation: unlimited, MaxDepth: unlimited, Alignment: ir.CacheLine,
		Budget: e.budget(), Reserved: e.ScratchBytes(),
	}}
	// One core streams about 12 GB/s, and a memory bus feeds about six such cores.
	bandwidth := 12e9 * float64(min(e.Threads(), 6))
	for p, cols := range [...]int{e.set.single.tileCols(), e.set.double.tileCols()} {
		kernel := ir.Kernel{Family: ir.Host, M: tileRows, N: cols, K: 1, ThreadM: tileRows, ThreadN: cols}
		t.Models[p] = target.Model{
			Kernels:  []target.RatedKernel{{Kernel: kernel, Rate: e.Rate(ir.Precision(p))}},
			Unpacked: 1, Read: bandwidth, Write: bandwidth, Dispatch: 10e-6,
			Parallelism: 4 * e.Threads(), BatchBytes: 4 << 20, MinBase: 256, Slice: 0.5,
			// One level of accurate48. Short sums make the classical product here hard to match.
			MaxGrowth: 2.2,
		}
	}
	return t
}

// Close frees the workspace, once no run is using it.
func (e *Executor) Close() error {
	e.turn <- struct{}{}
	defer func() { <-e.turn }()
	return e.reserve(0)
}

// reserve replaces the workspace with one of size bytes.
func (e *Executor) reserve(size int) (err error) {
	if e.workspace != nil {
		err, e.workspace = sysmem.Unmap(e.workspace), nil
	}
	if err == nil && size > 0 {
		if e.workspace, err = sysmem.Map(size); err != nil {
			return fmt.Errorf("allocating %v of workspace: %w", sysmem.Size(size), err)
		}
	}
	return err
}

// Run runs a plan for this executor's Target on the operands A, B and C. It can
// be cancelled between steps.
func Run[T ir.Real](ctx context.Context, e *Executor, p *plan.Plan, operands [3][]T, watch ir.Watch) (ir.Outcome, error) {
	arenas, buffers := p.Memory()
	memory, peak := operands[:], e.ScratchBytes()
	if len(arenas) > 0 { // without a limit on allocations there is only one
		select {
		case e.turn <- struct{}{}:
			defer func() { <-e.turn }()
		case <-ctx.Done():
			return ir.Outcome{}, ctx.Err()
		}
		if len(e.workspace) < arenas[0] {
			if err := e.reserve(arenas[0]); err != nil {
				return ir.Outcome{}, err
			}
		}
		for _, buffer := range buffers[ir.FirstWorkspace:] {
			memory = append(memory, ir.Elements[T](e.workspace[buffer.Offset:][:buffer.Size]))
		}
		peak += arenas[0]
	}

	var stages [ir.StageCount]time.Duration
	meter := watch.Meter(p.Seconds())
	outcome, err := p.Run(func(step ir.Step) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		start := time.Now()
		execute(e, step, memory)
		stages[step.Cost().Stage] += time.Since(start)
		meter(step.Cost().Seconds)
		return nil
	})
	outcome.PeakBytes, outcome.Stages = peak, stages
	return outcome, err
}

func execute[T ir.Real](e *Executor, step ir.Step, memory [][]T) {
	switch s := step.(type) {
	case ir.Gemm:
		Gemm(e, s, memory[s.A.Buffer], memory[s.B.Buffer], memory[s.C.Buffer])
	case ir.Form:
		runForm(e, s, memory)
	case ir.Copy:
		Copy(e.Threads(), s, memory[s.Dst.Buffer], memory[s.Src.Buffer])
	case ir.Scan:
		runScan(e, s, memory)
	case ir.Write:
		for i, value := range s.Values {
			memory[s.Dst.Buffer][s.Dst.At(0, i/s.Dst.Cols, i%s.Dst.Cols)] = T(value)
		}
	case ir.Read:
		for i := range s.Src.Rows {
			for j, value := range memory[s.Src.Buffer][s.Src.At(0, i, 0):][:s.Src.Cols] {
				s.Values[i*s.Src.Cols+j] = float64(value)
			}
		}
	}
}
