package plan

import (
	"slices"
	"sync"

	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

const (
	fewParts = 2 // invocations that share a line of a scan of fewLines
	// summedLines of A and of B show how large the partial sums get.
	summedLines = 64
)

// guardedTile answers the guard's questions with steps.
type guardedTile struct {
	*walker
	*guardBuffers
	views [3]ir.View
	depth int // of the samples
	rows  int // of their product at hand
}

// rehearse emits the steps that dense, centred data takes. With fallbacks it emits
// every kind that any data can, and returns a verdict that calls for the rest.
func (t *guardedTile) rehearse() (verdict guard.Verdict) {
	for _, operand := range factors {
		t.Exponents(operand, true)
	}
	for _, operand := range factors {
		t.Moments(operand, false, guard.Notes{})
	}
	t.PartialSums(min(t.views[operandA].Cols, guard.SampleUnit))
	for operand := range verdict.Scales {
		verdict.Scales[operand] = make([]guard.Pair, 1)
	}
	if !t.fallbacks {
		return verdict
	}
	for _, operand := range factors {
		t.Exponents(operand, false)
		t.Sample(operand, guard.Notes{ir.NoteIndex: make([]float64, t.samples[operandA].Cols)})
		verdict.Repairs[operand] = make([]int, t.repairs[operand].most)
	}
	t.MultiplySamples(0, 1)
	for _, operand := range factors {
		t.Shortfalls(operand, guard.Notes{})
	}
	return verdict
}

// linesOf returns an operand, or else evenly spread rows of A or the middle columns of B.
func (t *guardedTile) linesOf(operand int, few bool) ir.View {
	v := t.views[operand]
	switch {
	case few && operand == operandA:
		step := max(1, v.Rows/fewLines)
		v.Rows, v.Row = v.Rows/step, ir.Stride(step*v.Row.Outer)
	case few:
		cols := min(v.Cols, fewLines)
		v = v.Window(0, (v.Cols-cols)/2&^(ir.Quad-1), v.Rows, cols)
	}
	return v
}

func (t *guardedTile) Exponents(operand int, few bool) []guard.Stats {
	step := ir.Scan{Kind: ir.Exponents, Src: t.linesOf(operand, few), ByRow: operand == operandB, Parts: t.parts}
	if few {
		step.Parts = fewParts
	}
	return t.scan(step)
}

func (t *guardedTile) Moments(operand int, few bool, notes guard.Notes) []guard.Stats {
	step := ir.Scan{Kind: ir.Moments, Src: t.linesOf(operand, few), ByRow: operand == operandA, Parts: t.parts}
	step.Notes = t.writeRows(t.notes, notes[:])
	return t.scan(step)
}

func (t *guardedTile) PartialSums(depth int) (sums guard.PartialSums) {
	a, b := t.views[operandA], t.views[operandB]
	size := shape{1, min(summedLines, t.sampledSums.Rows), depth, min(summedLines, b.Cols)}
	step, firstCol := a.Rows/size.m, (b.Cols-size.n)/2&^(ir.Quad-1)
	for i := range size.m {
		sums.Rows = append(sums.Rows, i*step)
	}
	for j := range size.n {
		sums.Cols = append(sums.Cols, firstCol+j)
	}
	a.Rows, a.Cols, a.Row = size.m, depth, ir.Stride(step*a.Row.Outer)
	result := t.resized(t.sampledSums, size, operandC)
	t.multiply([3]ir.View{a, b.Window(0, firstCol, depth, size.n), result}, 1)
	sums.Values = make([]float64, size.m*size.n)
	t.read(result, sums.Values)
	return sums
}

func (t *guardedTile) Sample(operand int, notes guard.Notes) {
	t.depth = len(notes[ir.NoteIndex])
	t.pick(ir.Pick{
		Work: ir.Work{Stage: ir.StageGuard}, Action: ir.Sample, ByRow: operand == operandB,
		Whole: t.views[operand], Part: t.sampleOf(operand), Notes: t.writeRows(t.notes, notes[:]),
	})
}

// sampleOf returns the part of a sample's buffer that is in use.
func (t *guardedTile) sampleOf(operand int) ir.View {
	return t.resized(t.samples[operand], shape{1, t.views[operandA].Rows, t.depth, t.views[operandB].Cols}, operand)
}

func (t *guardedTile) MultiplySamples(first int, factor float64) int {
	a, b := t.sampleOf(operandA), t.sampleOf(operandB)
	t.rows = min(t.sampledSums.Rows, a.Rows-first)
	t.multiply([3]ir.View{a.Window(first, 0, t.rows, a.Cols), b, t.sampledSums.Window(0, 0, t.rows, b.Cols)}, factor)
	return t.rows
}

func (t *guardedTile) multiply(views [3]ir.View, factor float64) {
	t.gemm(ir.StageGuard, t.sampler, operation{views: views, batch: 1, update: ir.Update{Alpha: factor}})
}

func (t *guardedTile) Shortfalls(operand int, notes guard.Notes) []guard.Stats {
	src := t.sampledSums.Window(0, 0, t.rows, t.sampledSums.Cols)
	step := ir.Scan{Kind: ir.Shortfalls, Src: src, ByRow: operand == operandA, Parts: t.parts}
	step.Notes = t.writeRows(t.notes, notes[:])
	return t.scan(step)
}

// readBuffers saves the page faults of fresh memory, which cost as much as a scan.
var readBuffers = sync.Pool{New: func() any { return new([]float64) }}

// scan completes a step, and returns the statistics of each line. After an error they are 0.
func (t *guardedTile) scan(step ir.Scan) []guard.Stats {
	lines, stats := step.Src.Cols, step.Kind.Stats()
	if step.ByRow {
		lines = step.Src.Rows
	}
	if step.ByRow && !t.traits.SplitsRows {
		step.Parts = 1
	}
	step.Dst = t.rowMajor(step.Parts*stats, lines)
	step.Dst.Buffer = t.stats.Buffer
	step.Work = ir.Work{Stage: ir.StageGuard, Seconds: t.cost.stream(float64(step.Src.Rows*step.Src.Cols), 0)}
	t.emit(step)

	buffer := readBuffers.Get().(*[]float64)
	defer readBuffers.Put(buffer)
	*buffer = slices.Grow(*buffer, step.Dst.Rows*lines)
	values, totals := (*buffer)[:step.Dst.Rows*lines], make([]guard.Stats, lines)
	if !t.read(step.Dst, values) {
		return totals
	}
	for row := range step.Dst.Rows {
		stat := row % stats
		for line, value := range values[row*lines:][:lines] {
			totals[line][stat] = ir.MergeStat(step.Kind, stat, totals[line][stat], value)
		}
	}
	return totals
}
