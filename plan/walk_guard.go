package plan

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// multiplyGuarded runs a schedule, or the one that the guard falls back to.
func (w *walker) multiplyGuarded(s *schedule, op operation) {
	if s.guard == nil {
		w.runLevels(s, op, guard.Verdict{})
		return
	}
	verdict := w.judge(s, op.views)
	switch {
	case verdict.Refusal == "":
		w.tally.accept(verdict)
		w.runLevels(s, op, verdict)
		w.repair(s, op, verdict.Repairs)
	case verdict.FewerMayDo && s.guard.fewer.guard != nil:
		w.tally.lowered = true
		w.multiplyGuarded(s.guard.fewer, op)
	default:
		w.tally.refuse(verdict)
		w.multiplyGuarded(s.guard.classical, op)
	}
	if w.fallbacks {
		w.rehearseShifts(s, op)
		w.multiplyGuarded(s.guard.fewer, op)
	}
}

// rehearseShifts emits the forms of centred data: one operand's, and then both's.
func (w *walker) rehearseShifts(s *schedule, op operation) {
	withShifts := func(shifts int) []guard.Pair { return make([]guard.Pair, 1+shifts) }
	for shiftsOfP := 1; shiftsOfP <= guard.MaxShifts; shiftsOfP++ {
		w.runLevels(s, op, guard.Verdict{Scales: [3][]guard.Pair{withShifts(1), withShifts(1), withShifts(shiftsOfP)}})
	}
}

// judge runs the guard on a tile. A dry walk has no data, and passes every tile.
func (w *walker) judge(s *schedule, views [3]ir.View) guard.Verdict {
	tile := &guardedTile{walker: w, guardBuffers: s.guard, views: views}
	if w.dry {
		return tile.rehearse()
	}
	return guard.Judge(tile, guard.Question{
		Type: w.product.Type, Alpha: w.update.Alpha,
		Levels: len(s.levels), Growth: w.product.Scheme.TypicalGrowth(),
		BundleOf: w.bundlesOf(s), PlaceOf: w.placesOf(s),
	})
}

// placesOf returns the PlaceOf of a guard.Question.
func (w *walker) placesOf(s *schedule) func(index int) int {
	return func(index int) int {
		block := s.size
		for range s.levels {
			block = w.blockOf(block)
			index %= block.k
		}
		return index
	}
}

// bundlesOf returns the BundleOf of a guard.Question. Each strip and band has blocks of its own.
func (w *walker) bundlesOf(s *schedule) func(operand, line int) int {
	return func(operand, line int) int {
		part := shape{m: s.strip.m, n: s.strip.n}.lines(operand)
		start, offset := line-line%part, line%part
		block := s.size.withLines(operand, min(part, s.size.lines(operand)-start))
		for range s.levels {
			block = w.blockOf(block)
			offset %= block.lines(operand)
		}
		return start + offset
	}
}

// repair completes a tile whose scheme left out some rows and columns.
func (w *walker) repair(s *schedule, op operation, failed [2][]int) {
	for operand, indices := range failed {
		if len(indices) == 0 {
			continue
		}
		r, size := s.guard.repairs[operand], s.size.withLines(operand, len(indices))
		open := slices.Repeat([]float64{1}, s.guard.notes.Cols)
		if operand == operandB { // the repaired rows are complete
			for _, row := range failed[operandA] {
				open[row] = 0
			}
		}
		notes := guard.Notes{ir.NotePositionFactor: open}
		for _, index := range indices {
			notes[ir.NoteIndex] = append(notes[ir.NoteIndex], float64(index))
		}
		step := ir.Pick{Work: ir.Work{Stage: ir.StageBase}, ByRow: operand == operandA}
		step.Notes = w.writeRows(s.guard.notes, notes[:])

		some := operation{views: op.views, batch: 1, update: ir.Update{Alpha: op.update.Alpha}}
		some.views[operand], some.views[operandC] = w.resized(r.lines, size, operand), w.resized(r.sums, size, operandC)
		step.Action, step.Whole, step.Part = ir.Gather, op.views[operand], some.views[operand]
		w.pick(step)
		w.gemm(ir.StageBase, r.base, some)
		step.Action, step.Whole, step.Part = ir.AddBack, op.views[operandC], some.views[operandC]
		w.pick(step)
	}
}

func (w *walker) pick(step ir.Pick) {
	elements := float64(step.Part.Rows * step.Part.Cols)
	step.Seconds = w.cost.stream(elements, elements)
	w.emit(step)
}

// writeScales writes the Scales of a Form whose parent starts at a corner of its tile, if the schedule has a guard.
func (w *walker) writeScales(s *schedule, verdict guard.Verdict, operand int, corner shape) ir.View {
	if s.guard == nil {
		return ir.View{}
	}
	var rows [][]float64
	row, col := corner.extent(operand)
	for _, pair := range verdict.Scales[operand] { // which are empty in a dry walk
		rows = append(rows, pair.OfRows[min(row, len(pair.OfRows)):], pair.OfCols[min(col, len(pair.OfCols)):])
	}
	return w.writeRows(s.guard.scales[operand], rows)
}

// writeRows fills as many rows of dst as are given, each padded with zeros, and returns those.
func (w *walker) writeRows(dst ir.View, rows [][]float64) ir.View {
	dst.Rows = len(rows)
	values := make([]float64, dst.Rows*dst.Cols)
	for i, row := range rows {
		copy(values[i*dst.Cols:], row)
	}
	w.write(ir.StageGuard, dst, values)
	return dst
}
