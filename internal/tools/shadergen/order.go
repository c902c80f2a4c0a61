package shadergen

import (
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/fmmgpu/fmmgpu/scheme"
)

// writtenOrder returns the indices of a program's operations.
func writtenOrder(p scheme.Program) (order []int) {
	for i := range p.Ops {
		order = append(order, i)
	}
	return order
}

// leanOrder returns an order of the operations that holds few values at once. The results are the same in any.
// It is the best of some greedy tries, which differ in how they break ties.
func leanOrder(p scheme.Program) (best []int) {
	const tries = 1000
	random, least := rand.New(rand.NewPCG(4, 48)), 0
	for range tries {
		if order, peak := greedyOrder(p, random); best == nil || peak < least {
			best, least = order, peak
		}
	}
	return best
}

// greedyOrder always takes an operation that adds least to the values that are held. It also returns their most.
func greedyOrder(p scheme.Program, random *rand.Rand) (order []int, peak int) {
	operandsOf := func(i int) []int { return slices.Compact([]int{p.Ops[i].X, p.Ops[i].Y}) }
	usesLeft, held := make([]int, p.Inputs+len(p.Ops)), map[int]bool{}
	for i := range p.Ops {
		for _, value := range operandsOf(i) {
			usesLeft[value]++
		}
	}
	growth := func(i int) (values int, ready bool) {
		values = min(usesLeft[p.Inputs+i], 1)
		for _, value := range operandsOf(i) {
			if !held[value] && value >= p.Inputs {
				return 0, false
			} else if !held[value] {
				values++
			}
			if usesLeft[value] == 1 {
				values--
			}
		}
		return values, true
	}
	for waiting := writtenOrder(p); len(waiting) > 0; {
		next, least := -1, 0.0
		for _, i := range waiting {
			if values, ready := growth(i); ready {
				if cost := float64(values) + random.Float64(); next < 0 || cost < least {
					next, least = i, cost
				}
			}
		}
		order, waiting = append(order, next), slices.DeleteFunc(waiting, func(i int) bool { return i == next })
		held[p.Inputs+next] = true
		for _, value := range operandsOf(next) {
			usesLeft[value]--
			held[value] = true
		}
		maps.DeleteFunc(held, func(value int, _ bool) bool { return usesLeft[value] == 0 })
		peak = max(peak, len(held))
	}
	return order, peak
}
