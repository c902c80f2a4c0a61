// Package cpu runs plans on the host, with SIMD kernels and no cgo.
package cpu

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/simd"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
)

// Executor runs plans. It is safe for concurrent use: plans run side by side
// while their workspaces fit the budget, and else take turns.
type Executor struct {
	set         *simd.Set
	threads     atomic.Int64 // 0 follows GOMAXPROCS
	eager       bool         // as in parallel.Team
	askedBudget int          // 0 for the default
	budgets     func() budgets
	described   atomic.Pointer[description]
	remodel     func(*target.Target)
	plans       plan.Cache
	workspaces  sysmem.Pool
}

var _ backend.Executor = (*Executor)(nil)

// New returns an executor. With threads 0 it follows GOMAXPROCS, and with budget
// 0 it takes the default when it first plans.
func New(threads, budget int) *Executor {
	e := &Executor{set: simd.Supported[0], askedBudget: budget, budgets: sync.OnceValue(defaultBudgets)}
	if budget != 0 {
		e.budgets = func() budgets { return budgets{each: budget, all: budget} }
	}
	e.SetThreads(threads)
	return e
}

// SetThreads changes the threads of later runs.
func (e *Executor) SetThreads(threads int) { e.threads.Store(int64(threads)) }

// Team returns the bound on the executor's threads.
func (e *Executor) Team() parallel.Team {
	return parallel.Team{Threads: int(e.threads.Load()), Eager: e.eager}
}

// Plan returns the plan that a product would run by.
func (e *Executor) Plan(product ir.Product) (*plan.Plan, error) {
	t := e.Target()
	if thrifty := thriftyBudget(&product) + t.Reserved; thrifty < t.Budget && product.Arithmetic == ir.Native {
		product.Budget = thrifty
		if p, err := e.plans.Build(product, t); err == nil {
			return p, nil
		}
	}
	product.Budget = t.Budget
	return e.plans.Build(product, t)
}

// Err returns nil, because the host is never lost.
func (e *Executor) Err() error { return nil }

// Close frees the workspaces. That of a run in progress goes when it has been idle.
func (e *Executor) Close() error {
	e.workspaces.Drain()
	return nil
}

// workspaceOf returns the bytes of a plan's one arena. It has no more, since the host does not limit an allocation.
func workspaceOf(p *plan.Plan) int {
	if arenas, _ := p.Memory(); len(arenas) > 0 {
		return arenas[0]
	}
	return 0
}

// ShareOfBudget returns the part that a plan takes of what all runs together may hold.
func (e *Executor) ShareOfBudget(p *plan.Plan) float64 {
	return float64(workspaceOf(p)) / float64(e.budgets().all)
}

// planWithWorkspace returns a product's plan, and the loan of its workspace if it needs one.
// While the system refuses that, it plans again for half as much.
func (e *Executor) planWithWorkspace(ctx context.Context, product ir.Product) (*plan.Plan, *sysmem.Loan, error) {
	t := e.Target()
	p, err := e.Plan(product)
	for err == nil && workspaceOf(p) > 0 {
		loan, refusal := e.workspaces.Borrow(ctx, workspaceOf(p), e.budgets().all-t.Reserved)
		if !errors.Is(refusal, sysmem.ErrNoRoom) {
			return p, loan, refusal
		}
		product.Budget = t.Reserved + workspaceOf(p)/2
		if p, err = e.plans.Build(product, t); err != nil {
			err = fmt.Errorf("allocating the smallest workspace: %w", refusal)
		}
	}
	return p, nil, err
}

// Multiply computes a product of A, B and C. It can be cancelled between steps.
func (e *Executor) Multiply(
	ctx context.Context, product ir.Product, operands [3][]byte, watch ir.Watch,
) (ir.Outcome, error) {
	p, workspace, err := e.planWithWorkspace(ctx, product)
	if err != nil {
		return ir.Outcome{}, err
	}
	memory := operands[:]
	if workspace != nil {
		defer workspace.Return()
		_, buffers := p.Memory()
		for _, buffer := range buffers[ir.FirstWorkspace:] {
			memory = append(memory, workspace.Memory[buffer.Offset:][:buffer.Size])
		}
	}
	crew := newCrew(e.set, e.Team().Size(), e.budgets().each-workspaceOf(p))
	crew.team.Eager = e.eager
	crew.watch, crew.pace = watch, e.Target().Pace
	outcome, err := run(ctx, &crew, p, memory)
	outcome.PeakBytes = workspaceOf(p) + crew.heldBytes()
	return outcome, err
}

// Unplanned computes a classical product with no plan, and returns the bytes of
// scratch that it held. It needs no workspace, so it cannot fail, even after Close.
func Unplanned[T ir.Real](e *Executor, product *ir.Product, a, b, c []T) int {
	threads := e.Team().Size()
	scratchBytes := threads * fullScratch
	if e.askedBudget != 0 {
		scratchBytes = e.askedBudget
	}
	crew := newCrew(e.set, threads, scratchBytes)
	step := ir.Gemm{
		A: product.A, B: product.B, C: product.C, Batch: product.Batch, Update: product.Update,
		SteadyRows: product.Levels == 0,
	}
	gemm(&crew, &step, a, b, c)
	return crew.heldBytes()
}

// UnplannedBytes is Unplanned for the type that a product has at run time.
func UnplannedBytes(e *Executor, p *ir.Product, m [3][]byte) int {
	if p.Type == ir.Float32 {
		return Unplanned(e, p, ir.Elements[float32](m[0]), ir.Elements[float32](m[1]), ir.Elements[float32](m[2]))
	}
	return Unplanned(e, p, ir.Elements[float64](m[0]), ir.Elements[float64](m[1]), ir.Elements[float64](m[2]))
}

// HasScratch reports whether the budget holds the least that a product needs.
func (e *Executor) HasScratch() bool { return e.askedBudget == 0 || e.askedBudget >= minScratch }
