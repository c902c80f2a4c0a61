package level3

import (
	"unsafe"

	"gonum.org/v1/gonum/blas"
)

// Complex is a complex element type.
type Complex interface{ complex64 | complex128 }

// Factor is a matrix, or its conjugate. When a product gets a conjugate, its columns are contiguous.
type Factor[C Complex] struct {
	Matrix[C]
	Conjugate bool
}

// ComplexRoutines is Routines for a complex type. Each reports false, and has done nothing, if gonum
// would panic at its arguments.
type ComplexRoutines[C Complex] struct {
	// Multiply sets c ← alpha·a·b + beta·c. No size is 0, alpha is not 0, and c's rows are contiguous.
	Multiply func(alpha C, a, b Factor[C], beta C, c Matrix[C])
	Eager    bool // as in Routines
}

// Up to complexLeaf, a triangle is multiplied as a full square, which fits in a leafMemory.
const complexLeaf = 64

func complexSquareIn[C Complex](memory *leafMemory, n int) Matrix[C] {
	return Matrix[C]{unsafe.Slice((*C)(unsafe.Pointer(memory)), n*n), n, n, n, 1}
}

func (r *ComplexRoutines[C]) isLeaf(size, limit int) bool {
	return size == 1 || size <= limit && !r.Eager
}

// update is Multiply for a c that may be transposed too.
func (r *ComplexRoutines[C]) update(alpha C, a, b Factor[C], beta C, c Matrix[C], transposed bool) {
	if transposed {
		r.Multiply(alpha, b.flipped(false), a.flipped(false), beta, c.transposed())
	} else {
		r.Multiply(alpha, a, b, beta, c)
	}
}

// flipped returns the transpose, or the conjugate transpose.
func (f Factor[C]) flipped(conjugate bool) Factor[C] {
	return Factor[C]{f.transposed(), f.Conjugate != conjugate}
}

func (f Factor[C]) part(rows, cols span) Factor[C] {
	return Factor[C]{f.block(rows, cols), f.Conjugate}
}

func (f Factor[C]) strip(rows span) Factor[C] { return Factor[C]{f.rowsIn(rows), f.Conjugate} }

func (f *Factor[C]) at(i, j int) complex128 {
	return conjugateIf(f.Conjugate, complex128(f.Data[i*f.Row+j*f.Col]))
}

func conjugateIf(conjugate bool, z complex128) complex128 {
	if conjugate {
		return complex(real(z), -imag(z))
	}
	return z
}

// Times multiplies by a real factor part by part, so that an infinite part does not spoil the
// other. Its conversions keep a compiler from fusing, so that all machines agree.
func Times(factor, z complex128) complex128 {
	x, y := float64(real(factor)*real(z)), float64(real(factor)*imag(z))
	if imag(factor) == 0 {
		return complex(x, y)
	}
	return complex(x-float64(imag(factor)*imag(z)), y+float64(imag(factor)*real(z)))
}

// scaled returns beta·entry, without reading the entry if beta is 0.
func scaled[C Complex](beta C, entry *C) complex128 {
	if beta == 0 {
		return 0
	}
	return Times(complex128(beta), complex128(*entry))
}

// scaleComplex multiplies a matrix of contiguous rows by a factor.
func scaleComplex[C Complex](m *Matrix[C], factor C) {
	for i := 0; i < m.Rows && m.Cols > 0 && factor != 1; i++ {
		row := m.Data[i*m.Row:][:m.Cols]
		for j := range row {
			row[j] = C(scaled(factor, &row[j]))
		}
	}
}

// Symmetry says which triangle of a symmetric or a Hermitian matrix is stored.
type Symmetry struct {
	Uplo      blas.Uplo
	Hermitian bool
}
