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
	Models [2]Model // by ir.Precision
}

// Limits are the bounds that every plan keeps to. Sizes are in bytes.
type Limits struct {
	// Host means that steps reach the operands where they are, in any layout.
	Host bool
	// Staged means that transfers are commands which can overlap computation.
	Staged        bool
	MaxBinding    int // from a view's aligned start to its end
	MaxInput      int // likewise for a view that a step only reads; no less
	MaxAllocation int // one arena
	Alignment     int // of buffers and bindings
	MaxDepth      int // inner dimension of one Gemm
	Budget        int // the default budget
	Reserved      int // the part of a budget that the executor keeps for itself
	MinWorkspace  int // the least that it needs besides, for self-tests
}

// StagingSlots is the number of submissions in flight, each with its share of
// the staging buffer.
const StagingSlots = 3

// StagingBytes returns the size of the staging buffer, which grows with the budget.
func (l Limits) StagingBytes() int {
	if !l.Staged {
		return 0
	}
	const unit = 64 << 10
	return StagingSlots * min(max(l.Budget/32/unit, 1)*unit, 16<<20)
}

// BudgetFor returns the budget that holds what takes so many bytes under the
// present one, whose staging buffer may differ.
func (l Limits) BudgetFor(bytes int) int {
	rest := bytes - l.StagingBytes()
	for l.Budget = rest; l.Budget < rest+l.StagingBytes(); {
		l.Budget = rest + l.StagingBytes()
	}
	return l.Budget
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
	Dispatch              float64 // seconds that any step costs
	RoundTrip             float64 // seconds to submit work and wait for it
	Parallelism           int     // invocations that keep the executor busy
	BatchBytes            int     // a batch of children this large keeps it busy
	MinBase               int     // automatic levels leave no base dimension smaller
	// MaxGrowth bounds the typical error of automatic levels against this
	// executor's classical product, leaving room under the promised factor of ten.
	MaxGrowth float64
	Slice     float64 // the longest step or submission, in seconds
}

// RatedKernel is a kernel with its speed in operations a second, padding included.
type RatedKernel struct {
	ir.Kernel
	Rate float64
}

// Without returns a copy of t that lacks a kernel.
func (t *Target) Without(p ir.Precision, kernel ir.Kernel) *Target {
	changed := *t
	model := &changed.Models[p]
	model.Kernels = slices.DeleteFunc(slices.Clone(model.Kernels), func(k RatedKernel) bool { return k.Kernel == kernel })
	return &changed
}

// Only returns a copy of t that has a single kernel.
func (t *Target) Only(p ir.Precision, kernel RatedKernel) *Target {
	changed := *t
	changed.Models[p].Kernels = []RatedKernel{kernel}
	return &changed
}
