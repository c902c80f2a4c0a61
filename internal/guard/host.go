package guard

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/scan"
)

// HostTile is a Tile in host memory, which the guard reads where it lies.
type HostTile struct {
	Operands [3]ir.HostMatrix
	Team     parallel.Team
}

// Lines is as in Tile.
func (t *HostTile) Lines(lines [2][]int, _ Survey) [3]Part {
	a, b, c := t.Operands[operandA], t.Operands[operandB], t.Operands[operandC]
	return [3]Part{{a, lines[operandA]}, {b, lines[operandB]}, {c, lines[operandA]}}
}

// Survey is as in Tile.
func (t *HostTile) Survey(s Survey) (stats [2][]ir.Stats, parts [2]Part) {
	for operand := range stats {
		stats[operand] = scan.Stats(t.Operands[operand], operand == operandA, s.Scales[operand], s.Tags, t.Team)
		parts[operand] = Part{t.Operands[operand], s.Positions}
	}
	return stats, parts
}
