package plan

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// These complete a tile, of which the guard has had the scheme take some parts as zeros.

// addDominant adds the terms of the dominant inner indices, but for the lines that are to be repaired.
func (w *walker) addDominant(g *guardBuffers, op operation, verdict guard.Verdict) {
	if len(verdict.Dominant) == 0 {
		return
	}
	for _, operand := range factors {
		terms := selection{byRow: operand == operandB, indices: verdict.Dominant, closed: verdict.Repairs[operand]}
		op.views[operand] = w.gather(ir.StageBase, g.notes, op.views[operand], g.dominant.views[operand], terms)
	}
	op.update.Beta = 1
	w.gemm(g.dominant.base, op)
}

// repair adds the entries of some rows and columns.
func (w *walker) repair(g *guardBuffers, op operation, failed [2][]int) {
	for operand, indices := range failed {
		if len(indices) == 0 {
			continue
		}
		r, lines := g.repairs[operand], selection{byRow: operand == operandA, indices: indices}
		some := operation{views: op.views, batch: 1, update: ir.Update{Alpha: op.update.Alpha}}
		some.views[operand] = w.gather(ir.StageBase, g.notes, op.views[operand], r.views[operand], lines)
		some.views[operandC] = w.resized(r.views[operandC], r.size.withLines(operand, len(indices)), operandC)
		w.gemm(r.base, some)
		if operand == operandB { // the repaired rows are complete
			lines.closed = failed[operandA]
		}
		step := ir.Pick{Action: ir.AddBack, Whole: op.views[operandC], Part: some.views[operandC]}
		w.pick(ir.StageBase, g.notes, step, lines)
	}
}

// selection is the rows or the columns that a Pick moves, and the positions in them that are closed.
type selection struct {
	byRow           bool
	indices, closed []int
}

// gather copies a selection into a buffer, and returns where it lies there.
func (w *walker) gather(stage ir.Stage, notes, whole, buffer ir.View, chosen selection) ir.View {
	part := buffer.Window(0, 0, whole.Rows, len(chosen.indices))
	if chosen.byRow {
		part = buffer.Window(0, 0, len(chosen.indices), whole.Cols)
	}
	w.pick(stage, notes, ir.Pick{Action: ir.Gather, Whole: whole, Part: part}, chosen)
	return part
}

// pick completes a step, and emits it.
func (w *walker) pick(stage ir.Stage, notes ir.View, step ir.Pick, chosen selection) {
	rows := [][]float64{ir.NoteIndex: nil, ir.NoteOpen: slices.Repeat([]float64{1}, notes.Cols)}
	for _, index := range chosen.indices {
		rows[ir.NoteIndex] = append(rows[ir.NoteIndex], float64(index))
	}
	for _, position := range chosen.closed {
		rows[ir.NoteOpen][position] = 0
	}
	elements := float64(step.Part.Rows * step.Part.Cols)
	step.Work = ir.Work{Stage: stage, Seconds: w.cost.stream(elements, elements)}
	step.ByRow, step.Notes = chosen.byRow, w.writeRows(notes, rows)
	w.emit(step)
}
