package plan

import (
	"fmt"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
)

// modularTally is what a modular run's tiles did.
type modularTally struct {
	ir.ModularOutcome
	// unheld holds the rows and the columns that have no grid, each as its matrix and its index.
	unheld             [2]map[[2]int]bool
	notFinite, tooWide bool // why
}

// note takes in a tile's grids, and reports whether they hold any of its entries.
func (t *modularTally) note(origin, size shape, lines [2][]modular.Line, grids [2]modular.Grids, moduli int) bool {
	holdsSome := false
	firsts, counts := [2]int{origin.m, origin.n}, [2]int{size.m, size.n}
	for matrix := range size.batch {
		exponentsOf := func(operand int) []int {
			return grids[operand].Exponents[matrix*counts[operand]:][:counts[operand]]
		}
		lacksGrid := func(operand int) bool { return slices.Contains(exponentsOf(operand), ir.NoExponent) }
		if !lacksGrid(operandA) && !lacksGrid(operandB) {
			holdsSome = true
			continue
		}
		var all, held, unheld [2][]int
		for _, operand := range factors {
			for i, exponent := range exponentsOf(operand) {
				index := firsts[operand] + i
				all[operand] = append(all[operand], index)
				if exponent != ir.NoExponent {
					held[operand] = append(held[operand], index)
					continue
				}
				unheld[operand] = append(unheld[operand], index)
				t.noteUnheld(operand, origin.batch+matrix, index, lines[operand][matrix*counts[operand]+i])
			}
		}
		t.leave(origin.batch+matrix, unheld[operandA], all[operandB])
		t.leave(origin.batch+matrix, held[operandA], unheld[operandB])
		holdsSome = holdsSome || len(held[operandA]) > 0 && len(held[operandB]) > 0
	}
	if holdsSome {
		t.Moduli = max(t.Moduli, moduli)
	}
	return holdsSome
}

func (t *modularTally) noteUnheld(operand, matrix, index int, line modular.Line) {
	if t.unheld[operand] == nil {
		t.unheld[operand] = map[[2]int]bool{}
	}
	t.unheld[operand][[2]int{matrix, index}] = true
	t.notFinite, t.tooWide = t.notFinite || !line.IsFinite(), t.tooWide || line.IsFinite()
}

func (t *modularTally) leave(matrix int, rows, cols []int) {
	if len(rows) > 0 && len(cols) > 0 {
		t.Leftovers = append(t.Leftovers, ir.Leftover{Matrix: matrix, Rows: rows, Cols: cols})
	}
}

func (t *modularTally) outcome(r *request, levels int) ir.Outcome {
	outcome := ir.Outcome{Levels: levels, Modular: &t.ModularOutcome, Reason: ir.RecursionDoesNotPay}
	switch {
	case !r.auto:
		outcome.Reason = "the levels were forced"
	case r.inexact:
		outcome.Reason = "the scheme is not exact in modular arithmetic"
	case levels > 0:
		outcome.Reason = "recursion pays, and adds no error"
	}
	if t.Moduli == 1 {
		outcome.Reason += "; the data took 1 modulus"
	} else if t.Moduli > 1 {
		outcome.Reason += fmt.Sprintf("; the data took %d moduli", t.Moduli)
	}
	if t.Leftovers == nil {
		return outcome
	}
	why := "NaN or Inf"
	if t.tooWide && t.notFinite {
		why += ", or sizes too far apart for a grid"
	} else if t.tooWide {
		why = "sizes too far apart for a grid"
	}
	// A complex column is two real ones.
	cols := len(t.unheld[operandB])
	if r.product.B.Complex != 0 {
		cols = ir.CeilDiv(cols, 2)
	}
	lines := linesText(len(t.unheld[operandA]), cols)
	outcome.Reason += fmt.Sprintf("; the host computed %s classically, for %s", lines, why)
	return outcome
}
