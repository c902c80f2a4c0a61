package route

import (
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// isSmall reports whether a product is over, on the host, before planning or a round trip to a device could pay.
func isSmall(product *ir.Product) bool { return product.Flops() <= 1<<23 }

// needsNoPlan reports whether a product is faster without one, and a plan would change nothing that was asked for.
func (r *Router) needsNoPlan(p *ir.Product, arithmetic ir.Arithmetic, from Caller) bool {
	if arithmetic == ir.Native {
		return isSmall(p) && (!r.alwaysPlans || from == BLAS)
	}
	// Exact sums cost far more than moduli for each term, and far less for each element.
	const mostFlops, thinSide = 1 << 19, 16
	return !r.alwaysPlans && (p.Flops() <= mostFlops || min(p.C.Rows, p.C.Cols) <= thinSide)
}

// Shortcut is a way to finish a BLAS call in less time than it would take to describe it to Choose.
type Shortcut uint8

// The shortcuts.
const (
	NoShortcut Shortcut = iota
	Loops
	SmallKernels // cpu.Small
)

// Storing an entry counts as so many terms. BenchmarkAdapter in package fmm set this and the limits below.
const entryTerms = 2

// RealShortcut returns that for a product which is not empty, and whose C aliases no operand.
// Loops sum in another order, which is not allowed where a row's bits must not depend on the others.
func RealShortcut[T ir.Real](r *Router, from Caller, m, k, n int) Shortcut {
	const loopTerms = 64
	switch {
	case from == Direct || !cpu.IsSmall[T](m, k, n) || r.IsModular():
		return NoShortcut
	case r.levels != 0 && m*n*(k+entryTerms) <= loopTerms:
		return Loops
	}
	return SmallKernels
}

// ComplexShortcut is RealShortcut for a complex product.
func ComplexShortcut(r *Router, from Caller, m, k, n int) Shortcut {
	const anyTerms, thinTerms, longVector = 1024, 6 << 10, 1 << 15
	if from != BLAS || max(m, k, n) > longVector || r.levels == 0 || r.IsModular() {
		return NoShortcut
	}
	// The engine would reuse next to nothing of what it packs for a thin product.
	terms, thin := m*n*(k+entryTerms), min(m, n) <= 2
	if terms <= anyTerms || thin && terms <= thinTerms || k == 1 && min(m, n) == 1 {
		return Loops
	}
	return NoShortcut
}
