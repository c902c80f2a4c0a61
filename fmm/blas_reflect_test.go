package fmm

import (
	"fmt"
	"math/cmplx"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
)

// drawArguments returns those of a BLAS method, by their types. An int after an array is its
// stride, and every other is a size. With spoil, one argument is usually bad.
func drawArguments(method reflect.Type, name string, random *rand.Rand, maxSize int, spoil bool) []reflect.Value {
	ld, level2 := maxSize+random.IntN(3), strings.HasSuffix(name, "v") || strings.HasSuffix(name, "ger")
	var arguments []reflect.Value
	arrays, spoiled := 0, random.IntN(method.NumIn())
	for i := range method.NumIn() {
		argument := reflect.New(method.In(i)).Elem()
		switch argument.Interface().(type) {
		case blas.Side:
			argument.SetUint(uint64(pick(random, blas.Left, blas.Right)))
		case blas.Uplo:
			argument.SetUint(uint64(pick(random, blas.Upper, blas.Lower)))
		case blas.Diag:
			argument.SetUint(uint64(pick(random, blas.Unit, blas.NonUnit)))
		case blas.Transpose:
			argument.SetUint(uint64(pick(random, blas.NoTrans, blas.Trans, blas.ConjTrans)))
		case int:
			isMatrix := !level2 || (arrays == 1) != strings.HasSuffix(name, "ger") && arrays != 2
			switch {
			case arrays == 0:
				argument.SetInt(int64(pick(random, random.IntN(3), random.IntN(maxSize), random.IntN(maxSize))))
			case isMatrix:
				argument.SetInt(int64(ld))
			case strings.HasSuffix(name, "ger"): // gonum's own goes astray with a negative step; see TestGerStepsBackwards
				argument.SetInt(pick[int64](random, 1, 1, 2))
			default:
				argument.SetInt(pick[int64](random, 1, 1, 2, -1, -3))
			}
		default:
			if argument.Kind() != reflect.Slice {
				setNumber(argument, pick[complex128](random, 0, 1, -1, 0.5+0.25i, 2))
				break
			}
			argument.Set(reflect.MakeSlice(argument.Type(), ld*ld, ld*ld))
			for at := range ld * ld { // as a triangle, it is well conditioned
				value := complex(random.NormFloat64(), random.NormFloat64()) / complex(float64(ld), 0)
				if at%(ld+1) == 0 {
					value += 2
				}
				setNumber(argument.Index(at), value)
			}
			arrays++
		}
		if spoil && i == spoiled {
			argument.SetZero()
			if argument.CanInt() && arrays == 0 {
				argument.SetInt(-1)
			}
		}
		arguments = append(arguments, argument)
	}
	if strings.HasSuffix(name, "gemv") { // gonum clears all of y's slice when beta is 0, so it must not be longer
		length, step := arguments[1].Int(), arguments[10].Int()
		if arguments[0].Interface() != blas.NoTrans {
			length = arguments[2].Int()
		}
		arguments[9] = arguments[9].Slice(0, min(arguments[9].Len(), int(max(0, (length-1)*max(step, -step)+1))))
	}
	return arguments
}

func setNumber(v reflect.Value, z complex128) {
	if v.CanComplex() {
		v.SetComplex(z)
	} else {
		v.SetFloat(real(z))
	}
}

// callDrawn returns all the arrays after a call, or its panic.
func callDrawn(implementation BLAS, name string, seed, maxSize int) (elements []complex128, panicked any) {
	defer func() { panicked = recover() }()
	method := reflect.ValueOf(implementation).MethodByName(name)
	arguments := drawArguments(method.Type(), name, seeded(seed), maxSize, seed%4 == 0)
	method.Call(arguments)
	for _, argument := range arguments {
		for i := 0; argument.Kind() == reflect.Slice && i < argument.Len(); i++ {
			if element := argument.Index(i); element.CanComplex() {
				elements = append(elements, element.Complex())
			} else {
				elements = append(elements, complex(element.Float(), 0))
			}
		}
	}
	return elements, nil
}

func TestEveryOtherRoutineAgreesWithGonum(t *testing.T) {
	tier.SkipIfShort(t)
	names := strings.Fields(`Ssyr2k Dsyr2k Sgemv Dgemv Ssymv Dsymv Sger Dger
		Csymm Zsymm Chemm Zhemm Csyrk Zsyrk Cherk Zherk Csyr2k Zsyr2k Cher2k Zher2k Ctrmm Ztrmm Ctrsm Ztrsm`)
	usual, eager := open(t).BLAS(), open(t, WithDevice("cpu")).core.BLAS(route.Direct)
	for _, name := range names {
		tolerance := map[byte]float64{'S': 1e-5, 'C': 1e-5, 'D': 1e-13, 'Z': 1e-13}[name[0]]
		for seed := range 150 {
			ad, maxSize := pick[BLAS](seeded(seed), usual, eager), 12
			if seed%10 == 1 { // past every leaf
				ad, maxSize = usual, 150
			} else if seed < 3 && len(name) <= len("Dgemv") && strings.Contains("SD", name[:1]) {
				ad, maxSize = usual, 500 // so that threads share it
			}
			got, gotPanic := callDrawn(ad, name, seed, maxSize)
			want, wantPanic := callDrawn(gonum.Implementation{}, name, seed, maxSize)
			if fmt.Sprint(gotPanic) != fmt.Sprint(wantPanic) {
				t.Fatalf("%s, seed %d: the panics are %v and %v", name, seed, gotPanic, wantPanic)
			}
			for i := range want {
				if !(cmplx.Abs(got[i]-want[i]) <= tolerance*max(1, cmplx.Abs(want[i]))) {
					t.Fatalf("%s, seed %d: element %d is %v, want %v", name, seed, i, got[i], want[i])
				}
			}
		}
	}
}

func TestGerStepsBackwards(t *testing.T) {
	const m, n = 70, 90
	x, y, a := drawNumbers[float32](seeded(1), 3*m), drawNumbers[float32](seeded(2), n), make([]float32, m*n)
	open(t).BLAS().Sger(m, n, 1, x, -3, y, -1, a, n)
	for i, got := range a {
		if want := x[3*(m-1-i/n)] * y[n-1-i%n]; got != want {
			t.Fatalf("element %d is %v, want %v", i, got, want)
		}
	}
}
