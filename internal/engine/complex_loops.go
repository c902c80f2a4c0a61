package engine

import "github.com/fmmgpu/fmmgpu/internal/level3"

// complexLoops is a complex product by plain loops.
type complexLoops[C complexNumber] struct {
	a, b, c      *level3.Matrix[C]
	alpha, beta  complex128
	signA, signB float64 // −1 to conjugate
}

func signIf(conjugate bool) float64 {
	if conjugate {
		return -1
	}
	return 1
}

func (l *complexLoops[C]) run() {
	a, b, c := l.a, l.b, l.c
	if a.Cols == 1 {
		l.outerProduct()
		return
	}
	for i := range c.Rows {
		row := c.Data[i*c.Row:][:c.Cols]
		for j := range row {
			xx, xy, yx, yy := partSums(a.Data, i*a.Row, a.Col, b.Data, j*b.Col, b.Row, a.Cols)
			value := level3.Times(l.alpha, complex(xx-l.signA*l.signB*yy, l.signB*xy+l.signA*yx))
			if l.beta != 0 {
				value += level3.Times(l.beta, complex128(row[j]))
			}
			row[j] = C(value)
		}
	}
}

// partSums returns the sums of each part of a[i+t·aStep] times each part of b[j+t·bStep].
// Inlined, it would be short of registers.
//
//go:noinline
func partSums[C complexNumber](a []C, i, aStep int, b []C, j, bStep, terms int) (xx, xy, yx, yy float64) {
	for range terms {
		u, v := complex128(a[i]), complex128(b[j])
		xx, xy, yx, yy = xx+real(u)*real(v), xy+real(u)*imag(v), yx+imag(u)*real(v), yy+imag(u)*imag(v)
		i, j = i+aStep, j+bStep
	}
	return xx, xy, yx, yy
}

// outerProduct is run for sums of one term.
func (l *complexLoops[C]) outerProduct() {
	left, right, step := l.a.Data, l.b.Data, l.b.Col
	alpha, beta, signB, readsC := l.alpha, l.beta, l.signB, l.beta != 0
	for i := range l.c.Rows {
		u := complex128(left[i*l.a.Row])
		u = complex(real(u), l.signA*imag(u))
		row := l.c.Data[i*l.c.Row:][:l.c.Cols]
		for j := range row {
			v := complex128(right[j*step])
			value := level3.Times(alpha, u*complex(real(v), signB*imag(v)))
			if readsC {
				value += level3.Times(beta, complex128(row[j]))
			}
			row[j] = C(value)
		}
	}
}
