package plan

import "github.com/fmmgpu/fmmgpu/internal/ir"

// fringeShare makes a last tile a fringe, computed classically, when it is under an eighth of the others.
const fringeShare = 8

// choices are what the search varies. All else follows from them.
type choices struct {
	tile   shape
	levels int  // the most that a tile has
	strips cut  // of a full tile's first level
	width  int  // the most bytes in a buffer that could be smaller
	keepsB bool // every tile of B has a buffer, and so travels once
}

// tiling is a request cut into tiles. They are taken with k fastest, then n, then m.
// Of a symmetric product, those above the diagonal are left out.
type tiling struct {
	*request
	choices
}

// grid returns the number of tiles along each side.
func (t *tiling) grid() shape {
	return shape{
		ir.CeilDiv(t.whole.batch, t.tile.batch),
		ir.CeilDiv(t.whole.m, t.tile.m), ir.CeilDiv(t.whole.k, t.tile.k), ir.CeilDiv(t.whole.n, t.tile.n),
	}
}

// tileKind is what tiles with the same schedule have in common.
type tileKind struct {
	size     shape
	levels   int
	diagonal bool // only its lower triangle is needed
}

// kindOf returns the kind of a tile, which may be a last and smaller one.
func (t *tiling) kindOf(size shape, diagonal bool) tileKind {
	kind := tileKind{size, t.levelsFor(size, t.levels), diagonal && !t.modular}
	if size.m*fringeShare < t.tile.m || size.k*fringeShare < t.tile.k || size.n*fringeShare < t.tile.n {
		kind.levels = 0
	}
	return kind
}

// tiles yields the origin and kind of every tile.
func (t *tiling) tiles(yield func(origin shape, kind tileKind) bool) {
	whole, tile, slope := t.whole, t.tile, t.product.Triangle
	for batch := 0; batch < whole.batch; batch += tile.batch {
		for m := 0; m < whole.m; m += tile.m {
			for n := 0; n < whole.n && (slope == 0 || n <= slope*m); n += tile.n {
				for k := 0; k < whole.k; k += tile.k {
					size := shape{
						min(tile.batch, whole.batch-batch),
						min(tile.m, whole.m-m), min(tile.k, whole.k-k), min(tile.n, whole.n-n),
					}
					if !yield(shape{batch, m, k, n}, t.kindOf(size, slope != 0 && n == slope*m)) {
						return
					}
				}
			}
		}
	}
}

// kinds yields each kind of tile, with the number of such tiles.
func (t *tiling) kinds(yield func(kind tileKind, count float64) bool) {
	for _, f := range t.faces() {
		for _, batch := range spans(t.whole.batch, t.tile.batch) {
			for _, k := range spans(t.whole.k, t.tile.k) {
				count := float64(f.count) * float64(batch.count) * float64(k.count)
				if count > 0 && !yield(t.kindOf(shape{batch.length, f.m, k.length, f.n}, f.diagonal), count) {
					return
				}
			}
		}
	}
}

// span is a length along one axis, and how many tiles have it.
type span struct{ length, count int }

// spans returns the full length of tiles along an axis, and then any shorter last one.
func spans(whole, tile int) []span {
	if whole%tile == 0 {
		return []span{{tile, whole / tile}}
	}
	return []span{{tile, whole / tile}, {whole % tile, 1}}
}

// face is the extent of some tiles in C.
type face struct {
	m, n, count int
	diagonal    bool
}

func (t *tiling) faces() (faces []face) {
	rows, slope := spans(t.whole.m, t.tile.m), t.product.Triangle
	for i, m := range rows {
		if slope == 0 {
			for _, n := range spans(t.whole.n, t.tile.n) {
				faces = append(faces, face{m: m.length, n: n.length, count: m.count * n.count})
			}
			continue
		}
		left := [...]int{m.count * (m.count - 1) / 2, rows[0].count}[i] // of the diagonal
		faces = append(faces,
			face{m: m.length, n: slope * m.length, count: m.count, diagonal: true},
			face{m: m.length, n: slope * rows[0].length, count: left})
	}
	return faces
}

// inPlace reports whether steps can work on an operand where it lies.
func (t *tiling) inPlace(operand int) bool {
	v := t.operands[operand]
	if t.borrows(operand) {
		return true
	} else if t.modular { // whose steps take any strides, and bind a tile at a time
		return t.reachesOperands() && v.Complex == 0
	}
	readable := v.UnitColumns() || t.traits.PacksInCache && t.levels == 0
	return t.reachesOperands() && readable && t.boundBytes(v, t.whole.batch) <= t.operandLimit(operand)
}

// leastBorrowedBytes is the size of an operand below which a copy costs less than importing its pages.
const leastBorrowedBytes = 256 << 10

// borrows reports whether a device works on an operand in host memory. Its rows must start on
// quads, and those of C end on them too, since shaders may write the padding.
func (t *tiling) borrows(operand int) bool {
	v, batch, size := t.operands[operand], t.whole.batch, t.product.Type.Size()
	if !t.traits.Imports || t.reachesOperands() || t.modular || !v.UnitColumns() {
		return false
	}
	followEachOther := v.BatchStride%ir.Quad == 0 && v.BatchStride >= v.Span(1)
	quads := v.Row.Outer%ir.Quad == 0 && (v.Distinct(batch) == 1 || followEachOther)
	if operand == operandC { // of which a symmetric product would leave a copy's other triangle unset
		quads = quads && v.Cols%ir.Quad == 0 && t.product.Triangle == 0
	}
	const pages = 128 << 10 // that it may start and end in
	bytes, window := v.Span(batch)*size, shape{}.window(operand, v, t.tile)
	if operand == operandC && t.levels == 0 { // where steps cut themselves to fit
		window.Rows = min(window.Rows, 256)
	}
	own := v.Distinct(batch) * v.Rows * v.Cols * size
	repays := leastBorrowedBytes <= own && bytes <= 4*own // since all the pages that it spans are imported
	return quads && repays && v.Row.Outer >= v.Cols && bytes+pages <= t.limits.MaxAllocation &&
		t.boundBytes(window, t.tile.batch) <= t.operandLimit(operand)
}

// standInBytes returns the room for copies of the borrowed operands, should their pages not be imported.
func (t *tiling) standInBytes() (bytes int) {
	const rounding = 64 << 10
	for operand, v := range t.operands {
		if t.borrows(operand) {
			bytes += v.Span(t.whole.batch)*t.product.Type.Size() + rounding
		}
	}
	return bytes
}

// traffic returns how many tiles of an operand enter or leave the workspace, and how many times over they cover it.
func (t *tiling) traffic(operand int) (tiles, passes int) {
	grid := t.grid()
	rows, cols := grid.extent(operand)
	passes = 1
	if operand == operandA && grid.k > 1 {
		passes = grid.n
	} else if operand == operandB && grid.k*grid.n > 1 && !t.keepsB {
		passes = grid.m
	}
	return grid.batch * rows * cols * passes, passes
}

// A product in one tile waits for all of A and B, computes, and then waits for C.
// In several tiles, work starts when the first two have arrived, and the other
// transfers overlap it:
//
//	transfers  A0 B0 B1 ··· C0 A1 C1 ··· C2 ··· C3
//	computing  ····· A0·B0  A0·B1  A1·B0  A1·B1
//
// That takes a second buffer for each operand, and one for every tile of B, which
// each row of tiles needs again.

// slotCount returns how many buffers an operand's tiles take turns in.
func (t *tiling) slotCount(operand int) int {
	tiles, _ := t.traffic(operand)
	switch {
	case t.inPlace(operand):
		return 0
	case !t.overlaps():
		return 1
	case t.keepsB && operand == operandB:
		return t.grid().k * t.grid().n
	}
	return min(tiles, 2)
}

// tileLayout returns the layout of an operand's tile. It is not padded if the
// full tile would then miss its binding.
func (t *tiling) tileLayout(operand, rows, cols int) ir.View {
	if full := t.rowMajor(t.tile.extent(operand)); bytesOf(full, 1) > t.operandLimit(operand) {
		return ir.RowMajor(0, rows, cols, ir.RoundUp(cols, ir.Quad)).As(full.Type)
	}
	return t.rowMajor(rows, cols)
}

// stripOf returns the size of a tile's strips and bands, which may be the whole tile.
func (t *tiling) stripOf(size shape, levels int) cut {
	share := func(length, full, count, unit int) int {
		count = ir.CeilDiv(length, ir.CeilDiv(max(full, length), count)) // fewer in a last tile
		return min(length, ir.RoundUp(ir.CeilDiv(length, count), unit))
	}
	kernel := t.model.Kernels[0].Kernel
	unit := t.across(shape{m: kernel.M, n: t.columnUnit(kernel)}, levels)
	return cut{share(size.m, t.tile.m, t.strips.m, unit.m), share(size.n, t.tile.n, t.strips.n, unit.n)}
}
