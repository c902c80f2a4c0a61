package level3

import "gonum.org/v1/gonum/blas"

// complexUpdate is a call of Syrk, Herk, Syr2k or Her2k.
type complexUpdate[C Complex] struct {
	*ComplexRoutines[C]
	Symmetry
	alpha, beta C
	pair        bool // there are two products
}

// Syrk sets one triangle of C to that of alpha·op(A)·op(A)ᵀ + beta·C. If C is
// Hermitian it is Herk: the transposes are conjugate ones, and alpha and beta must be real.
func (r *ComplexRoutines[C]) Syrk(
	s Symmetry, t blas.Transpose, n, k int, alpha C, a []C, lda int, beta C, c []C, ldc int,
) bool {
	u := complexUpdate[C]{r, s, alpha, beta, false}
	return u.run(t, n, k, a, lda, a, lda, c, ldc)
}

// Syr2k sets one triangle of C to that of X + Xᵀ + beta·C, where X = alpha·op(A)·op(B)ᵀ. If C is
// Hermitian it is Her2k: the transposes are conjugate ones, and beta must be real.
func (r *ComplexRoutines[C]) Syr2k(
	s Symmetry, t blas.Transpose, n, k int, alpha C, a []C, lda int, b []C, ldb int, beta C, c []C, ldc int,
) bool {
	u := complexUpdate[C]{r, s, alpha, beta, true}
	return u.run(t, n, k, a, lda, b, ldb, c, ldc)
}

func (u *complexUpdate[C]) run(t blas.Transpose, n, k int, a []C, lda int, b []C, ldb int, c []C, ldc int) bool {
	left, right := Factor[C]{Conjugate: t == blas.ConjTrans}, Factor[C]{Conjugate: t == blas.ConjTrans}
	var result Matrix[C]
	validFactors := left.Set(t, n, k, a, lda) && right.Set(t, n, k, b, ldb)
	validTranspose := t == blas.NoTrans || left.Conjugate == u.Hermitian
	switch {
	case !validFactors || !validTranspose || !result.Set(blas.NoTrans, n, n, c, ldc) || !validUplo(u.Uplo):
		return false
	case n > 0 && u.alpha != 0 && k > 0:
		u.byHalves(left, right, result)
	case u.beta != 1:
		u.store(&result, func(_, _ int) complex128 { return 0 })
	}
	return true
}

// store sets the triangle of c to that of some sums + beta·c.
func (u *complexUpdate[C]) store(c *Matrix[C], sum func(i, j int) complex128) {
	for i := range c.Rows {
		for j, end := triangleRow(u.Uplo, i, c.Rows); j < end; j++ {
			entry := &c.Data[i*c.Row+j]
			value := sum(i, j) + scaled(u.beta, entry)
			if u.Hermitian && i == j {
				value = complex(real(value), 0)
			}
			*entry = C(value)
		}
	}
}

func (u *complexUpdate[C]) byHalves(a, b Factor[C], c Matrix[C]) {
	n := c.Rows
	if u.isLeaf(n, complexLeaf) {
		memory := leaves.Get().(*leafMemory)
		square := Factor[C]{Matrix: complexSquareIn[C](memory, n)}
		u.Multiply(u.alpha, a, b.flipped(u.Hermitian), 0, square.Matrix)
		u.store(&c, func(i, j int) complex128 {
			if u.pair {
				return square.at(i, j) + conjugateIf(u.Hermitian, square.at(j, i))
			}
			return square.at(i, j)
		})
		leaves.Put(memory)
		return
	}
	halves := halvesOf(n)
	for _, h := range halves {
		u.byHalves(a.strip(h), b.strip(h), c.block(h, h))
	}
	rows, cols := cornerOf(u.Uplo, halves)
	u.Multiply(u.alpha, a.strip(rows), b.strip(cols).flipped(u.Hermitian), u.beta, c.block(rows, cols))
	if u.pair {
		alpha := C(conjugateIf(u.Hermitian, complex128(u.alpha)))
		u.Multiply(alpha, b.strip(rows), a.strip(cols).flipped(u.Hermitian), 1, c.block(rows, cols))
	}
}

// complexProduct is a call of Symm or Hemm, turned so that the square matrix is on the left.
type complexProduct[C Complex] struct {
	*ComplexRoutines[C]
	alpha             C
	hermitian, turned bool
}

// Symm sets C ← alpha·A·B + beta·C, or alpha·B·A + beta·C, reading one triangle of A. If that is Hermitian it is Hemm.
func (r *ComplexRoutines[C]) Symm(
	side blas.Side, s Symmetry, m, n int, alpha C, a []C, lda int, b []C, ldb int, beta C, c []C, ldc int,
) bool {
	size := squareSize(side, m, n)
	var square, factor Factor[C]
	var result Matrix[C]
	validA := square.Set(blas.NoTrans, size, size, a, lda)
	validB, validC := factor.Set(blas.NoTrans, m, n, b, ldb), result.Set(blas.NoTrans, m, n, c, ldc)
	if !validA || !validB || !validC || !validSide(side) || !validUplo(s.Uplo) {
		return false
	}
	if alpha == 0 || m == 0 || n == 0 {
		scaleComplex(&result, beta)
		return true
	}
	p := complexProduct[C]{r, alpha, s.Hermitian, side == blas.Right}
	if s.Uplo == blas.Upper {
		square = square.flipped(s.Hermitian)
	}
	if p.turned { // the transpose of a Hermitian matrix is its conjugate
		square.Conjugate = square.Conjugate != s.Hermitian
		factor, result = factor.flipped(false), result.transposed()
	}
	p.byHalves(square, factor, beta, result)
	return true
}

// byHalves sets c ← alpha·a·b + beta·c, reading the lower triangle of a.
func (p *complexProduct[C]) byHalves(a, b Factor[C], beta C, c Matrix[C]) {
	n := a.Rows
	if p.isLeaf(n, complexLeaf) {
		memory := leaves.Get().(*leafMemory)
		square := complexSquareIn[C](memory, n)
		for i := range n {
			for j := range i + 1 {
				value := a.at(i, j)
				if p.hermitian && i == j {
					value = complex(real(value), 0)
				}
				square.Data[j*n+i], square.Data[i*n+j] = C(conjugateIf(p.hermitian, value)), C(value)
			}
		}
		p.update(p.alpha, Factor[C]{Matrix: square}, b, beta, c, p.turned)
		leaves.Put(memory)
		return
	}
	halves := halvesOf(n)
	for _, h := range halves {
		p.byHalves(a.part(h, h), b.strip(h), beta, c.rowsIn(h))
	}
	top, bottom := halves[0], halves[1]
	corner := a.part(bottom, top)
	p.update(p.alpha, corner.flipped(p.hermitian), b.strip(bottom), 1, c.rowsIn(top), p.turned)
	p.update(p.alpha, corner, b.strip(top), 1, c.rowsIn(bottom), p.turned)
}
