package fmm

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Syrk, Symm, Trmm and Trsm halve their square matrix until it is small, which
// leaves nearly all the arithmetic in products. Each is written for a lower
// triangle on the left; the other cases are transposed or mirrored views of that.

// Sizes at which the halving ends.
const (
	symmetricLeaf  = 96 // computed as a full square
	triangularLeaf = 12 // left to gonum
)

func (ad *adapter) leaf(size int) int {
	if ad.routed {
		return size
	}
	return 1
}

// blocks reports whether a call on a size×size matrix and so many vectors repays blocking.
func (ad *adapter) blocks(size, vectors int) bool {
	return (!ad.routed || size > 2*triangularLeaf && vectors >= 4) && ad.repays(size, vectors, size, false)
}

// half returns where to cut a size, on a boundary that suits the kernels if there is one.
func half(size int) int {
	if size > 64 {
		return ir.RoundUp(size/2, 16)
	}
	return size / 2
}

// update sets c ← alpha·a·b + beta·c. Any of the three may be transposed.
func update[T Real](ad *adapter, alpha T, a, b operand[T], beta T, c operand[T]) {
	if !c.UnitColumns() {
		a, b, c = b.transposedIf(true), a.transposedIf(true), c.transposedIf(true)
	}
	product[T]{a: a, b: b, c: c, batch: 1, alpha: alpha, beta: beta}.mustRun(ad)
}

func validUplo(ul blas.Uplo) bool { return ul == blas.Upper || ul == blas.Lower }
func validSide(s blas.Side) bool  { return s == blas.Left || s == blas.Right }
func validDiag(d blas.Diag) bool  { return d == blas.Unit || d == blas.NonUnit }

func syrk[T Real](ad *adapter, ul blas.Uplo, tA blas.Transpose, n, k int, alpha T, a []T, lda int, beta T, c []T, ldc int) bool {
	factor, validA := stored(tA, n, k, a, lda)
	result, validC := stored(blas.NoTrans, n, n, c, ldc)
	if !validA || !validC || !validUplo(ul) || alpha == 0 {
		return false
	}
	rankUpdate(ad, alpha, factor, beta, result.transposedIf(ul == blas.Upper))
	return true
}

// rankUpdate sets the lower triangle of c to that of alpha·a·aᵀ + beta·c.
func rankUpdate[T Real](ad *adapter, alpha T, a operand[T], beta T, c operand[T]) {
	n := c.Rows
	if h := half(n); n > ad.leaf(symmetricLeaf) {
		rankUpdate(ad, alpha, a.rows(0, h), beta, c.window(0, 0, h, h))
		update(ad, alpha, a.rows(h, n), a.rows(0, h).transposedIf(true), beta, c.window(h, 0, n-h, h))
		rankUpdate(ad, alpha, a.rows(h, n), beta, c.window(h, h, n-h, n-h))
		return
	}
	square, memory := borrow[T](1, n, n)
	defer temporaries.Put(memory)
	update(ad, alpha, a, a.transposedIf(true), 0, square)
	for i := range n {
		row := c.data[c.At(0, i, 0):]
		for j, value := range square.row(0, i)[:i+1] {
			if beta != 0 {
				value += beta * row[j*c.Col.Outer]
			}
			row[j*c.Col.Outer] = value
		}
	}
}

func symm[T Real](ad *adapter, s blas.Side, ul blas.Uplo, m, n int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int) bool {
	size, _ := sided(s, m, n)
	symmetric, validA := stored(blas.NoTrans, size, size, a, lda)
	factor, validB := stored(blas.NoTrans, m, n, b, ldb)
	result, validC := stored(blas.NoTrans, m, n, c, ldc)
	if !validA || !validB || !validC || !validSide(s) || !validUplo(ul) || alpha == 0 {
		return false
	}
	symmetricProduct(ad, alpha, symmetric.transposedIf(ul == blas.Upper), factor.transposedIf(s == blas.Right), beta, result.transposedIf(s == blas.Right))
	return true
}

// sided returns the size of the square matrix on one side of an m×n one, and the vectors that it acts on.
func sided(s blas.Side, m, n int) (size, vectors int) {
	if s == blas.Right {
		return n, m
	}
	return m, n
}

// symmetricProduct sets c ← alpha·a·b + beta·c, reading the lower triangle of a.
func symmetricProduct[T Real](ad *adapter, alpha T, a, b operand[T], beta T, c operand[T]) {
	n := a.Rows
	if h := half(n); n > ad.leaf(symmetricLeaf) {
		symmetricProduct(ad, alpha, a.window(0, 0, h, h), b.rows(0, h), beta, c.rows(0, h))
		symmetricProduct(ad, alpha, a.window(h, h, n-h, n-h), b.rows(h, n), beta, c.rows(h, n))
		corner := a.window(h, 0, n-h, h)
		update(ad, alpha, corner.transposedIf(true), b.rows(h, n), 1, c.rows(0, h))
		update(ad, alpha, corner, b.rows(0, h), 1, c.rows(h, n))
		return
	}
	square, memory := borrow[T](1, n, n)
	defer temporaries.Put(memory)
	for i := range n {
		for j := range i + 1 {
			value := a.data[a.At(0, i, j)]
			square.data[i*n+j], square.data[j*n+i] = value, value
		}
	}
	update(ad, alpha, square, b, beta, c)
}

// triangularRoutine is gonum's Trmm or Trsm.
type triangularRoutine[T Real] func(_ gonum.Implementation, s blas.Side, ul blas.Uplo, tA blas.Transpose, d blas.Diag, m, n int, alpha T, a []T, lda int, b []T, ldb int)

// triangular is a call of Trmm or Trsm.
type triangular[T Real] struct {
	ad        *adapter
	onLeaf    triangularRoutine[T]
	solve     bool
	side      blas.Side
	uplo      blas.Uplo
	transpose blas.Transpose
	diag      blas.Diag
}

func (t *triangular[T]) run(m, n int, alpha T, a []T, lda int, b []T, ldb int) {
	size, vectors := sided(t.side, m, n)
	if t.ad.blocks(size, vectors) {
		triangle, validA := stored(t.transpose, size, size, a, lda)
		result, validB := stored(blas.NoTrans, m, n, b, ldb)
		if validA && validB && validSide(t.side) && validUplo(t.uplo) && validDiag(t.diag) && alpha != 0 {
			t.apply(alpha, triangle.transposedIf(t.side == blas.Right), result.transposedIf(t.side == blas.Right))
			return
		}
	}
	t.onLeaf(t.ad.Implementation, t.side, t.uplo, t.transpose, t.diag, m, n, alpha, a, lda, b, ldb)
}

// apply sets b ← alpha·a·b, or alpha·a⁻¹·b.
func (t *triangular[T]) apply(alpha T, a, b operand[T]) {
	n := a.Rows
	if n <= t.ad.leaf(triangularLeaf) {
		b = b.transposedIf(t.side == blas.Right)
		t.onLeaf(t.ad.Implementation, t.side, t.uplo, t.transpose, t.diag, b.Rows, b.Cols, alpha, a.data[a.Offset:], a.stored().Row.Outer, b.data[b.Offset:], b.Row.Outer)
		return
	}
	// The source half depends on no other, and contributes to the target half.
	type span struct{ first, size int }
	source, target := span{0, half(n)}, span{half(n), n - half(n)}
	if lower := t.uplo == blas.Lower != (t.transpose != blas.NoTrans) != (t.side == blas.Right); !lower {
		source, target = target, source
	}
	block := func(rows, cols span) operand[T] { return a.window(rows.first, cols.first, rows.size, cols.size) }
	from, to := b.rows(source.first, source.first+source.size), b.rows(target.first, target.first+target.size)
	if t.solve {
		t.apply(alpha, block(source, source), from)
		update(t.ad, -1, block(target, source), from, alpha, to)
		t.apply(1, block(target, target), to)
	} else {
		t.apply(alpha, block(target, target), to)
		update(t.ad, alpha, block(target, source), from, 1, to)
		t.apply(alpha, block(source, source), from)
	}
}
