package plan

import (
	"cmp"

	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
)

// multiplyGuarded runs a schedule, or the one that the guard falls back to. sources are the operation's
// windows in the caller's matrices.
func (w *walker) multiplyGuarded(s *schedule, op operation, sources [3]ir.View) {
	if s.guard == nil {
		w.runLevels(s, op, guard.Verdict{})
		return
	}
	verdict := w.judge(s, op, sources)
	switch {
	case verdict.Refusal == "":
		w.tally.accept(verdict)
		w.runLevels(s, op, verdict)
		w.addDominant(s.guard, op, verdict)
		w.repair(s.guard, op, verdict.Repairs)
	case verdict.FewerMayDo && s.guard.fewer.guard != nil:
		w.tally.lowered = true
		w.multiplyGuarded(s.guard.fewer, op, sources)
	default:
		w.tally.refuse(verdict)
		w.multiplyGuarded(s.guard.classical, op, sources)
	}
	if w.fallbacks {
		w.rehearseShifts(s, op)
		w.multiplyGuarded(s.guard.fewer, op, sources)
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
func (w *walker) judge(s *schedule, op operation, sources [3]ir.View) guard.Verdict {
	question := guard.Question{
		Type: w.product.Type, Update: op.update, Lines: [2]int{s.size.m, s.size.n}, Scheme: w.product.Scheme,
		Depths: []int{s.size.k}, SumRun: cmp.Or(w.traits.SumRun, s.size.k), BundleOf: w.bundlesOf(s),
	}
	for block := s.size; len(question.Depths) <= len(s.levels); {
		block = w.blockOf(block)
		question.Depths = append(question.Depths, block.k)
	}
	var tile guard.Tile
	if w.hostReadsOperands() {
		tile = w.hostTile(s.size, op, sources, &question)
	} else if resident := (&residentTile{walker: w, guardBuffers: s.guard, op: op}); w.dry {
		resident.rehearse()
	} else {
		tile = resident
	}
	if w.dry || w.err != nil {
		return w.rehearsedVerdict(s.guard)
	}
	return guard.Judge(tile, question)
}

// hostTile finds the operands and any addend in host memory, and completes a question about them.
func (w *walker) hostTile(size shape, op operation, sources [3]ir.View, question *guard.Question) guard.Tile {
	views := op.views[:]
	if !w.reachesOperands() { // C is then not in host memory until the end
		views, question.Beta = sources[:operandC], 0
	}
	found := w.inspect(w.cost.scanOnHost(size), views)
	question.Team = parallel.Team{Threads: found.Threads}
	tile := new(guard.HostTile)
	copy(tile.Operands[:], found.Matrices)
	if w.addend != nil {
		tile.Operands[operandC] = ir.HostMatrix{View: sources[operandC], Memory: w.addend.Memory}
		question.Beta = w.addend.Beta
	}
	return tile
}

// rehearsedVerdict is that on dense, centred data. With fallbacks it calls for every kind of step that any can.
func (w *walker) rehearsedVerdict(g *guardBuffers) (verdict guard.Verdict) {
	for operand := range verdict.Scales {
		verdict.Scales[operand] = make([]guard.Pair, 1)
	}
	if w.fallbacks {
		verdict.Dominant = make([]int, g.dominant.size.k)
		verdict.Repairs = [2][]int{make([]int, g.repairs[operandA].size.m), make([]int, g.repairs[operandB].size.n)}
	}
	return verdict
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
