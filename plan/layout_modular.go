package plan

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
)

// residueBuffers are those of modular arithmetic's prologue and epilogue. How many moduli the
// data will need is not known when planning, so C's has room for the products of all.
type residueBuffers struct {
	survey, grids, rebuildTable ir.BufferID
	of                          [3]ir.BufferID // a tile's residues, by operand
}

// notes returns the layout of a table; see ir.Survey.
func notes(rows, cols int) ir.View {
	return ir.RowMajor(0, rows, cols, ir.RoundUp(cols, ir.Quad)).As(ir.Float32)
}

// residuesOf returns the size of a tile's residues by so many moduli. They are
// padded, so that the base products have whole pieces along k and whole words along n.
func (t *tiling) residuesOf(size shape, moduli int) shape {
	unit := t.across(shape{1, 1, ir.ResiduePiece, ir.ResidueWord}, t.levels)
	return shape{
		size.batch * moduli, ir.RoundUp(size.m, unit.m), ir.RoundUp(size.k, unit.k), ir.RoundUp(size.n, unit.n),
	}
}

// residueLayout returns how the residues of an operand lie in a buffer.
func residueLayout(size shape, operand int) ir.View {
	if operand == operandB {
		return residueLayout(shape{m: size.n, k: size.k}, operandA).Transposed()
	}
	rows, cols := size.extent(operand)
	stride := ir.RoundUp(cols, ir.ResiduePiece)
	if cols >= 8*ir.CacheLine { // an odd number of lines, so that a column's residues fall in different cache sets
		stride = (ir.CeilDiv(cols, ir.CacheLine) | 1) * ir.CacheLine
	}
	return skewed(ir.RowMajor(0, rows, cols, stride).As(ir.Int8), 64<<10)
}

// surveyParts returns how many invocations share the survey of a line.
func (r *request) surveyParts(length int) int {
	if !r.traits.SplitsRows {
		return 1
	}
	return min(max(length/64, 1), 16)
}

func (b builder) allocateResidues(top *stack) {
	for operand, view := range b.operands {
		if b.inPlace(operand) { // the window may start anywhere, and a binding starts and ends on a boundary
			span := shape{}.window(operand, view, b.tile).Span(b.tile.batch)
			b.require(span*view.Type.Size()+2*b.limits.Alignment <= b.limits.MaxBinding)
		}
	}
	allocateNotes := func(name string, rows, cols int) ir.BufferID {
		return b.allocateBound(top, name, notes(rows, cols), 1).Buffer
	}
	lines := b.tile.batch * max(b.tile.m, b.tile.n)
	b.residues.survey = allocateNotes("survey", lines, b.surveyParts(b.tile.k)*ir.SurveyStats)
	b.residues.grids = allocateNotes("grids", len(factors), lines)
	if b.traits.ReadsTables {
		b.residues.rebuildTable = allocateNotes("table of moduli", len(modular.Moduli)+1, modular.TableCols)
	}
	group := b.residuesOf(b.tile, groupModuli)
	for operand, residues := range b.layoutsOf(group) {
		count := group.batch
		b.require(bytesOf(residues, count) <= b.limits.MaxBinding)
		if operand == operandC { // written a group at a time, and then read whole
			count = b.tile.batch * len(modular.Moduli)
			b.require(bytesOf(residues, count) <= b.limits.MaxInput)
		}
		b.residues.of[operand] = b.allocate(top, "residues of "+operandNames[operand], residues, count).Buffer
	}
}
