package scheme

import (
	"math"
	"slices"
)

// square is a small square matrix, by rows. Its arithmetic avoids BLAS, which
// a program may have pointed back at this module.
type square [][]float64

// orbit returns the scheme (U·L·V⁻¹, V·R·W⁻¹, W·Q·U⁻¹) on the De Groot orbit
// of the square scheme s, where Q is a column of P reshaped and transposed.
// With rotate, the third factor moves to the front.
func (s *Scheme) orbit(name string, u, v, w square, rotate bool) *Scheme {
	size := s.m
	sandwich := [3][2]square{{u, v.inverse()}, {v, w.inverse()}, {w, u.inverse()}}
	tables := [3][][]float64{newTable(s.rank, size*size), newTable(s.rank, size*size), newTable(size*size, s.rank)}
	// entry is where element (i, j) of product r's factor lies in a set of tables.
	entry := func(tables [3][][]float64, side Side, r, i, j int) *float64 {
		if side == P {
			return &tables[P][j*size+i][r]
		}
		return &tables[side][r][i*size+j]
	}
	for r := range s.rank {
		for _, side := range sides {
			factor := square(newTable(size, size))
			for i := range size * size {
				factor[i/size][i%size] = *entry(s.tables, side, r, i/size, i%size)
			}
			factor = sandwich[side][0].times(factor).times(sandwich[side][1])
			to := side
			if rotate {
				to = (side + 1) % 3
			}
			for i := range size * size {
				*entry(tables, to, r, i/size, i%size) = snap(factor[i/size][i%size])
			}
		}
	}
	return fromTables(name, size, size, size, tables)
}

// snap rounds away the derivation's error. Every coefficient is a multiple of
// 1/48 or of √3/48.
func snap(x float64) float64 {
	if whole := math.Round(48 * x); math.Abs(48*x-whole) < 1e-9 {
		return whole / 48
	}
	return math.Round(48*x/math.Sqrt(3)) / 48 * math.Sqrt(3)
}

func (a square) times(b square) square {
	product := newTable(len(a), len(a))
	for i, row := range a {
		for t, x := range row {
			for j, y := range b[t] {
				product[i][j] += x * y
			}
		}
	}
	return product
}

// inverse is Gauss–Jordan elimination with partial pivoting.
func (a square) inverse() square {
	size := len(a)
	rows := newTable(size, 2*size)
	for i, row := range a {
		copy(rows[i], row)
		rows[i][size+i] = 1
	}
	for col := range size {
		for i := col + 1; i < size; i++ {
			if math.Abs(rows[i][col]) > math.Abs(rows[col][col]) {
				rows[i], rows[col] = rows[col], rows[i]
			}
		}
		pivot := slices.Clone(rows[col])
		for i, row := range rows {
			factor := row[col]
			if i == col {
				factor--
			}
			for j := range row {
				row[j] -= factor * pivot[j] / pivot[col]
			}
		}
	}
	for i := range rows {
		rows[i] = rows[i][size:]
	}
	return rows
}
