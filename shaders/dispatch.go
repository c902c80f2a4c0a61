package shaders

import (
	"math"
	"slices"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// Every shader binds the storage buffers X, Y, Z and W, of which it writes Z,
// and then texel views of the first three.
const (
	StorageBindings = 4
	TexelBindings   = 3
	PushBytes       = 128

	bindX, bindY, bindZ, bindW = 0, 1, 2, 3
)

// Bindings returns storage or texel for each binding, by its type.
func Bindings[T any](storage, texel T) []T {
	return append(slices.Repeat([]T{storage}, StorageBindings), slices.Repeat([]T{texel}, TexelBindings)...)
}

// workgroupSize is within every device's limit, and a whole subgroup on most.
const workgroupSize = 64

// Dispatch is a step as one run of a shader.
type Dispatch struct {
	Pipeline Pipeline
	// Binding i covers Batches[i] matrices of Views[i], unless that is empty.
	Views   [StorageBindings]ir.View
	Batches [StorageBindings]int
	// Groups workgroups, spread over x and y, run for each of Layers values of z.
	Groups, Layers int

	texels bool
	lean   bool // for a chip with few registers
	update ir.Update
	extent extent
}

// extent holds the last push constants, which common.glsl explains.
type extent struct {
	batch, rows, cols, depth         int
	parentRows, parentCols, diagonal int
	groupFirst, groupCount           int
}

// Encode returns the dispatch for a step, whose Type is t, and false for a step that
// runs no shader. With texels, the shader loads through the texel views.
func Encode(step ir.Step, t ir.Type, texels bool) (d Dispatch, ok bool) {
	return encode(step, t, texels, false)
}

// EncodeFor is Encode, with the choices that suit a device.
func EncodeFor(step ir.Step, t ir.Type, h *target.Hardware) (d Dispatch, ok bool) {
	return encode(step, t, h.PrefersTexels(), h.HasFewRegisters() && !h.PrefersTexels())
}

func encode(step ir.Step, t ir.Type, texels, lean bool) (d Dispatch, ok bool) {
	d = Dispatch{texels: texels, lean: lean, Layers: 1, Batches: [StorageBindings]int{1, 1, 1, 1}}
	d.Pipeline.variant, d.Pipeline.constants[0] = t, workgroupSize
	switch s := step.(type) {
	case ir.Gemm:
		d.gemm(s)
	case ir.Form:
		d.form(s)
	case ir.Copy:
		d.copy(s)
	case ir.Scan:
		d.scan(s)
	case ir.Pick:
		d.pick(s)
	case ir.Survey:
		d.survey(s, t)
	case ir.Residues:
		d.residues(s, t)
	case ir.Rebuild:
		d.rebuild(s, t)
	default:
		return Dispatch{}, false
	}
	d.Pipeline.constants[1], d.Pipeline.constants[2] = uint32(flag(texels)), uint32(flag(d.update.Beta != 0))
	return d, true
}

// ElementSize returns the bytes in one element of a binding's view.
func (d *Dispatch) ElementSize(binding int) int { return d.Views[binding].Type.Size() }

// Push returns the push constants of common.glsl. Each view's Offset must by
// now count from the start of its binding.
func (d *Dispatch) Push() []uint32 {
	words := make([]uint32, 0, PushBytes/4)
	for _, factor := range [...]float64{d.update.Alpha, d.update.Beta} {
		bits := math.Float64bits(factor)
		if d.Views[bindZ].Type == ir.Float32 {
			bits = uint64(math.Float32bits(float32(factor)))
		}
		words = append(words, uint32(bits), uint32(bits>>32))
	}
	add := func(values ...int) {
		for _, value := range values {
			words = append(words, uint32(value))
		}
	}
	for _, v := range d.Views[:bindW] {
		add(v.Offset, v.BatchStride, v.Row.Outer, v.Col.Outer, v.Row.Shift|v.Col.Shift<<8)
	}
	e := d.extent
	add(d.Views[bindW].Offset, e.batch, e.rows, e.cols, e.depth, e.parentRows, e.parentCols, e.diagonal)
	add(e.groupFirst, e.groupCount)
	words = append(words, math.Float32bits(1), math.Float32bits(float32(math.Copysign(0, -1))))
	return words[:cap(words)] // the rest is spare
}

// specialize names the shader and sets the constants after common.glsl's three.
func (d *Dispatch) specialize(shader string, constants ...int) {
	d.Pipeline.shader = shader
	for i, constant := range constants {
		d.Pipeline.constants[3+i] = uint32(constant)
	}
}

func (d *Dispatch) gemm(s ir.Gemm) {
	k, depth := s.Kernel, s.A.Cols
	constants := []int{k.M, k.N, k.K, k.ThreadM, k.ThreadN, flag(depth%k.K != 0)}
	d.update, d.extent = s.Update, extent{batch: s.Batch, rows: s.C.Rows, cols: s.C.Cols, depth: depth}
	switch {
	case d.Pipeline.IsModular():
		constants = append(constants[:5], k.MatrixK, k.Invocations(), k.MatrixM, k.MatrixN)
		s.B = s.B.Transposed()
		d.extent.groupFirst, d.extent.groupCount = s.Moduli.Start, s.Moduli.Each
	case k.Family == ir.Tiled:
		constants = append(constants, k.StageDepth(d.Pipeline.variant))
	case k.Family == ir.Direct:
		constants = append(constants, workgroupSize)
	}
	d.specialize("gemm_"+string(k.Family), constants...)
	d.Pipeline.lanes = k.Lanes()
	d.Views, d.Batches = [...]ir.View{s.A, s.B, s.C, {}}, [...]int{s.Batch, s.Batch, s.Batch, 0}
	d.Groups = k.Tiles(s.Batch, s.C.Rows, s.C.Cols)
	if k.IsDirect() {
		d.Groups = ir.CeilDiv(d.Groups*k.Invocations(), workgroupSize)
	} else {
		d.Pipeline.constants[0] = uint32(k.Invocations())
	}
}

// hasLeanVariant reports whether a form also comes in an order that holds fewer values at once.
func hasLeanVariant(shader string, modular bool) bool {
	return shader == "accurate48_p" || shader == "accurate48_r" && modular
}

func (d *Dispatch) form(s ir.Form) {
	gridRows, gridCols := s.Scheme.Grid(s.Side)
	parent, child, outputs := bindX, bindZ, s.Count
	if s.Side == scheme.P {
		parent, child, outputs = bindZ, bindX, gridRows*gridCols
		d.update = s.Update
	}
	if d.Pipeline.IsModular() && s.Side == scheme.R {
		s.Parent, s.Child = s.Parent.Transposed(), s.Child.Transposed()
	}
	d.Views[parent], d.Views[child], d.Views[bindY], d.Views[bindW] = s.Parent, s.Child, s.Scales, s.Table
	d.Batches[parent], d.Batches[child] = s.Batch, s.Batch*s.Count
	shader := "table"
	if generated := ir.FormShader(s.Scheme, d.Pipeline.variant); generated != "" {
		shader = generated + "_" + strings.ToLower(s.Side.String())
		if d.lean && hasLeanVariant(shader, d.Pipeline.IsModular()) {
			shader += "_lean"
		}
	} else {
		d.Layers = outputs
	}
	if d.Pipeline.IsModular() {
		d.residueForm(s, shader)
		return
	}
	// A pipeline for one group skips the arithmetic and loads that the group does not
	// need. That repays a CPU. On a GPU all groups share one, and save the compiling.
	first, count := s.First, s.Count
	if _, _, _, rank := s.Scheme.Shape(); count < rank && !d.texels {
		first, count = 0, 0
	}
	width := d.width()
	if s.Child.Cols%ir.Quad != 0 {
		width = 1 // the parent's blocks do not start on quads
	}
	d.cover(s.Child, s.Batch, width)
	d.specialize("form_"+shader, width, int(s.Side), first, count, gridCols, s.Scales.Rows/2)
	d.extent.parentRows, d.extent.parentCols = s.Parent.Rows, s.Parent.Cols
	d.extent.groupFirst, d.extent.groupCount = s.First, s.Count
}

// gpuWidthBytes is how much of each value an invocation of a form or a scan takes on a GPU.
// It holds dozens of them at once, and with 16 bytes `make compiler-stats` finds spills.
const gpuWidthBytes = 8

// width returns the WIDTH of width.glsl.
func (d *Dispatch) width() int {
	if d.texels {
		return ir.Quad
	}
	if d.lean {
		return 1
	}
	return gpuWidthBytes / d.Pipeline.variant.Size()
}

func (d *Dispatch) copy(s ir.Copy) {
	d.cover(s.Dst, s.Batch, ir.Quad)
	d.specialize("copy", flag(!s.Src.UnitColumns()), flag(s.Upper))
	d.Views[bindX], d.Views[bindZ], d.Batches[bindX], d.Batches[bindZ] = s.Src, s.Dst, s.Batch, s.Batch
	d.update, d.extent.diagonal = s.Update, s.Diagonal
}

// cover sizes the dispatch for position.glsl. On a GPU, invocations go along
// the rows, or in row panels down a few, so that both sides of the copy see whole
// cache lines. The CPU behind texel loads waits for each load of eight lanes, so
// it does best when they fall in as many rows and miss the cache together.
func (d *Dispatch) cover(v ir.View, batch, width int) {
	shift := min(v.Row.Shift, 2)
	if d.texels && v.Rows >= 64 {
		shift = max(v.Row.Shift, 4)
	}
	d.coverInStrips(v, batch, width, shift)
}

// coverInStrips has neighbouring invocations go down 2^shift rows first.
func (d *Dispatch) coverInStrips(v ir.View, batch, width, shift int) {
	d.extent = extent{batch: batch, rows: v.Rows, cols: v.Cols, depth: shift}
	d.Groups = ir.CeilDiv(batch*ir.RoundUp(v.Rows, 1<<shift)*ir.CeilDiv(v.Cols, width), workgroupSize)
}

func (d *Dispatch) scan(s ir.Scan) {
	width := d.width()
	d.specialize("scan", width, flag(s.ByRow))
	d.Views[bindX], d.Views[bindY], d.Views[bindZ] = s.Src, s.Notes, s.Dst
	d.extent = extent{batch: 1, rows: s.Src.Rows, cols: s.Src.Cols, depth: s.Parts}
	d.Groups = ir.CeilDiv(ir.CeilDiv(s.Dst.Cols, width)*s.Parts, workgroupSize)
}

func (d *Dispatch) pick(s ir.Pick) {
	d.cover(s.Part, 1, 1)
	d.specialize("pick", int(s.Action), flag(s.ByRow))
	d.Views[bindX], d.Views[bindY], d.Views[bindZ] = s.Whole, s.Notes, s.Part
	if s.Action == ir.AddBack {
		d.Views[bindX], d.Views[bindZ] = s.Part, s.Whole
	}
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}
