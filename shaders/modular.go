package shaders

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// around names a shader of modular arithmetic that takes operands of a type, which is number.glsl's ENCODING.
func (d *Dispatch) around(shader string, t ir.Type, constants ...int) {
	encoding := slices.Index([]ir.Type{ir.Float32, ir.Float64, ir.Int64}, t)
	d.specialize(shader, append([]int{encoding}, constants...)...)
	d.Pipeline.variant = ir.Int8
}

func (d *Dispatch) survey(s ir.Survey, t ir.Type) {
	d.around("modular_survey", t)
	d.Views[bindX], d.Views[bindZ], d.Batches[bindX] = s.Src, s.Dst, s.Batch
	d.extent = extent{batch: s.Batch, rows: s.Src.Rows, cols: s.Src.Cols, depth: s.Parts}
	d.Groups = ir.CeilDiv(s.Batch*s.Src.Rows*s.Parts, workgroupSize)
}

func (d *Dispatch) residues(s ir.Residues, t ir.Type) {
	d.around("modular_residues", t)
	d.Views[bindX], d.Views[bindY], d.Views[bindZ] = s.Src, s.Grids, s.Dst
	d.Batches[bindX], d.Batches[bindZ] = s.Batch, s.Batch*s.Count
	stripShift := 0
	if !s.Src.UnitColumns() {
		stripShift = 3 // a workgroup takes a square, so that both its loads and its stores fill cache lines
	}
	d.coverInStrips(s.Dst, s.Batch, ir.ResidueWord, stripShift)
	d.extent.parentRows, d.extent.parentCols = s.Src.Rows, s.Src.Cols
	d.extent.groupFirst, d.extent.groupCount = s.First, s.Count
}

// residueForm completes the dispatch of a Form on residues.
func (d *Dispatch) residueForm(s ir.Form, shader string) {
	width := ir.ResidueWord
	if shader != "table" && d.texels && s.Child.Cols%ir.ResiduePiece == 0 {
		shader, width = shader+"_pieces", ir.ResiduePiece
	}
	_, gridCols := s.Scheme.Grid(s.Side)
	d.specialize("modular_"+shader, int(s.Side), s.Count, gridCols, s.FractionBits)
	d.coverInStrips(s.Child, s.Batch, width, 0)
	d.extent.groupFirst, d.extent.groupCount = s.Moduli.Start, s.Moduli.Each
}

func (d *Dispatch) rebuild(s ir.Rebuild, t ir.Type) {
	shader, width := "modular_rebuild", 1
	if d.texels {
		shader, width = "modular_rebuild_words", ir.ResidueWord
	}
	d.around(shader, t, flag(s.Alpha != 1))
	d.Views, d.Batches = [...]ir.View{s.Src, s.Table, s.Dst, s.Grids}, [...]int{s.Batch * s.Count, 1, s.Batch, 1}
	d.coverInStrips(s.Dst, s.Batch, width, 0)
	d.extent.groupCount, d.extent.parentCols, d.update = s.Count, s.Grids.Row.Outer, s.Update
}
