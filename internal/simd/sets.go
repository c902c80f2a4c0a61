package simd

import "github.com/fmmgpu/fmmgpu/internal/ir"

// Set is an instruction set's kernels, with what is known of the cores that have it.
type Set struct {
	Name       string
	BlockBytes int     // of a packed block of B: about half the L2 cache
	Flops      float64 // float64 operations a second on one core

	single Kernels[float32]
	double Kernels[float64]
	// These may be nil.
	marks   func(values, factors *float64, marks *byte, sums *float64, n int, low, high float64)
	sharing func(row, groups *uint64, count, enough int, passed *int)
}

// Supported lists the instruction sets that this machine runs, the fastest first.
var Supported = append(native(), &Set{
	Name: "portable", BlockBytes: 128 << 10, Flops: 4e9, single: portable[float32](), double: portable[float64](),
})

// Of returns a set's kernels for one element type.
func Of[T ir.Real](set *Set) *Kernels[T] {
	if kernels, ok := any(&set.single).(*Kernels[T]); ok {
		return kernels
	}
	return any(&set.double).(*Kernels[T])
}

// TileCols returns Kernels.TileCols in one precision.
func (s *Set) TileCols(p ir.Type) int {
	return s.double.TileCols * ir.Float64.Size() / p.Size()
}
