package plan

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// walker generates a layout's steps. After the first error it emits nothing more.
type walker struct {
	*layout
	cost     costs
	update   ir.Update // of C
	execute  func(ir.Step) error
	err      error
	finished func(rows int) // may be nil
	addend   *ir.Addend     // likewise
	// A dry walk has no data for the guard to read.
	dry, fallbacks bool

	loaded  [2][]ir.View // the window of A or B that each of its slots holds
	entered [3]int       // how many tiles each operand's slots have taken
	// finalRow is where the tile at hand starts, if it completes its rows of C, and else −1.
	finalRow int
	tally    tally
}

func newWalker(l *layout, update ir.Update, execute func(ir.Step) error) *walker {
	return &walker{layout: l, cost: costs{l.request}, update: update, execute: execute}
}

func (w *walker) emit(step ir.Step) bool {
	if w.err == nil {
		w.err = w.execute(step)
	}
	return w.err == nil
}

// walk multiplies tile after tile. With a second buffer for results, one leaves only
// after the next tile's steps, so that it travels while they run.
func (w *walker) walk() (ir.Outcome, error) {
	exact := modularWalker{walker: w}
	store := func() {}
	for origin, kind := range w.tiles {
		size, s := kind.size, w.schedules[kind]
		endsSums := origin.k+size.k == w.whole.k
		if w.modular && origin.k == 0 {
			exact.survey(origin, size)
		}
		views := [3]ir.View{w.load(operandA, origin, size), w.load(operandB, origin, size)}
		views[operandC] = origin.window(operandC, w.operands[operandC], size)
		storeLast := store
		store = func() {}
		if len(w.slots[operandC]) < 2 {
			storeLast()
			storeLast = store
		}

		update := w.update
		if slots := w.slots[operandC]; slots != nil {
			result, tile := views[operandC], w.tileLayout(operandC, size.m, size.n)
			tile.Buffer = slots[w.entered[operandC]%len(slots)]
			views[operandC], update.Beta = tile, 0
			if endsSums {
				w.entered[operandC]++
				store = func() {
					s.eachPiece(0, 0, func(p piece) {
						w.move(ir.StageDownload, p.of(operandC, result), p.of(operandC, tile), size.batch)
					})
				}
			}
		}
		w.finalRow = -1
		if w.modular { // whose rows are never final, since the caller may have entries left to complete
			exact.multiplyTile(s, origin, size, views, update)
		} else {
			if endsSums && origin.n+size.n == w.whole.n && w.slots[operandC] == nil {
				w.finalRow = origin.m
			}
			w.multiplyNatively(s, origin, views, update)
		}
		storeLast()
		if w.err != nil {
			break
		}
		w.finish(size.m)
	}
	store()
	if w.product.Triangle != 0 && w.product.Resident {
		w.mirror()
	}
	if w.modular {
		return exact.outcome(), w.err
	}
	return w.tally.outcome(!w.auto), w.err
}

func (w *walker) multiplyNatively(s *schedule, origin shape, views [3]ir.View, update ir.Update) {
	if origin.k > 0 {
		update.Beta = 1
	}
	s.eachPiece(0, 0, func(p piece) {
		op := operation{batch: p.size.batch, update: update}
		sources := w.operands
		if w.addend != nil {
			sources[operandC] = w.addend.View
		}
		for operand, tile := range views {
			op.views[operand] = p.of(operand, tile)
			sources[operand] = p.of(operand, origin.window(operand, sources[operand], s.size))
		}
		w.multiplyGuarded(p.schedule, op, sources)
	})
}

// finish reports that the first rows of the tile at hand are done.
func (w *walker) finish(rows int) {
	if w.finished != nil && w.finalRow >= 0 && w.err == nil {
		w.finished(w.finalRow + rows)
	}
}

// load returns where steps can read a tile of A or B, and brings it there if need be.
func (w *walker) load(operand int, origin, size shape) ir.View {
	source, slots := origin.window(operand, w.operands[operand], size), w.slots[operand]
	if slots == nil {
		return source
	}
	if w.loaded[operand] == nil {
		w.loaded[operand] = make([]ir.View, len(slots))
	}
	tile := w.tileLayout(operand, source.Rows, source.Cols)
	if source.BatchStride == 0 {
		tile.BatchStride = 0
	}
	if slot := slices.Index(w.loaded[operand], source); slot >= 0 {
		tile.Buffer = slots[slot]
		return tile
	}
	slot := w.entered[operand] % len(slots)
	w.entered[operand]++
	w.loaded[operand][slot], tile.Buffer = source, slots[slot]
	w.move(ir.StageUpload, source, tile, source.Distinct(size.batch))
	return tile
}

// move emits the steps that carry a window of an operand to or from its tile.
func (w *walker) move(stage ir.Stage, operand, tile ir.View, batch int) {
	switch {
	case !w.reachesOperands():
		work := ir.Work{Stage: stage, Seconds: w.cost.move(float64(batch * tile.Rows * tile.Cols))}
		w.emit(ir.Transfer{Work: work, Host: operand, Device: tile, Batch: batch})
	case stage == ir.StageUpload:
		w.copy(stage, operand, tile, batch, ir.Assign)
	default:
		w.copy(stage, tile, operand, batch, ir.Update{Alpha: 1, Beta: w.update.Beta})
	}
}

// mirror emits the steps that complete a resident result from its lower triangle.
func (w *walker) mirror() {
	c := w.operands[operandC]
	w.emitCopy(ir.Copy{
		Work: ir.Work{Stage: ir.StageDownload},
		Src:  c.Transposed(), Dst: c, Batch: w.whole.batch, Update: ir.Assign, Upper: true,
	})
}

func (w *walker) copy(stage ir.Stage, src, dst ir.View, batch int, update ir.Update) {
	w.emitCopy(ir.Copy{Work: ir.Work{Stage: stage}, Src: src, Dst: dst, Batch: batch, Update: update})
}

// emitCopy emits a Copy as steps that each fit their bindings.
func (w *walker) emitCopy(whole ir.Copy) {
	load := func(box ir.Box) float64 {
		return max(w.inputLoad(box.Of(whole.Src), box.Batch), w.outputLoad(box.Of(whole.Dst), box.Batch))
	}
	all := ir.Box{Batch: whole.Batch, Rows: whole.Dst.Rows, Cols: whole.Dst.Cols}
	all.Split(1, ir.Quad, load, func(box ir.Box) bool {
		step, elements := whole, float64(box.Batch*box.Rows*box.Cols)
		step.Src, step.Dst, step.Batch = box.Of(whole.Src), box.Of(whole.Dst), box.Batch
		step.Seconds, step.Diagonal = w.cost.stream(elements, elements), box.Row-box.Col
		return w.emit(step)
	})
}

// write emits a Write of row-major values.
func (w *walker) write(stage ir.Stage, dst ir.View, values []float64) {
	w.emit(ir.Write{Work: ir.Work{Stage: stage}, Dst: dst, Values: values})
}

// read emits a Read, and reports whether the values have arrived.
func (w *walker) read(src ir.View, values []float64) bool {
	work := ir.Work{Stage: ir.StageGuard, Seconds: w.model.RoundTrip}
	return w.emit(ir.Read{Work: work, Src: src, Values: values}) && !w.dry
}
