// Package eager changes a cost model so that small operands are above the crossover.
package eager

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/target"
)

// MinBase is the size of base products down to which recursion then pays.
const MinBase = 32

// Remodel changes a target in place.
func Remodel(t *target.Target) {
	for i := range t.Models {
		m := &t.Models[i]
		m.MinBase, m.Read, m.Write, m.Slice, m.FirstTouch = MinBase, 1e14, 1e14, 10, 0
		m.Kernels = slices.Clone(m.Kernels[:min(1, len(m.Kernels))])
		for j := range m.Kernels {
			m.Kernels[j].Rate = 1e9
		}
	}
}

// Copy returns a changed copy of a target.
func Copy(t *target.Target) *target.Target {
	copied := *t
	Remodel(&copied)
	return &copied
}
