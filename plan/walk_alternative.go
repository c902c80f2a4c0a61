package plan

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// multiplyAlternative runs a schedule that layout_alternative.go explains.
func (w *walker) multiplyAlternative(s *schedule, all operation) {
	rank := w.rank()
	change := func(side scheme.Side, parents operation, children [3]ir.View) {
		first := 0
		if core, _ := w.product.Scheme.Core(side); core.Extra == 0 {
			first = 1
		}
		w.form(s, side, parents, children, first, rank-1)
	}
	var descend func(depth int, op operation)
	descend = func(depth int, op operation) {
		if depth == len(s.bases) {
			for operand, base := range op.views {
				op.views[operand] = stacked(base, op.batch)
			}
			op.batch = 1
			w.recurseCore(s, 0, op)
			return
		}
		change(scheme.L, op, s.bases[depth].children)
		change(scheme.R, op, s.bases[depth].children)
		descend(depth+1, op.children(s.bases[depth].children, rank-1))
		change(scheme.P, op, s.bases[depth].children)
	}
	for matrix := 0; matrix < all.batch && w.err == nil; matrix++ {
		descend(0, all.slice(matrix, 1))
	}
}

func (w *walker) recurseCore(s *schedule, depth int, op operation) {
	if depth == len(s.levels) {
		w.multiplyBase(s.base, op)
		return
	}
	lv := s.levels[depth]
	rank := w.rank()
	for parent := 0; parent < op.batch && w.err == nil; parent += lv.parents {
		some := op.slice(parent, lv.parents)
		// Backwards, because P's extra product is the first and adds to blocks that the others assign.
		for end := rank; end > 0; end -= lv.group {
			first := max(0, end-lv.group)
			w.applyCore(scheme.L, some, lv.children, first, end)
			w.applyCore(scheme.R, some, lv.children, first, end)
			w.recurseCore(s, depth+1, some.children(lv.children, end-first))
			w.applyCore(scheme.P, some, lv.children, first, end)
		}
	}
}

// applyCore emits one map of the core for products first to end−1. The extra
// product is the scheme's first or its last, so the others are one run of rows.
func (w *walker) applyCore(side scheme.Side, op operation, children [3]ir.View, first, end int) {
	core, _ := w.product.Scheme.Core(side)
	parent, child := op.views[side], children[side]
	height := child.Rows
	child = stacked(child, end-first)
	// link moves count children, from product on, from or to the parent's blocks from source's on.
	link := func(product, source, count int, update ir.Update) {
		if source > core.Extra {
			source--
		}
		src := parent.Window(source*height, 0, count*height, parent.Cols)
		dst := child.Window((product-first)*height, 0, count*height, child.Cols)
		if side == scheme.P {
			src, dst = dst, src
		}
		w.copy(formStages[side], src, dst, op.batch, update)
	}
	hasExtra := first <= core.Extra && core.Extra < end
	start, count := first, end-first
	if hasExtra {
		count--
		if core.Extra == first {
			start++
		}
	}
	if count > 0 {
		link(start, start, count, ir.Assign)
	}
	if hasExtra {
		for i, term := range core.Terms {
			update := ir.Update{Alpha: term.Coefficient, Beta: 1}
			if i == 0 && side != scheme.P {
				update.Beta = 0
			}
			link(core.Extra, term.Product, 1, update)
		}
	}
}
