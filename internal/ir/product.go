package ir

import (
	"time"

	"github.com/fmmgpu/fmmgpu/scheme"
)

// AutoLevels lets the cost model choose the levels, under the accuracy guard.
const AutoLevels = -1

// Product asks for Batch updates of C with A·B. The views have no panels and
// no empty dimension, and lie in OperandA, OperandB and OperandC.
type Product struct {
	Type    Type // of A, B and C
	A, B, C View
	Batch   int
	Update
	// Triangle, if not 0, says that C is symmetric and Beta is 0, so that only the
	// lower triangle is needed. It counts the columns of one entry: 1, or 2 if the
	// entries are complex. What lands above the diagonal is unspecified, except in
	// a Resident result, which gets the mirror image.
	Triangle int
	// Resident says that the operands are in device memory already.
	Resident bool

	Arithmetic Arithmetic
	Scheme     *scheme.Scheme
	Levels     int
	Budget     int // bytes that the executor may hold
}

// Dense returns the classical product of contiguous row-major operands, with no budget set.
func Dense(t Type, m, k, n int) Product {
	return Product{
		Type: t, Batch: 1, Update: Assign,
		A: RowMajor(OperandA, m, k, k), B: RowMajor(OperandB, k, n, n), C: RowMajor(OperandC, m, n, n),
	}
}

// Operands returns A, B and C with their Type, indexed by BufferID.
func (p *Product) Operands() [3]View { return [3]View{p.A.As(p.Type), p.B.As(p.Type), p.C.As(p.Type)} }

// Flops returns the classical product's operations.
func (p *Product) Flops() float64 {
	return 2 * float64(p.Batch) * float64(p.A.Rows) * float64(p.A.Cols) * float64(p.B.Cols)
}

// Watch holds what a caller wants to observe of a run.
type Watch struct {
	// Progress, if not nil, receives the fraction done.
	Progress func(fraction float64)
	// Stages asks for Outcome.Stages.
	Stages bool
	// Finished, if not nil, may hear that the first rows of C hold their final values, and will be neither
	// read nor written again. The counts only grow, and need not reach the last row. Only the host reports.
	Finished func(rows int)
	// Addend, if not nil, is what the caller will add to the result. Its rounding counts in the guard's judgement.
	Addend *Addend
}

// Addend is Beta times matrices of C's shape.
type Addend struct {
	HostMatrix
	Beta float64
}

// Meter takes the predicted seconds of work just done.
type Meter = func(seconds float64)

// Meter returns a meter that reports the progress through a total.
func (w Watch) Meter(total float64) Meter {
	done := 0.0
	return func(seconds float64) {
		done += seconds
		if w.Progress != nil {
			w.Progress(min(done/total, 0.99))
		}
	}
}

// Outcome is what a run did.
type Outcome struct {
	Levels    int    // of the tiles that recursed; 0 if none did
	Reason    string // why that many
	PeakBytes int
	Setup     time.Duration // compiling and testing kernels
	Stages    [StageCount]time.Duration
	// Modular is nil after a native run.
	Modular *ModularOutcome
}

// ModularOutcome is what a modular run did besides.
type ModularOutcome struct {
	Moduli int // the most that a tile took
	// Leftovers are for the caller to complete, on the host.
	Leftovers []Leftover
}

// The Reasons of a run that has no accuracy guard.
const (
	RecursionDoesNotPay = "recursion does not pay here"
	LevelsWereForced    = "the levels were forced, so the accuracy guard is off"
)
