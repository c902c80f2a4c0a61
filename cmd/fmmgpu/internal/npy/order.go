package npy

import "slices"

// Transposed returns the header of the same elements with the last two axes
// swapped. It needs at least two axes.
func (h Header) Transposed() Header {
	h.Shape = swapLastTwo(h.Shape)
	if len(h.Shape) == 2 {
		h.Fortran = !h.Fortran
	} else {
		h.swappedAxes = !h.swappedAxes
	}
	return h
}

// Transpose sets dst to src, an array of some shape, with its last two axes swapped. Both are in C order.
func Transpose[T Element](dst, src []T, shape []int) {
	matrix := swapLastTwo(shape[len(shape)-2:]) // each is its own transpose in Fortran order
	length := product(matrix)
	for start := 0; start < len(src); start += length {
		to, from := dst[start:][:length], src[start:][:length]
		copy(to, toC(to, from, matrix))
	}
}

func swapLastTwo(shape []int) []int {
	swapped := slices.Clone(shape)
	slices.Reverse(swapped[len(swapped)-2:])
	return swapped
}

// Interleaved reports whether the array is a stack whose matrices are mixed together in the file.
func (h Header) Interleaved() bool { return h.Fortran && len(h.Shape) > 2 }

// ColumnMajor reports whether each matrix from [Matrices] lies column after column.
func (h Header) ColumnMajor() bool { return h.swappedAxes || h.Fortran && len(h.Shape) == 2 }

// Matrices returns the elements of an array, or of a box of some size, one matrix
// after another. That is data itself unless the array is interleaved. Then they are
// in spare, if that has the capacity.
func Matrices[T Element](h Header, data, spare []T, size []int) ([]T, error) {
	if !h.Interleaved() {
		return data, nil
	}
	spare, err := Resize(spare, len(data))
	if err != nil {
		return nil, err
	}
	if h.swappedAxes {
		size = swapLastTwo(size)
	}
	return toC(spare, data, size), nil
}

// tile is the edge of the squares that toC moves at a time.
const tile = 32

// toC returns the elements of a Fortran-order array in C order. It returns data itself if the
// two orders agree. Otherwise they are in spare, if that has the capacity, or in a new slice.
func toC[T Element](spare, data []T, shape []int) []T {
	dims := slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 })
	if len(dims) < 2 || len(data) == 0 {
		return data
	}

	// Take the leading axes as rows and the others as columns, in about equal
	// numbers. With the rows counted in Fortran order and the columns in C order,
	// a column is contiguous in data and a row in out, whatever the rank.
	split, rows := 1, dims[0]
	for split < len(dims)-1 && rows*dims[split] <= len(data)/rows {
		rows *= dims[split]
		split++
	}
	cols := len(data) / rows
	rowAxes, colAxes := dims[:split], dims[split:]
	slices.Reverse(colAxes)

	out := slices.Grow(spare[:0], len(data))[:len(data)]
	var (
		rowStart [tile]int
		square   [tile][tile]T // spares the cache from strides that are powers of two
	)
	for i0 := 0; i0 < rows; i0 += tile {
		height := min(tile, rows-i0)
		for i := range height {
			rowStart[i] = reverseDigits(i0+i, rowAxes) * cols
		}
		for j0 := 0; j0 < cols; j0 += tile {
			width := min(tile, cols-j0)
			for j := range width {
				copy(square[j][:height], data[reverseDigits(j0+j, colAxes)*rows+i0:])
			}
			for i := range height {
				row := out[rowStart[i]+j0:][:width]
				for j := range row {
					row[j] = square[j][i]
				}
			}
		}
	}
	return out
}

// reverseDigits turns a flat index in which the first of dims varies fastest
// into one in which the last does.
func reverseDigits(index int, dims []int) int {
	reversed, last := 0, len(dims)-1
	for _, n := range dims[:last] {
		reversed, index = reversed*n+index%n, index/n
	}
	return reversed*dims[last] + index
}
