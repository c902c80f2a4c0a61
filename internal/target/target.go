// Package target describes an executor to the planner: its limits, and a cost
// model with defaults by kind of device.
package target

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Target is an executor as the planner sees it.
type Target struct {
	Name string
	Limits
	Traits
	Models ir.ByType[Model]
	// Pace is how many times longer a run takes than the Models say, for want of threads. It has no
	// part in the choice of a plan, and so none in the result's bits.
	Pace float64
}

// Limits are the bounds that every plan keeps to. Sizes are in bytes.
type Limits struct {
	MaxBinding    int // from a view's aligned start to its end
	MaxInput      int // likewise for a view that a step only reads; no less
	MaxAllocation int // one arena
	Alignment     int // of buffers and bindings
	MaxDepth      int // inner dimension of one Gemm
	Budget        int // the default budget
	Reserved      int // the part of that budget that the executor keeps for itself
	MinWorkspace  int // the least that it needs besides, for self-tests
	// Allowance is the part of Reserved that grows with the budget: a device's
	// staging buffer, or the scratch of the host's threads.
	Allowance Allowance
}

// Traits are the ways in which executors differ that change a plan's steps.
type Traits struct {
	// SharesMemory means that steps reach the caller's operands, with no Transfer.
	SharesMemory bool
	// Staged means that transfers go through a buffer of the executor's own.
	Staged bool
	// Imports means that steps can reach those of the caller's operands that are laid out as workspace is.
	Imports bool
	// Overlaps means that a Transfer runs beside the computing steps before it, unless they share a buffer.
	Overlaps bool
	// PacksInCache means that a Gemm takes A and B in any layout, and packs them
	// itself a block at a time. Of the panels it has use only for B's.
	PacksInCache bool
	// LoadsQuads means that forms are fastest on blocks of whole quads.
	LoadsQuads bool
	// ReadsTables means that forms need their Table, unless they have an ir.FormShader.
	ReadsTables bool
	// SplitsRows means that a Survey of rows needs several parts to keep the executor busy.
	SplitsRows bool
	// SumRun, if not 0, is the most terms that a Gemm adds up before it starts another sum.
	SumRun int
	// KeepsLeftFactors means that a level in strips would rather hold all of L's
	// children than form them again for each band.
	KeepsLeftFactors bool
}

// Allowance is one Unit of bytes for every Per of a budget: at least one, and up to Most bytes.
type Allowance struct{ Unit, Per, Most int }

// Of returns the bytes that a budget allows.
func (a Allowance) Of(budget int) int {
	if a.Unit == 0 {
		return 0
	}
	return min(max(budget/a.Per, 1)*a.Unit, a.Most)
}

// StagingSlots is the number of transfers in flight on a device, each with its share of the staging buffer.
const StagingSlots = 3

// QueuedSlices is the number of submissions that a GPU may have left to compute.
// While it works through them, the host is free to move tiles.
const QueuedSlices = 8

// GPUSlice is the seconds of a submission. Display watchdogs allow about two, which
// leaves room for a device fifty times slower than its model.
const GPUSlice = 0.025

// StagingBytes returns the size of a device's staging buffer.
func (l Limits) StagingBytes() int { return l.Allowance.Of(l.Budget) }

// BudgetFor returns the budget that holds what takes so many bytes under the
// present one, whose allowance may differ.
func (l Limits) BudgetFor(bytes int) int {
	rest := bytes - l.Allowance.Of(l.Budget)
	budget := rest
	for budget < rest+l.Allowance.Of(budget) {
		budget = rest + l.Allowance.Of(budget)
	}
	return budget
}

// Model predicts the time of steps in one precision.
type Model struct {
	Kernels []RatedKernel // none if the precision is not supported
	// Unpacked is the share of a tiled kernel's rate that is left on operands
	// which are not in its panels.
	Unpacked float64
	// Read, Write and Transfer are bytes a second: of steps that stream through
	// the executor's memory, and between that and the host's.
	Read, Write, Transfer float64
	// FirstTouch is the seconds that a byte of fresh workspace costs. It always counts,
	// so that a first run has the plan, and the bits, of a later one.
	FirstTouch  float64
	Dispatch    float64 // seconds that any step costs
	RoundTrip   float64 // seconds to submit work and wait for it
	Parallelism int     // invocations that keep the executor busy
	BatchBytes  int     // a batch of children this large keeps it busy
	MinBase     int     // automatic levels leave no base dimension smaller
	// MaxGrowth bounds the typical error of automatic levels against this
	// executor's classical product, leaving room under the promised factor of ten.
	MaxGrowth float64
	// ReductionBytes, in the model of ir.Int8, is the writing that takes as long as computing one residue.
	ReductionBytes float64
	// FormWork, likewise, is how many such residues it costs to read or write one in a form.
	FormWork float64
	Slice    float64 // the longest step or submission, in modelled seconds. It changes no plan.
	// StandIn, if it has a Family, runs the steps that were planned for the first kernel. It changes no plan
	// either. It is for residues, on which every kernel takes the same layouts and gives the same bits.
	StandIn ir.Kernel
}

// Running returns the kernel that runs what was planned for another.
func (m *Model) Running(planned ir.Kernel) ir.Kernel {
	if m.StandIn.Family != "" && planned == m.Kernels[0].Kernel {
		return m.StandIn
	}
	return planned
}

// RatedKernel is a kernel with its speed in operations a second, padding included.
type RatedKernel struct {
	ir.Kernel
	Rate float64
}

// Without returns a copy of t that lacks a kernel.
func (t *Target) Without(p ir.Type, kernel ir.Kernel) *Target {
	changed := *t
	model := &changed.Models[p]
	isLeftOut := func(k RatedKernel) bool { return k.Kernel == kernel }
	model.Kernels = slices.DeleteFunc(slices.Clone(model.Kernels), isLeftOut)
	if model.StandIn == kernel {
		model.StandIn = ir.Kernel{}
	}
	return &changed
}

// Only returns a copy of t that has a single kernel.
func (t *Target) Only(p ir.Type, kernel RatedKernel) *Target {
	changed := *t
	changed.Models[p].Kernels, changed.Models[p].StandIn = []RatedKernel{kernel}, ir.Kernel{}
	return &changed
}
