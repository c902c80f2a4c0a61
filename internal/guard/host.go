package guard

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/scan"
)

// HostTile is a Tile in host memory, which the guard reads where it lies.
type HostTile struct{ Operands [3]ir.HostMatrix }

// Lines is as in Tile.
func (t *HostTile) Lines(lines [2][]int, _ Survey) [3]Part {
	a, b, c := t.Operands[operandA], t.Operands[operandB], t.Operands[operandC]
	return [3]Part{{a, lines[operandA]}, {b, lines[operandB]}, {c, lines[operandA]}}
}

// Survey is as in Tile.
func (t *HostTile) Survey(s Survey, operand int, team parallel.Team, visitor func(Part) scan.Visitor) {
	m := t.Operands[operand]
	scan.Stats(m, operand == operandA, s.Scales[operand], s.Tags, team, visitor(Part{m, s.Positions}))
}
