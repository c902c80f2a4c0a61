package plan

import (
	"fmt"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// walker generates a plan's steps. After the first error it emits nothing more.
type walker struct {
	*Plan
	execute func(ir.Step) error
	err     error
	// A dry walk has no data for the guard to read.
	dry, fallbacks bool

	loaded [2]struct {
		source, tile ir.View
		count        int // of loads so far
	}
	recursed, refused int // tiles
	refusal           string
}

func (w *walker) emit(step ir.Step) bool {
	if w.err == nil {
		w.err = w.execute(step)
	}
	return w.err == nil
}

// walk multiplies tile after tile. A result leaves only after the next operands
// have been sent, so that they travel while it is being computed.
func (w *walker) walk() {
	store := func() {}
	for origin, size := range w.tiles {
		var views [3]ir.View
		for operand, whole := range w.product.Operands() {
			row, col := origin.extent(operand)
			rows, cols := size.extent(operand)
			views[operand] = whole.From(origin.batch).Window(row, col, rows, cols)
		}
		views[0], views[1] = w.load(0, views[0], size.batch), w.load(1, views[1], size.batch)
		store()
		store = func() {}

		update := w.product.Update
		if slots := w.slots[ir.OperandC]; slots != nil {
			result, tile := views[2], w.tileLayout(2, size.m, size.n)
			tile.Buffer = slots[0]
			views[2], update.Beta = tile, 0
			if origin.k+size.k == w.product.A.Cols {
				store = func() { w.move(ir.StageDownload, result, tile, size.batch) }
			}
		}
		if origin.k > 0 {
			update.Beta = 1
		}
		if w.multiplyTile(w.schedules[size], views, update); w.err != nil {
			return
		}
	}
	store()
}

// load returns where steps can read a window of A or B, and brings it there if need be.
func (w *walker) load(operand int, source ir.View, batch int) ir.View {
	slots, last := w.slots[operand], &w.loaded[operand]
	if slots == nil {
		return source
	}
	if last.source != source {
		last.source, last.tile = source, w.tileLayout(operand, source.Rows, source.Cols)
		last.tile.Buffer = slots[last.count%len(slots)]
		if source.BatchStride == 0 {
			last.tile.BatchStride = 0
		}
		last.count++
		w.move(ir.StageUpload, source, last.tile, source.Distinct(batch))
	}
	return last.tile
}

// move emits the steps that carry a window of an operand to or from its tile.
func (w *walker) move(stage ir.Stage, operand, tile ir.View, batch int) {
	switch {
	case !w.limits.Host && !w.product.Resident:
		work := ir.Work{Stage: stage, Seconds: w.moveSeconds(float64(batch * tile.Rows * tile.Cols))}
		w.emit(ir.Transfer{Work: work, Host: operand, Device: tile, Batch: batch})
	case stage == ir.StageUpload:
		w.copy(stage, operand, tile, batch, ir.Assign)
	default:
		w.copy(stage, tile, operand, batch, ir.Update{Alpha: 1, Beta: w.product.Beta})
	}
}

// copy emits Copy steps that each fit their bindings.
func (w *walker) copy(stage ir.Stage, src, dst ir.View, batch int, update ir.Update) {
	load := func(box ir.Box) float64 {
		return max(w.inputLoad(box.Of(src), box.Batch), w.outputLoad(box.Of(dst), box.Batch))
	}
	whole := ir.Box{Batch: batch, Rows: dst.Rows, Cols: dst.Cols}
	whole.Split(1, ir.Quad, load, func(box ir.Box) bool {
		elements := float64(box.Batch * box.Rows * box.Cols)
		work := ir.Work{Stage: stage, Seconds: w.streamSeconds(elements, elements)}
		return w.emit(ir.Copy{Work: work, Src: box.Of(src), Dst: box.Of(dst), Batch: box.Batch, Update: update})
	})
}

func (w *walker) outcome() ir.Outcome {
	switch {
	case w.product.Levels != ir.AutoLevels:
		return ir.Outcome{Levels: w.levels, Reason: "the levels were forced, so the accuracy guard is off"}
	case w.levels == 0:
		return ir.Outcome{Reason: "recursion does not pay here"}
	case w.refused == 0:
		return ir.Outcome{Levels: w.levels, Reason: "recursion pays, and the accuracy guard accepted the operands"}
	case w.recursed == 0:
		return ir.Outcome{Reason: "the accuracy guard chose the classical product: " + w.refusal}
	default:
		return ir.Outcome{Levels: w.levels, Reason: fmt.Sprintf("the accuracy guard chose the classical product for %d of %d tiles: %s",
			w.refused, w.refused+w.recursed, w.refusal)}
	}
}
