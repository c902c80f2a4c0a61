package plan

import (
	"reflect"

	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/scan"
)

// residentTile is a guard.Tile on a device. The device does the work that grows with
// the operands' area, and the host sees only a few numbers for each row and column.
type residentTile struct {
	*walker
	*guardBuffers
	op operation
	// The last survey, and what it found.
	surveyed guard.Survey
	found    []ir.HostMatrix
}

func (t *residentTile) Lines(lines [2][]int, likely guard.Survey) (parts [3]guard.Part) {
	var views []ir.View
	for operand, indices := range [][]int{lines[operandA], lines[operandB], lines[operandA]} {
		if operand != operandC || t.op.update.Beta != 0 {
			part := t.gather(ir.StageGuard, t.notes, t.op.views[operand], t.findings.lines[operand],
				selection{byRow: operand != operandB, indices: indices})
			views = append(views, part)
		}
	}
	t.survey(likely, views...)
	for operand, matrix := range t.found[:len(views)] {
		parts[operand] = guard.Part{HostMatrix: matrix, Indices: scan.Range(0, len(lines[operand%2]))}
	}
	t.found = t.found[len(views):]
	return parts
}

func (t *residentTile) Survey(s guard.Survey, operand int, team parallel.Team, visitor func(guard.Part) scan.Visitor) {
	if !reflect.DeepEqual(s, t.surveyed) {
		t.survey(s)
	}
	found := t.found[2*operand]
	terms := guard.Part{HostMatrix: t.found[2*operand+1], Indices: scan.Range(0, len(s.Positions))}
	parts := make([]ir.Stats, t.findings.parts*found.Cols)
	values := make([]float64, found.Rows*found.Cols)
	scan.NewGatherer(found, true, scan.Range(0, found.Cols)).Gather(values, found.Cols, scan.Range(0, found.Rows))
	for at, value := range values {
		row, line := at/found.Cols, at%found.Cols
		parts[row/ir.StatCount*found.Cols+line][row%ir.StatCount] = value
	}
	scan.Merge(parts, found.Cols, team, visitor(terms))
}

// survey finds some views that are ready, and then the statistics and the sampled terms of each operand.
func (t *residentTile) survey(s guard.Survey, views ...ir.View) {
	for _, operand := range factors {
		src := t.op.views[operand]
		t.emit(ir.Scan{
			Work: ir.Work{Stage: ir.StageGuard, Seconds: t.cost.stream(float64(src.Rows*src.Cols), 0)},
			Src:  src, Dst: t.findings.stats[operand], ByRow: operand == operandA, Parts: t.findings.parts,
			Notes: t.writeRows(t.notes, [][]float64{ir.NoteScale: s.Scales[operand], ir.NoteTag: s.Tags}),
		})
		terms := selection{byRow: operand == operandB, indices: s.Positions}
		views = append(views, t.findings.stats[operand],
			t.gather(ir.StageGuard, t.notes, src, t.findings.positions[operand], terms))
	}
	t.surveyed, t.found = s, t.inspect(t.model.RoundTrip, views).Matrices
}

// rehearse emits the steps that dense data takes.
func (t *residentTile) rehearse() {
	lines := [2][]int{make([]int, t.findings.lines[operandA].Rows), make([]int, t.findings.lines[operandB].Cols)}
	t.Lines(lines, guard.Survey{Positions: make([]int, guard.Positions)})
}

// inspect emits an Inspect. In a dry walk, or after an error, the matrices are zeros.
func (w *walker) inspect(seconds float64, views []ir.View) (found ir.Inspection) {
	step := ir.Inspect{Work: ir.Work{Stage: ir.StageGuard, Seconds: seconds}, Views: views, Into: &found}
	if w.emit(step) && !w.dry {
		return found
	}
	found.Matrices = nil
	for _, v := range views {
		zeros := ir.RowMajor(0, v.Rows, v.Cols, 0).As(ir.Float64)
		found.Matrices = append(found.Matrices, ir.HostMatrix{View: zeros, Memory: ir.Bytes(make([]float64, v.Cols))})
	}
	return found
}
