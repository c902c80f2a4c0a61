package matcopy

import "github.com/fmmgpu/fmmgpu/internal/ir"

// Mirror sets the entries above the diagonal of batch square matrices to those below it.
func (c Copier[T]) Mirror(data []T, v ir.View, batch int) {
	c.eachSquare(v, batch, func(square ir.View, onDiagonal bool, opposite ir.View) {
		if !onDiagonal {
			c.Assign(data, square, data, opposite.Transposed())
			return
		}
		for i := range square.Rows {
			for j := i + 1; j < square.Cols; j++ {
				data[square.Offset+i*square.Row.Outer+j] = data[square.Offset+j*square.Row.Outer+i]
			}
		}
	})
}

// MirrorComplex is Mirror for complex matrices, whose view counts complex
// numbers. With conjugate it makes them Hermitian, with a real diagonal.
func (c Copier[T]) MirrorComplex(parts []T, v ir.View, batch int, conjugate bool) {
	sign := T(1)
	if conjugate {
		sign = -1
	}
	c.eachSquare(v, batch, func(square ir.View, onDiagonal bool, opposite ir.View) {
		for i := range square.Rows {
			row, first := parts[2*square.At(0, i, 0):], 0
			if onDiagonal {
				first = i + 1
			}
			if onDiagonal && conjugate {
				row[2*i+1] = 0
			}
			for j := first; j < square.Cols; j++ {
				z := parts[2*(opposite.Offset+j*opposite.Row.Outer+i):]
				row[2*j], row[2*j+1] = z[0], sign*z[1]
			}
		}
	})
}

// eachSquare cuts the upper triangles into squares, and visits each with its mirror image.
func (c Copier[T]) eachSquare(v ir.View, batch int, visit func(square ir.View, onDiagonal bool, opposite ir.View)) {
	n, strips := v.Rows, ir.CeilDiv(v.Rows, strip)
	c.Team.Ranges(batch*strips, batch*n*n*ir.SizeOf[T](), func(first, end int) {
		for task := first; task < end; task++ {
			matrix, i := v.From(task/strips), task%strips*strip
			for j := i; j < n; j += strip {
				rows, cols := min(strip, n-i), min(strip, n-j)
				visit(matrix.Window(i, j, rows, cols), i == j, matrix.Window(j, i, cols, rows))
			}
		}
	})
}
