package plan

import (
	"cmp"

	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/scheme"
)

var formStages = [...]ir.Stage{ir.StageL, ir.StageR, ir.StageP}

// operation is a batch of products at one depth of a schedule.
type operation struct {
	views  [3]ir.View
	batch  int
	update ir.Update
	scales [3]ir.View // from the guard, at the top only
	moduli ir.Moduli  // of residues
}

// slice returns up to count of the products, from first on.
func (op operation) slice(first, count int) operation {
	for operand, view := range op.views {
		op.views[operand] = view.From(first)
	}
	op.batch = min(count, op.batch-first)
	op.moduli = op.moduli.From(first).Within(op.batch)
	return op
}

// children returns the products of so many children of each.
func (op *operation) children(views [3]ir.View, count int) operation {
	return operation{views: views, batch: op.batch * count, update: ir.Assign, moduli: op.moduli.OfChildren(count)}
}

// runLevels runs a schedule, with the guard's scales if it has any.
func (w *walker) runLevels(s *schedule, op operation, verdict guard.Verdict) {
	w.tally.deepest = max(w.tally.deepest, len(s.levels))
	for side, table := range s.tables {
		if !table.Empty() {
			w.write(formStages[side], table, ir.TableOf(w.product.Scheme, scheme.Side(side)))
		}
	}
	if s.inStrips() {
		for matrix := range op.batch {
			w.multiplyStrips(s, op.slice(matrix, 1), verdict)
		}
		return
	}
	for operand := range op.scales {
		op.scales[operand] = w.writeScales(s, verdict, operand, shape{})
	}
	if s.bases != nil {
		w.multiplyAlternative(s, op)
	} else {
		w.recurse(s, 0, op)
	}
}

func (w *walker) recurse(s *schedule, depth int, op operation) {
	if depth == len(s.levels) {
		w.multiplyBase(s.base, op)
		return
	}
	lv, rank := s.levels[depth], w.rank()
	block := w.blockOf(shape{1, op.views[operandA].Rows, op.views[operandA].Cols, op.views[operandB].Cols})
	for operand := range lv.children { // a last strip or band is smaller
		lv.children[operand].Rows, lv.children[operand].Cols = block.extent(operand)
	}
	for parent := 0; parent < op.batch && w.err == nil; parent += lv.parents {
		some := op.slice(parent, lv.parents)
		for first := 0; first < rank; first += lv.group {
			count := min(lv.group, rank-first)
			w.form(s, scheme.L, some, lv.children, first, count)
			w.form(s, scheme.R, some, lv.children, first, count)
			children := some.children(lv.children, count)
			if lv.keepsProducts {
				children.views[operandC] = children.views[operandC].From(first)
			}
			w.recurse(s, depth+1, children)
			if !lv.keepsProducts {
				w.form(s, scheme.P, some, lv.children, first, count)
				some.update.Beta = 1
				some.scales[operandC] = ir.WithoutShifts(some.scales[operandC]) // they are added once
			}
		}
		if lv.keepsProducts {
			w.form(s, scheme.P, some, lv.children, 0, rank)
		}
	}
}

// multiplyStrips is recurse for one product whose first level is in strips.
func (w *walker) multiplyStrips(s *schedule, all operation, verdict guard.Verdict) {
	rank, part, children := w.rank(), all, s.levels[0].children
	final := len(verdict.Dominant)+len(verdict.Repairs[operandA])+len(verdict.Repairs[operandB]) == 0 // nothing is added
	// take points an operand at its window for the strip and the band that start at a corner of C.
	take := func(operand int, corner, size shape) {
		part.views[operand] = corner.window(operand, all.views[operand], size)
		children[operand].Rows, children[operand].Cols = w.blockOf(size).extent(operand)
		part.scales[operand] = w.writeScales(s, verdict, operand, corner)
	}
	for col := 0; col < s.size.n; col += s.strip.n {
		size := shape{1, s.strip.m, s.size.k, min(s.strip.n, s.size.n-col)}
		take(operandB, shape{n: col}, size)
		w.form(s, scheme.R, part, children, 0, rank)
		for row := 0; row < s.size.m && w.err == nil; row += s.strip.m {
			size.m = min(s.strip.m, s.size.m-row)
			take(operandA, shape{m: row}, size)
			take(operandC, shape{m: row, n: col}, size)
			if s.leftFactors != nil {
				children[operandA].Buffer = s.leftFactors[row/s.strip.m]
			}
			if s.leftFactors == nil || col == 0 {
				w.form(s, scheme.L, part, children, 0, rank)
			}
			w.recurse(s, 1, part.children(children, rank))
			w.form(s, scheme.P, part, children, 0, rank)
			if final && col+size.n == s.size.n {
				w.finish(row + size.m)
			}
		}
	}
}

// form emits Form steps that each fit their bindings.
func (w *walker) form(s *schedule, side scheme.Side, op operation, children [3]ir.View, first, count int) {
	step := ir.Form{
		Scheme: w.product.Scheme, Side: side, First: first, Count: count,
		Update: op.update, Scales: op.scales[side], Table: s.tables[side], FractionBits: w.fractionBits[side],
	}
	parent, child := op.views[side], children[side]
	load := func(box ir.Box) float64 {
		parents, children := parent.From(box.Matrix), child.From(box.Matrix*count)
		if side == scheme.P {
			return max(w.outputLoad(parents, box.Batch), w.inputLoad(children, box.Batch*count))
		}
		return max(w.inputLoad(parents, box.Batch), w.outputLoad(children, box.Batch*count))
	}
	ir.Box{Batch: op.batch, Rows: 1, Cols: 1}.Split(1, 1, load, func(box ir.Box) bool {
		step.Parent, step.Child, step.Batch = parent.From(box.Matrix), child.From(box.Matrix*count), box.Batch
		parents, children := box.Batch*parent.Rows*parent.Cols, box.Batch*count*child.Rows*child.Cols
		seconds := w.cost.form(int(side), float64(parents), float64(children), op.update.Beta != 0)
		step.Work, step.Moduli = ir.Work{Stage: formStages[side], Seconds: seconds}, op.moduli.From(box.Matrix)
		return w.emit(step)
	})
}

// multiplyBase emits classical products.
func (w *walker) multiplyBase(base baseProduct, op operation) {
	for operand, pack := range base.packs {
		if !pack.Empty() {
			if op.views[operand].BatchStride == 0 {
				pack.BatchStride = 0
			}
			w.copy(formStages[operand], op.views[operand], pack, pack.Distinct(op.batch), ir.Assign)
			op.views[operand] = pack
		}
	}
	if base.partDepth == 0 {
		w.gemm(base, op)
		return
	}

	a, b, depth := op.views[operandA], op.views[operandB], base.partDepth
	multiplyParts := func(first, count, size int) {
		left, right := a.Window(0, first*depth, a.Rows, size), b.Window(first*depth, 0, size, b.Cols)
		left.BatchStride, right.BatchStride = a.Col.At(depth), b.Row.At(depth)
		views := [3]ir.View{left, right, base.partials.From(first)}
		w.gemm(base, operation{views: views, batch: count, update: ir.Assign})
	}
	count := a.Cols / depth
	multiplyParts(0, count, depth)
	if rest := a.Cols % depth; rest > 0 {
		multiplyParts(count, 1, rest)
		count++
	}
	for ; count > 1; count -= count / 2 { // pairwise, in a fixed order
		w.copy(ir.StageBase, base.partials.From(count-count/2), base.partials, count/2, ir.Update{Alpha: 1, Beta: 1})
	}
	w.copy(ir.StageBase, base.partials, op.views[operandC], 1, op.update)
}

// gemm emits Gemm steps that are short enough for the device's loop limit and its watchdog.
func (w *walker) gemm(base baseProduct, op operation) {
	a, b, c, kernel := op.views[operandA], op.views[operandB], op.views[operandC], w.model.Running(base.kernel.Kernel)
	for first := 0; first < a.Cols; first += w.limits.MaxDepth {
		depth := min(w.limits.MaxDepth, a.Cols-first)
		step := func(box ir.Box) ir.Gemm {
			seconds := w.cost.busy(base.kernel, shape{box.Batch, box.Rows, depth, box.Cols}, base.packed)
			return ir.Gemm{
				Work:   ir.Work{Stage: ir.StageBase, Seconds: seconds},
				Kernel: kernel, Sum: kernel.Sum(a.Type), Batch: box.Batch, Update: op.update,
				WholeCols: cmp.Or(base.wholeCols, c.Cols), SteadyRows: w.product.Levels == 0,
				Moduli: op.moduli.From(box.Matrix).Within(box.Batch), Scratch: base.scratch,
				A: a.From(box.Matrix).Window(box.Row, first, box.Rows, depth),
				B: b.From(box.Matrix).Window(first, box.Col, depth, box.Cols),
				C: box.Of(c),
			}
		}
		load := func(box ir.Box) float64 {
			s := step(box)
			bindings := max(w.inputLoad(s.A, s.Batch), w.inputLoad(s.B, s.Batch), w.outputLoad(s.C, s.Batch))
			return max(s.Seconds/w.model.Slice, bindings)
		}
		whole := ir.Box{Batch: op.batch, Rows: c.Rows, Cols: c.Cols}
		whole.Split(kernel.M, w.columnUnit(kernel), load, func(box ir.Box) bool { return w.emit(step(box)) })
		op.update.Beta = 1
	}
}
