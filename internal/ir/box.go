package ir

// Box is a window of some consecutive matrices of a view.
type Box struct {
	Matrix, Row, Col  int
	Batch, Rows, Cols int
}

// Of returns the part of v that the box covers.
func (b Box) Of(v View) View { return v.From(b.Matrix).Window(b.Row, b.Col, b.Rows, b.Cols) }

// Split visits, in order, pieces that tile the box. It halves a piece until its
// load is at most 1 or it is one unit of rows by one of columns: first the
// batch, then whichever axis lightens the load more, rows on a tie. It stops
// when visit returns false.
func (b Box) Split(rowUnit, colUnit int, load func(Box) float64, visit func(Box) bool) bool {
	if load(b) <= 1 || b.Batch == 1 && b.Rows <= rowUnit && b.Cols <= colUnit {
		return visit(b)
	}
	first, second := b, b
	top, left := b, b
	top.Rows, left.Cols = RoundUp(CeilDiv(b.Rows, 2), rowUnit), RoundUp(CeilDiv(b.Cols, 2), colUnit)
	switch {
	case b.Batch > 1:
		first.Batch = CeilDiv(b.Batch, 2)
		second.Matrix, second.Batch = b.Matrix+first.Batch, b.Batch-first.Batch
	case b.Cols <= colUnit || b.Rows > rowUnit && load(top) <= load(left):
		first = top
		second.Row, second.Rows = b.Row+top.Rows, b.Rows-top.Rows
	default:
		first = left
		second.Col, second.Cols = b.Col+left.Cols, b.Cols-left.Cols
	}
	return first.Split(rowUnit, colUnit, load, visit) && second.Split(rowUnit, colUnit, load, visit)
}
