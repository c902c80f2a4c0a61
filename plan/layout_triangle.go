package plan

import "github.com/fmmgpu/fmmgpu/internal/ir"

// Of a symmetric product only the lower triangle is needed. Its tiles are square,
// and one on the diagonal is cut into three pieces, of which two are on the diagonal again:
//
//	D .        D . . .
//	F D   →    F D . .
//	           F F D .
//	           F F F D

// minTile is the size below which tiles are not cut. Smaller ones would fit
// in the workspace that self-tests need anyway.
const minTile = 64

// piece is a part of a tile on the diagonal, which starts at a row and column of it.
type piece struct {
	*schedule
	row, col int
}

func (b builder) scheduleDiagonal(top stack, kind tileKind) *schedule {
	const unit = 32 // rows, which suits every kernel's columns
	size, slope := kind.size, b.product.Triangle
	half := ir.RoundUp(size.m/2, unit)
	rest := size.m - half
	sizes := [3]shape{
		{size.batch, rest, size.k, slope * half}, // the full piece, which is the largest
		{size.batch, half, size.k, slope * half},
		{size.batch, rest, size.k, slope * rest},
	}
	if !b.worthCutting(size, sizes) {
		return b.scheduleOf(top, tileKind{size: size, levels: kind.levels})
	}
	s := &schedule{size: size, pieces: []piece{{row: half}, {}, {row: half, col: slope * half}}}
	for i, part := range sizes {
		s.pieces[i].schedule = b.scheduleOf(top, tileKind{part, b.levelsFor(part, kind.levels), i > 0})
	}
	return s
}

// worthCutting reports whether pieces are clearly faster than their whole tile.
func (b builder) worthCutting(whole shape, pieces [3]shape) bool {
	if least := b.across(shape{m: minTile}, b.product.Levels); whole.m < 2*least.m {
		return false // forced levels need their room in every piece
	}
	seconds := 0.0
	for _, size := range pieces {
		seconds += b.fastestKernel(size, false).seconds
	}
	return seconds < 0.9*b.fastestKernel(whole, false).seconds
}

// eachPiece visits the parts of a tile that are computed, or else the whole tile.
func (s *schedule) eachPiece(row, col int, visit func(piece)) {
	if s.pieces == nil {
		visit(piece{s, row, col})
	}
	for _, part := range s.pieces {
		part.eachPiece(row+part.row, col+part.col, visit)
	}
}

// of returns the piece's window in its tile of A, B or C, which lacks any padding that its residues have.
func (p piece) of(operand int, tile ir.View) ir.View {
	v := shape{m: p.row, n: p.col}.window(operand, tile, p.size)
	v.Rows, v.Cols = min(v.Rows, tile.Rows), min(v.Cols, tile.Cols)
	return v
}
