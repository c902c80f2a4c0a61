package cpu

import (
	"fmt"
	"math"
	"runtime"
	"sync"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/simd"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// maxDefaultBudget is where more workspace gains less than its page faults cost.
const maxDefaultBudget = 2 << 30

// budgets are the bytes that each run may hold, and all runs together.
type budgets struct{ each, all int }

// defaultBudgets allows a third of the memory that is free, within bounds.
func defaultBudgets() budgets {
	all := maxDefaultBudget
	if free, known := sysmem.Available(); known {
		all = max(int(free/3), 256<<20)
	}
	return budgets{each: min(all, maxDefaultBudget), all: all}
}

// thriftyBudget keeps the workspace at about the size of the three matrices,
// plus a copy of any that a scheme cannot read as it lies. More gains a few percent
// when warm, and loses them to page faults in a first run.
func thriftyBudget(product *ir.Product) int {
	const share, least = 1.05, 64 << 20
	elements := 0.0
	for _, v := range product.Operands() {
		size := float64(v.Distinct(product.Batch)) * float64(v.Rows) * float64(v.Cols)
		elements += share * size
		if !v.UnitColumns() {
			elements += size
		}
	}
	return int(min(max(elements*float64(product.Type.Size()), least), math.MaxInt/4))
}

// description is what depends on the threads, which may follow GOMAXPROCS.
type description struct {
	threads int
	name    string // kept, because formatting costs as much as a tiny product
	target  func() *target.Target
}

func (e *Executor) describe() *description {
	threads := e.Team().Size()
	if last := e.described.Load(); last != nil && last.threads == threads {
		return last
	}
	d := &description{threads: threads, name: fmt.Sprintf("host (%s, %d threads)", e.set.Name, threads)}
	if threads == 1 {
		d.name = fmt.Sprintf("host (%s, 1 thread)", e.set.Name)
	}
	d.target = sync.OnceValue(func() *target.Target { return e.newTarget(d) })
	e.described.Store(d)
	return d
}

// Name describes the kernels and the threads.
func (e *Executor) Name() string { return e.describe().name }

// Target describes the executor to the planner.
func (e *Executor) Target() *target.Target { return e.describe().target() }

// Remodel has change adjust the Target from now on. No product may be running.
func (e *Executor) Remodel(change func(*target.Target)) {
	e.remodel = change
	e.described.Store(nil)
}

// newTarget models the whole machine, and leaves the threads to the Pace. So
// they have no part in the choice of a plan, nor in a result's bits.
func (e *Executor) newTarget(d *description) *target.Target {
	const unlimited = math.MaxInt / 4
	cores := runtime.NumCPU()
	t := &target.Target{
		Name: d.name, Pace: float64(cores) / float64(min(d.threads, cores)),
		Traits: target.Traits{SharesMemory: true, PacksInCache: true, SumRun: sumDepth},
		Limits: target.Limits{
			MaxBinding: unlimited, MaxInput: unlimited, MaxAllocation: unlimited, MaxDepth: unlimited,
			Alignment: ir.CacheLine, Budget: e.budgets().each,
			Allowance: target.Allowance{Unit: minScratch, Per: 4 * minScratch, Most: cores * fullScratch},
		},
	}
	t.Reserved = t.Allowance.Of(t.Budget)
	for _, p := range ir.Floats {
		t.Models[p] = modelOf(e.set, p, float64(cores))
	}
	t.Models[ir.Int8] = residueModelOf(e.set, float64(cores))
	if e.remodel != nil {
		e.remodel(t)
	}
	return t
}

func modelOf(set *simd.Set, p ir.Type, cores float64) target.Model {
	// One core streams about 12 GB/s. A desktop's memory feeds about six such
	// cores, and a server's gives each of its own a third of that.
	bandwidth := max(12e9*min(cores, 6), 4e9*cores)
	rate := set.Flops * cores * float64(ir.Float64.Size()) / float64(p.Size())
	cols := set.TileCols(p)
	kernel := ir.Kernel{Family: ir.Host, M: simd.TileRows, N: cols, K: 1, ThreadM: simd.TileRows, ThreadN: cols}
	return target.Model{
		Kernels:  []target.RatedKernel{{Kernel: kernel, Rate: rate}},
		Unpacked: 1, Read: bandwidth, Write: bandwidth, Dispatch: 10e-6,
		// Huge pages take about this. Small ones, and those of a virtual machine, can take several times more.
		FirstTouch:  3 / bandwidth,
		Parallelism: 1, // a step shares out long sums itself
		BatchBytes:  4 << 20, MinBase: 256,
		Slice:     max(1/cores, 0.05), // about a second on one thread
		MaxGrowth: 3.1,                // two levels of accurate48
	}
}

// residueModelOf models package exact, which multiplies by the float32 kernel and reduces in plain Go.
func residueModelOf(set *simd.Set, cores float64) target.Model {
	const residuesPerSecond = 6e8 // on one core
	m := modelOf(set, ir.Float32, cores)
	m.ReductionBytes, m.FormWork, m.MaxGrowth = m.Write/(residuesPerSecond*cores), 1.5, math.Inf(1)
	return m
}
