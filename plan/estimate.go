package plan

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// perLine is the host's share, in seconds, of choosing the grid of one row or column.
const perLine = 100e-9

// times are the modelled seconds of a run.
type times struct {
	moving, computing float64 // all transfers, and all other steps
	total             float64 // less what overlaps, and with the first touch of the workspace
}

// estimator predicts a layout without generating its steps, which can be millions.
// TestTheEstimateIsNearTheSteps holds it to their own costs.
type estimator struct {
	*layout
	cost   costs
	pieces map[*schedule]float64 // that are known, since diagonals share theirs
}

func estimate(l *layout) (t times) {
	e := estimator{layout: l, cost: costs{l.request}}
	var moves [3]float64 // of one full tile
	for operand, view := range l.operands {
		if l.slots[operand] != nil {
			tiles, passes := l.traffic(operand)
			moved := float64(passes*view.Distinct(l.whole.batch)) * l.whole.elements(operand)
			t.moving += float64(tiles) * e.cost.move(moved/float64(tiles))
			moves[operand] = e.cost.move(float64(view.Distinct(l.tile.batch)) * l.tile.elements(operand))
		}
	}
	for kind, count := range l.kinds {
		seconds := e.schedule(l.schedules[kind])
		if l.modular {
			seconds = e.modularTile(kind.size, seconds)
		}
		t.computing += count * seconds
		if e.scansBesideTheDevice() && kind.levels > 0 {
			t.moving += count * e.cost.scanOnHost(kind.size)
		}
	}
	if e.scansBesideTheDevice() && l.levels > 0 { // a tile is not ready until then
		moves[operandB] += e.cost.scanOnHost(l.tile)
	}
	if l.modular {
		t.computing += e.surveys()
	}
	t.total = e.elapsed(t, moves) + l.model.RoundTrip
	for _, size := range l.arenas {
		t.total += float64(size) * l.model.FirstTouch
	}
	return t
}

// elapsed predicts how long the transfers and the other steps take together.
// moves holds the time for one full tile of each operand to travel.
func (e *estimator) elapsed(t times, moves [3]float64) float64 {
	if !e.overlaps() {
		return t.moving + t.computing
	}
	volume := func(s shape) float64 { return float64(s.batch) * s.elements(operandA) * float64(s.n) }
	tiles := volume(e.whole) / volume(e.tile) // in which a fringe counts for little
	if e.product.Triangle != 0 {
		tiles = max(1, tiles/2)
	}
	perTile, a, b, c := t.computing/tiles, moves[operandA], moves[operandB], moves[operandC]
	// The first operands and the last result have nothing to hide behind.
	exposed := a + b + c
	if e.keepsB { // and all of B must arrive during the first row
		exposed += float64(e.grid().n-1) * max(0, b+c-perTile)
	}
	exposed = min(exposed, t.moving)
	// The host gets to a tile's transfers only once it has queued all but the last few submissions.
	window := min(perTile, (target.QueuedSlices-1)*target.GPUSlice)
	room := tiles * window
	if e.grid().k > 1 { // the last tile then has no result to hide either
		room -= window
	}
	return exposed + t.computing + max(0, t.moving-exposed-room)
}

func (e *estimator) schedule(s *schedule) (seconds float64) {
	switch {
	case s.pieces != nil:
		return e.diagonal(s)
	case len(s.levels) == 0:
		return s.base.seconds
	case s.guard != nil:
		seconds = e.guard(s.size)
	}
	rounds := 1.0 // of everything below the first level
	if s.inStrips() {
		rounds = float64(s.size.batch) * s.size.elements(operandC) / s.levels[0].parent.elements(operandC)
	}
	for _, change := range s.bases {
		seconds += float64(s.size.batch) * e.level(&change)
	}
	for depth, lv := range s.levels {
		switch {
		case s.bases != nil:
			seconds += e.core(&lv)
		case depth == 0 && s.inStrips():
			seconds += float64(s.size.batch) * e.strips(s.size, &lv)
		default:
			seconds += rounds * e.level(&lv)
		}
	}
	last := &s.levels[len(s.levels)-1]
	batches, batch := float64(last.block.batch)/float64(last.inFlight()), last.block
	batch.batch = last.inFlight()
	return seconds + rounds*(batches*e.cost.gemm(s.base.kernel, batch, s.base.packed))
}

func (e *estimator) diagonal(s *schedule) float64 {
	if e.pieces == nil {
		e.pieces = map[*schedule]float64{}
	}
	if e.pieces[s] == 0 {
		for _, part := range s.pieces {
			e.pieces[s] += e.schedule(part.schedule)
		}
	}
	return e.pieces[s]
}

// scansBesideTheDevice reports whether the guard is, like a transfer, the host's work while the device computes.
func (e *estimator) scansBesideTheDevice() bool { return e.guarded && e.overlaps() }

// guard predicts a pass over A and B, and the host's work on its sample.
func (e *estimator) guard(s shape) float64 {
	if e.scansBesideTheDevice() {
		return 0
	} else if e.hostReadsOperands() {
		return e.cost.scanOnHost(s)
	}
	scans := 2 * e.cost.stream((s.elements(operandA)+s.elements(operandB))/2, 0)
	return scans + e.model.RoundTrip + judging(s)
}

// level predicts all the Forms of one level. Every group passes over the parents again.
func (e *estimator) level(lv *level) (seconds float64) {
	rounds := float64(lv.parent.batch) / float64(lv.parents)
	for operand := range lv.children {
		groups := ir.CeilDiv(lv.block.batch/lv.parent.batch, lv.group)
		if lv.keepsProducts && operand == operandC {
			groups = 1
		}
		parents := float64(lv.parents) * lv.parent.elements(operand)
		children := float64(lv.block.batch) * lv.block.elements(operand) / rounds / float64(groups)
		first, later := e.cost.form(operand, parents, children, false), e.cost.form(operand, parents, children, true)
		seconds += rounds * (first + float64(groups-1)*later)
	}
	return seconds
}

// strips predicts a first level's forms on one matrix, and each strip's reading of the right factors.
func (e *estimator) strips(tile shape, lv *level) float64 {
	children := func(operand int) float64 { return float64(lv.block.batch) * lv.block.elements(operand) }
	form := func(operand int) float64 {
		return e.cost.form(operand, lv.parent.elements(operand), children(operand), false)
	}
	const exposed = 0.5 // the base products hide the rest of that reading
	reading := exposed * e.cost.stream(children(operandB), 0)
	strips, bands := float64(ir.CeilDiv(tile.m, lv.parent.m)), float64(ir.CeilDiv(tile.n, lv.parent.n))
	if e.traits.KeepsLeftFactors {
		return strips*form(operandA) + bands*(form(operandB)+strips*form(operandC))
	}
	return bands * (form(operandB) + strips*(form(operandA)+form(operandC)) + (strips-1)*reading)
}

// core predicts the copies of one level in an alternative basis.
func (e *estimator) core(lv *level) (seconds float64) {
	rounds := float64(lv.block.batch) / float64(lv.inFlight())
	for _, child := range lv.children {
		copied := float64(lv.inFlight()) * float64(child.Rows) * float64(child.Cols)
		seconds += rounds * (e.cost.stream(copied, copied) + 3*e.model.Dispatch)
	}
	return seconds
}

// modularTile predicts a tile of normally distributed data, from the time of its products by one group of moduli.
func (e *estimator) modularTile(size shape, group float64) float64 {
	residues := e.residuesOf(size, 1)
	for _, operand := range factors {
		group += e.cost.reduce(float64(size.batch)*residues.elements(operand), groupModuli)
	}
	once := e.cost.rebuild(float64(size.batch)*size.elements(operandC), e.typicalModuli) + 2*e.model.RoundTrip +
		perLine*float64(size.batch*(size.m+size.n)) // for a tile of C, which several along k share
	return group*float64(e.typicalModuli)/groupModuli + once*float64(size.k)/float64(e.whole.k)
}

// surveys predicts those of all lines. A line that spans several tiles must also travel once more, hidden by nothing.
func (e *estimator) surveys() (seconds float64) {
	for _, operand := range factors {
		elements := float64(e.whole.batch) * e.whole.elements(operand)
		seconds += e.cost.survey(elements)
		if e.grid().k > 1 && e.slots[operand] != nil {
			seconds += e.cost.move(elements)
		}
	}
	return seconds
}
