package fmm

import (
	"bytes"
	"fmt"
	"log/slog"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/mat"

	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
)

func TestMain(m *testing.M) { os.Exit(vktest.Main(m)) }

type complexNumber interface{ complex64 | complex128 }

// The values of Report.Engine.
const vulkanEngine, hostEngine = "vulkan", "cpu"

// open returns an engine that is closed when the test ends.
func open(t testing.TB, options ...Option) *Engine {
	t.Helper()
	e, err := Open(options...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return e
}

func logTo(log *bytes.Buffer) Option { return WithLogger(slog.New(slog.NewTextHandler(log, nil))) }

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 48)) }

func pick[T any](random *rand.Rand, options ...T) T { return options[random.IntN(len(options))] }

func widen[T Number](x T) complex128 {
	switch x := any(x).(type) {
	case float32:
		return complex(float64(x), 0)
	case float64:
		return complex(x, 0)
	case complex64:
		return complex128(x)
	}
	return any(x).(complex128)
}

// narrow drops the imaginary part for a real type.
func narrow[T Number](z complex128) (x T) {
	switch x := any(&x).(type) {
	case *float32:
		*x = float32(real(z))
	case *float64:
		*x = real(z)
	case *complex64:
		*x = complex64(z)
	case *complex128:
		*x = z
	}
	return x
}

func roundoff[T Number]() float64 {
	if widen(narrow[T](1+0x1p-30)) == 1 {
		return 0x1p-24
	}
	return 0x1p-53
}

func drawNumbers[T Number](random *rand.Rand, count int) []T {
	values := make([]T, count)
	for i := range values {
		values[i] = narrow[T](complex(random.NormFloat64(), random.NormFloat64()))
	}
	return values
}

func normalDense(seed, rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, drawNumbers[float64](seeded(seed), rows*cols))
}

// gemmCase is a call of GemmBatched.
type gemmCase[T Number] struct {
	batch       Batch
	tA, tB      blas.Transpose
	alpha, beta T
	a, b, c     General[T]
}

// plainCase returns C ← A·B on contiguous normal operands.
func plainCase[T Number](random *rand.Rand, m, k, n int) gemmCase[T] {
	dense := func(rows, cols int) General[T] {
		return General[T]{Rows: rows, Cols: cols, Stride: cols, Data: drawNumbers[T](random, rows*cols)}
	}
	g := gemmCase[T]{batch: Batch{Count: 1}, tA: blas.NoTrans, tB: blas.NoTrans, alpha: 1}
	g.a, g.b, g.c = dense(m, k), dense(k, n), dense(m, n)
	return g
}

// randomCase draws everything but the shape. NaN fills all that must not be read.
func randomCase[T Number](random *rand.Rand, count, m, k, n int) gemmCase[T] {
	factor := func() T { return narrow[T](pick[complex128](random, 0, 1, 1, -2, 0.5+0.25i)) }
	transpose := func() blas.Transpose { return pick(random, blas.NoTrans, blas.NoTrans, blas.Trans, blas.ConjTrans) }
	g := gemmCase[T]{batch: Batch{Count: count}, tA: transpose(), tB: transpose(), alpha: factor(), beta: factor()}
	matrices := func(t blas.Transpose, rows, cols int, read, shared bool) (General[T], int) {
		if t != blas.NoTrans {
			rows, cols = cols, rows
		}
		stride := max(1, cols+pick(random, 0, 0, 1, 5))
		apart := rows*stride + pick(random, 0, 3)
		if shared {
			apart = 0
		}
		data := slices.Repeat([]T{narrow[T](cmplx.NaN())}, count*apart+rows*stride)
		for row := 0; read && row < count*rows; row++ {
			copy(data[row/rows*apart+row%rows*stride:], drawNumbers[T](random, cols))
		}
		return General[T]{Rows: rows, Cols: cols, Stride: stride, Data: data}, apart
	}
	g.a, g.batch.StrideA = matrices(g.tA, m, k, g.alpha != 0, random.IntN(4) == 0)
	g.b, g.batch.StrideB = matrices(g.tB, k, n, g.alpha != 0, random.IntN(4) == 0)
	g.c, g.batch.StrideC = matrices(blas.NoTrans, m, n, g.beta != 0, false)
	return g
}

// multiplying gives a case whose alpha is 0 another, and numbers to multiply.
func (g gemmCase[T]) multiplying(random *rand.Rand) gemmCase[T] {
	if g.alpha == 0 {
		g.alpha, g.a.Data, g.b.Data = 3, drawNumbers[T](random, len(g.a.Data)), drawNumbers[T](random, len(g.b.Data))
	}
	return g
}

func (g gemmCase[T]) String() string {
	return fmt.Sprintf("%T, %d of %d×%d×%d, %c%c, alpha %v, beta %v",
		g.alpha, g.batch.Count, g.c.Rows, g.depth(), g.c.Cols, g.tA, g.tB, g.alpha, g.beta)
}

func (g gemmCase[T]) depth() int {
	if g.tA == blas.NoTrans {
		return g.a.Cols
	}
	return g.a.Rows
}

// expected returns all of C's data after the call, by three loops.
func (g gemmCase[T]) expected() []complex128 {
	widened := func(data []T, t blas.Transpose) []complex128 {
		wide := make([]complex128, len(data))
		for i, x := range data {
			wide[i] = widen(x)
			if t == blas.ConjTrans {
				wide[i] = cmplx.Conj(wide[i])
			}
		}
		return wide
	}
	steps := func(m General[T], t blas.Transpose) (row, col int) {
		if t == blas.NoTrans {
			return m.Stride, 1
		}
		return 1, m.Stride
	}
	a, b, want := widened(g.a.Data, g.tA), widened(g.b.Data, g.tB), widened(g.c.Data, blas.NoTrans)
	aRow, aCol := steps(g.a, g.tA)
	bRow, bCol := steps(g.b, g.tB)
	for row := range g.batch.Count * g.c.Rows {
		matrix, i, depth := row/g.c.Rows, row%g.c.Rows, g.depth()
		for j := range g.c.Cols {
			var sum complex128
			for t := 0; t < depth && g.alpha != 0; t++ {
				sum += a[matrix*g.batch.StrideA+i*aRow+t*aCol] * b[matrix*g.batch.StrideB+t*bRow+j*bCol]
			}
			entry := &want[matrix*g.batch.StrideC+i*g.c.Stride+j]
			if g.beta == 0 {
				*entry = 0
			}
			*entry = widen(g.alpha)*sum + widen(g.beta)**entry
		}
	}
	return want
}

func (g gemmCase[T]) run(t testing.TB, e *Engine) (Report, error) {
	return GemmBatched(t.Context(), e, g.batch, g.tA, g.tB, g.alpha, g.a, g.b, g.beta, g.c)
}

// check runs the call and compares all of C's data with the expected.
func (g gemmCase[T]) check(t testing.TB, e *Engine) Report {
	t.Helper()
	want := g.expected()
	report, err := g.run(t, e)
	if err != nil {
		t.Fatalf("%d×%d×%d: %v", g.c.Rows, g.depth(), g.c.Cols, err)
	}
	g.compare(t, want, report)
	return report
}

// compare allows for rounding, which is far below the terms' size of about 1.
func (g gemmCase[T]) compare(t testing.TB, want []complex128, report Report) {
	t.Helper()
	tolerance := roundoff[T]() * 40 * float64(g.depth()+4) * math.Pow(3, float64(report.Levels))
	for i, value := range g.c.Data {
		if got := widen(value); !(cmplx.Abs(got-want[i]) <= tolerance) && (!cmplx.IsNaN(got) || !cmplx.IsNaN(want[i])) {
			t.Fatalf("%v: element %d is %v, want %v\n%+v", g, i, value, want[i], report)
		}
	}
}
