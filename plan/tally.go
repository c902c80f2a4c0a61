package plan

import (
	"fmt"

	"github.com/fmmgpu/fmmgpu/internal/guard"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// tally is what a run's tiles did.
type tally struct {
	deepest           int // the most levels that a tile has had
	accepted, refused int // tiles
	refusal           string
	lowered           bool   // a tile was refused, and tried again with fewer levels
	repaired          [2]int // rows and columns, counted in each tile
	repairReason      string
	dominant          int // the most inner indices that a tile has multiplied classically
}

func (t *tally) accept(verdict guard.Verdict) {
	t.accepted, t.dominant = t.accepted+1, max(t.dominant, len(verdict.Dominant))
	for operand, lines := range verdict.Repairs {
		t.repaired[operand] += len(lines)
	}
	if t.repairReason == "" {
		t.repairReason = verdict.RepairReason
	}
}

func (t *tally) refuse(verdict guard.Verdict) { t.refused, t.refusal = t.refused+1, verdict.Refusal }

func (t *tally) outcome(forced bool) ir.Outcome {
	outcome := ir.Outcome{Levels: t.deepest}
	switch {
	case forced:
		outcome.Reason = ir.LevelsWereForced
	case t.accepted+t.refused == 0:
		outcome.Reason = ir.RecursionDoesNotPay
	case t.refused == 0:
		outcome.Reason = "recursion pays, and the accuracy guard accepted the operands" + t.conditions()
	case t.accepted == 0:
		outcome.Reason = "the accuracy guard chose the classical product: " + t.refusal
	default:
		outcome.Reason = fmt.Sprintf("the accuracy guard chose the classical product for %d of %d tiles: %s",
			t.refused, t.refused+t.accepted, t.refusal)
	}
	return outcome
}

// conditions says on what terms the guard accepted.
func (t *tally) conditions() (text string) {
	if t.lowered {
		text = " for fewer levels than planned"
	}
	if t.dominant > 0 {
		text += fmt.Sprintf(", with the largest terms of each sum, up to %d, taken classically", t.dominant)
	}
	if t.repairReason == "" {
		return text
	}
	lines := linesText(t.repaired[operandA], t.repaired[operandB])
	if t.accepted > 1 {
		lines += fmt.Sprintf(" in %d tiles", t.accepted)
	}
	return fmt.Sprintf("%s, but for %s, which ran classically: %s", text, lines, t.repairReason)
}

// linesText counts some rows and columns, of which there is at least one.
func linesText(rows, cols int) string {
	count := func(lines int, noun string) string {
		if lines == 1 {
			return "1 " + noun
		}
		return fmt.Sprintf("%d %ss", lines, noun)
	}
	switch {
	case cols == 0:
		return count(rows, "row")
	case rows == 0:
		return count(cols, "column")
	}
	return count(rows, "row") + " and " + count(cols, "column")
}
