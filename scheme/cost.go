package scheme

import "math"

// Cost counts the block operations of one level, indexed by Side. Of a scheme
// that has a Core it counts the core alone.
type Cost struct {
	Additions, Scalings [3]int
	// Optimized is false when a program was derived from its table, so that a
	// better one may exist.
	Optimized bool
	// LeadingConstant is c in the c·r^levels operations of a full recursion.
	// It is +Inf when the additions outgrow the products.
	LeadingConstant float64
}

// Cost returns the scheme's operation counts.
func (s *Scheme) Cost() Cost {
	cost := Cost{Optimized: s.optimized, LeadingConstant: 1}
	for _, side := range sides {
		rows, cols := s.Grid(side)
		blocks := rows * cols
		cost.Additions[side], cost.Scalings[side] = s.programs[side].count()
		if core, ok := s.Core(side); ok {
			blocks, cost.Additions[side], cost.Scalings[side] = s.rank-1, len(core.Terms), 0
			if side != P {
				cost.Additions[side]-- // a sum's first term is free; P adds every term to a product
			}
		}
		if operations := cost.Additions[side] + cost.Scalings[side]; operations > 0 {
			cost.LeadingConstant += float64(operations) / math.Max(0, float64(s.rank-blocks))
		}
	}
	return cost
}
