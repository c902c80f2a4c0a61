package plan

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
)

// modularWalker puts the steps of modular arithmetic around the recursion. For each tile of C:
//
//  1. It surveys the tile's rows of A and columns of B, and from that chooses their grids and the number of moduli.
//  2. For a group of moduli at a time, it reduces A and B to residues, and has the recursion multiply those.
//     With several tiles along k, the products add up by their moduli.
//  3. It rebuilds the tile from the products of all the moduli.
type modularWalker struct {
	*walker
	// surveyed holds the lines of A and of B that later tiles will need again, by the first of a tile.
	surveyed    [2]map[int][]modular.Line
	grids       ir.View // of the tile at hand
	moduli      int     // that it takes; 0 if every entry is left over
	tableModuli int     // of the table that the executor has
	done        modularTally
}

func (w *modularWalker) outcome() ir.Outcome { return w.done.outcome(w.request, w.tally.deepest) }

// survey chooses and writes the grids of a tile of C.
func (w *modularWalker) survey(origin, size shape) {
	lines := [2][]modular.Line{w.linesOf(operandA, origin, size), w.linesOf(operandB, origin, size)}
	w.grids = notes(len(lines), max(len(lines[operandA]), len(lines[operandB])))
	w.grids.Buffer = w.residues.grids
	values := make([]float64, w.grids.Rows*w.grids.Cols)
	var chosen [2]modular.Grids
	for _, operand := range factors {
		if w.product.Arithmetic == ir.ModularCoarse {
			own, others := lines[operand], lines[operandA+operandB-operand]
			chosen[operand] = modular.CoarseGrids(own, others, w.whole.k, w.product.Type)
		} else {
			chosen[operand] = modular.ExactGrids(lines[operand])
		}
		for i, exponent := range chosen[operand].Exponents {
			values[operand*w.grids.Cols+i] = float64(exponent)
		}
	}
	w.moduli = modular.CountFor(chosen[operandA].Bits + chosen[operandB].Bits)
	if w.dry {
		w.moduli = w.typicalModuli
	}
	if !w.done.note(origin, size, lines, chosen, w.moduli) {
		w.moduli = 0
	}
	w.write(ir.StageGuard, w.grids, values)
}

// linesOf returns a tile's rows of A or columns of B, matrix after matrix. It surveys them if they are new.
func (w *modularWalker) linesOf(operand int, origin, size shape) []modular.Line {
	first, count := origin.lines(operand), size.lines(operand)
	// A's lines serve one row of tiles, and B's all those of the same matrices.
	if origin.n == 0 && (operand == operandA || origin.m == 0) {
		w.surveyed[operand] = map[int][]modular.Line{}
	}
	if known := w.surveyed[operand][first]; known != nil {
		return known
	}
	lines := slices.Repeat([]modular.Line{modular.Unseen}, size.batch*count)
	for ; origin.k < w.whole.k && w.err == nil; origin.k += w.tile.k {
		size.k = min(w.tile.k, w.whole.k-origin.k)
		src, parts := asRows(operand, w.load(operand, origin, size)), w.surveyParts(size.k)
		found := notes(len(lines), parts*ir.SurveyStats)
		found.Buffer = w.residues.survey
		w.inStrips(size.batch, count, w.cost.survey(float64(len(lines)*size.k)), func(s timedStrip) {
			w.emit(ir.Survey{
				Work: ir.Work{Stage: ir.StageGuard, Seconds: s.seconds}, Batch: size.batch, Parts: parts,
				Src: s.of(src), Dst: found.Window(s.first, 0, size.batch*s.rows, found.Cols),
			})
		})
		if values := make([]float64, found.Rows*found.Cols); w.read(found, values) {
			for part := range len(lines) * parts {
				lines[part/parts].Add(values[part*ir.SurveyStats:])
			}
		}
	}
	w.surveyed[operand][first] = lines
	return lines
}

// asRows returns A, or the transpose of B.
func asRows(operand int, v ir.View) ir.View {
	if operand == operandB {
		return v.Transposed()
	}
	return v
}

// multiplyTile adds one tile's terms to the residues of C, and after the last along k updates C.
func (w *modularWalker) multiplyTile(s *schedule, origin, size shape, views [3]ir.View, update ir.Update) {
	residues := w.layoutsOf(s.size)
	for operand := range residues {
		residues[operand].Buffer = w.residues.of[operand]
	}
	for first := 0; first < w.moduli; first += groupModuli {
		count := min(groupModuli, w.moduli-first)
		for _, operand := range factors {
			w.reduce(operand, ir.Residues{
				Src: asRows(operand, views[operand]), Dst: asRows(operand, residues[operand]),
				Grids: w.grids.Window(operand, 0, 1, w.grids.Cols), Batch: size.batch, First: first, Count: count,
			})
		}
		op := operation{views: residues, batch: count * size.batch, update: ir.Assign}
		op.moduli = ir.Moduli{Start: first * size.batch, Each: size.batch}
		op.views[operandC] = residues[operandC].From(op.moduli.Start)
		if origin.k > 0 {
			op.update.Beta = 1
		}
		w.runLevels(s, op, guard.Verdict{})
	}
	if origin.k+size.k == w.whole.k && w.moduli > 0 {
		w.rebuild(ir.Rebuild{
			Src: residues[operandC], Dst: views[operandC], Grids: w.grids,
			Batch: size.batch, Count: w.moduli, Update: update,
		})
	}
}

// timedStrip is some rows of a step's matrices, with their share of its time.
type timedStrip struct {
	first, rows int
	seconds     float64
}

func (s timedStrip) of(v ir.View) ir.View { return v.Window(s.first, 0, s.rows, v.Cols) }

// inStrips cuts a step on a single matrix into ones that are short enough for a watchdog.
func (w *modularWalker) inStrips(batch, rows int, seconds float64, visit func(timedStrip)) {
	height := rows
	if batch == 1 {
		height = ir.CeilDiv(rows, int(min(seconds/w.model.Slice, float64(rows)))+1)
	}
	for first := 0; first < rows; first += height {
		count := min(height, rows-first)
		visit(timedStrip{first, count, seconds * float64(count) / float64(rows)})
	}
}

func (w *modularWalker) reduce(operand int, whole ir.Residues) {
	seconds := w.cost.reduce(float64(whole.Batch*whole.Dst.Rows*whole.Dst.Cols), whole.Count)
	w.inStrips(whole.Batch, whole.Src.Rows, seconds, func(s timedStrip) {
		step := whole
		step.Work, step.Src = ir.Work{Stage: formStages[operand], Seconds: s.seconds}, s.of(whole.Src)
		step.Grids = whole.Grids.Window(0, s.first, 1, whole.Batch*s.rows)
		if s.first+s.rows == whole.Src.Rows {
			s.rows = whole.Dst.Rows - s.first // the padding too
		}
		step.Dst = s.of(whole.Dst)
		w.emit(step)
	})
}

func (w *modularWalker) rebuild(whole ir.Rebuild) {
	if w.traits.ReadsTables {
		whole.Table = ir.RowMajor(w.residues.rebuildTable, whole.Count+1, modular.TableCols, modular.TableCols)
		if w.tableModuli != whole.Count {
			w.write(ir.StageGuard, whole.Table, modular.RebuildTable(whole.Count))
			w.tableModuli = whole.Count
		}
	}
	seconds := w.cost.rebuild(float64(whole.Batch*whole.Dst.Rows*whole.Dst.Cols), whole.Count)
	w.inStrips(whole.Batch, whole.Dst.Rows, seconds, func(s timedStrip) {
		step := whole
		step.Work = ir.Work{Stage: ir.StageP, Seconds: s.seconds}
		step.Src, step.Dst = s.of(whole.Src), s.of(whole.Dst)
		// The rows' grids start later, and the columns' stay where they are.
		step.Grids.Offset += s.first
		step.Grids.Row.Outer -= s.first
		w.emit(step)
	})
}
