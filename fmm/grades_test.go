package fmm

import (
	"math"
	"math/big"
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

// These follow Demmel, Li, Langou, Pereira, Gates and Rubio González, "How to grade the accuracy of an
// implementation of the BLAS" (2024). Grade A is |Ĉ−C| ≤ f(k)·u·(|α||A||B| + |β||C|), with f at most linear.

// grade runs a product, holds some of its entries to grade A with f(k) = k, and returns how it ran.
func grade[T Number](t *testing.T, e *Engine, g gemmCase[T], entries [][2]int) Report {
	t.Helper()
	depth, before := g.a.Cols, append([]T(nil), g.c.Data...)
	report := must(g.run(t, e))(t)
	for _, entry := range entries {
		at := entry[0]*g.c.Stride + entry[1]
		re, im, size := new(big.Float).SetPrec(300), new(big.Float).SetPrec(300), 0.0
		add := func(x, y complex128) {
			term := func(u, v float64) *big.Float {
				return new(big.Float).SetPrec(300).Mul(big.NewFloat(u), big.NewFloat(v))
			}
			re.Add(re, term(real(x), real(y))).Sub(re, term(imag(x), imag(y)))
			im.Add(im, term(real(x), imag(y))).Add(im, term(imag(x), real(y)))
		}
		for i := range depth { // α is a power of two
			x, y := widen(g.alpha*g.a.Data[entry[0]*g.a.Stride+i]), widen(g.b.Data[i*g.b.Stride+entry[1]])
			add(x, y)
			size += cmplx.Abs(x) * cmplx.Abs(y)
		}
		add(widen(g.beta), widen(before[at]))
		add(-1, widen(g.c.Data[at]))
		missRe, _ := re.Float64()
		missIm, _ := im.Float64()
		size += cmplx.Abs(widen(g.beta * before[at]))
		if miss := math.Hypot(missRe, missIm); !(miss <= float64(depth)*roundoff[T]()*size) {
			t.Fatalf("%v: entry %v misses by %g, of terms that add up to %g: %+v", g, entry, miss, size, report)
		}
	}
	return report
}

func someEntries(random *rand.Rand, n int) (entries [][2]int) {
	for i := range n {
		entries = append(entries, [2]int{i, i}, [2]int{i, random.IntN(n)})
	}
	return entries
}

// gradeZeros is the test for a fast scheme. Some rows and columns are paired, and each pair has no term in common.
func gradeZeros[T Number](t *testing.T, e *Engine, n, pairs int) Report {
	random := seeded(pairs)
	g := plainCase[T](random, n, n, n)
	rows, cols, entries := random.Perm(n), random.Perm(n), someEntries(random, n)
	for p := range pairs {
		entries = append(entries, [2]int{rows[p], cols[p]}) // whose bound is 0
		for i := range n {
			if random.IntN(2) == 0 {
				g.a.Data[rows[p]*n+i] = 0
			} else {
				g.b.Data[i*n+cols[p]] = 0
			}
		}
	}
	return grade(t, e, g, entries)
}

// gradeRange is the test for fixed point. The rows of A are the cyclic shifts of x·d, and the
// columns of B those of x ÷ d, where the powers of two d span some bits on each side of 1.
func gradeRange[T Number](t *testing.T, e *Engine, n, bits int) {
	random := seeded(bits)
	g := plainCase[T](random, n, n, n)
	for i := range n {
		x, d := complex(1+random.Float64(), 1+random.Float64()), complex(math.Ldexp(1, -bits+2*bits*i/(n-1)), 0)
		for line := range n {
			g.a.Data[line*n+(i+line)%n], g.b.Data[(i+line)%n*n+line] = narrow[T](x*d), narrow[T](x/d)
		}
	}
	grade(t, e, g, someEntries(random, n))
}

func gradesConform[T Number](t *testing.T, e *Engine, widestBits int, recurses bool) {
	const n = 256
	if report := gradeZeros[T](t, e, n, 4); recurses && report.Levels == 0 {
		t.Errorf("a few pairs kept the scheme from running: %+v", report)
	}
	gradeZeros[T](t, e, n, n)
	for _, bits := range []int{2, 12, widestBits} {
		gradeRange[T](t, e, n, bits)
	}
	g := plainCase[T](seeded(1), n, n, n)
	g.alpha, g.beta = -2, 0.75
	grade(t, e, g, someEntries(seeded(2), n))
}

func TestGradesSweep(t *testing.T) {
	for _, x := range executors[:2] {
		for _, arithmetic := range []string{"native", "modular"} {
			t.Run(x.name+"/"+arithmetic, func(t *testing.T) {
				e, native := x.openEager(t, WithArithmetic(arithmetic)), arithmetic == "native"
				gradesConform[float32](t, e, 55, native)
				gradesConform[float64](t, e, 500, native)
				gradesConform[complex64](t, e, 55, native)
				gradesConform[complex128](t, e, 500, native)
			})
		}
	}
}
