package hostref

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
)

func normal[T Real](seed uint64, rows, cols int) Matrix[T] {
	random, m := rand.New(rand.NewPCG(seed, 0)), Matrix[T]{Rows: rows, Cols: cols, Data: make([]T, rows*cols)}
	for i := range m.Data {
		m.Data[i] = T(random.NormFloat64())
	}
	return m
}

func TestMeasureAgreesWithExactArithmetic(t *testing.T) {
	a, b, c := normal[float64](1, 7, 200), normal[float64](2, 200, 5), make([]float64, 35)
	b.ColumnMajor = true
	Product(c, a, b)
	var want Errors
	for at, value := range c {
		miss, magnitude := new(big.Rat).SetFloat64(-value), 0.0
		for k := range a.Cols {
			x, y := a.At(at/5, k), b.At(k, at%5)
			miss.Add(miss, new(big.Rat).Mul(new(big.Rat).SetFloat64(x), new(big.Rat).SetFloat64(y)))
			magnitude += math.Abs(x * y)
		}
		size, _ := miss.Abs(miss).Float64()
		want = Errors{max(want.MaxNorm, size), max(want.Componentwise, size/magnitude)}
	}
	got := Measure(c, Extended(a, b, a.Rows))
	differ := func(x, y float64) bool { return math.Abs(x/y-1) > 1e-9 }
	if differ(got.MaxNorm, want.MaxNorm) || differ(got.Componentwise, want.Componentwise) || want.MaxNorm > 1e-13 {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestVerifyCatchesOneCorruptedEntry(t *testing.T) {
	t.Run("float32", catchesCorruption[float32])
	t.Run("float64", catchesCorruption[float64])
}

func catchesCorruption[T Real](t *testing.T) {
	for n, full := range map[int]bool{60: true, 600: false} {
		a, b, c := normal[T](1, n, n), normal[T](2, n, n), normal[T](3, n, n)
		for j := range n { // a small row and a small column must not hide anything
			a.Data[5*n+j] *= 1e-9
			b.Data[j*n+7] *= 1e-9
		}
		Product(c.Data, a, b)
		if check, err := Verify(a, b, c, nil, 0); err != nil || check.Full != full {
			t.Fatalf("a right product gave %+v, %v", check, err)
		}
		random := rand.New(rand.NewPCG(4, 0))
		for trial := range 12 {
			at := []int{random.IntN(n * n), 5*n + 9, 11*n + 7}[trial%3]
			right := c.Data[at]
			c.Data[at] = []T{1.5 * right, -right, T(math.NaN()), T(math.Inf(1))}[trial%4]
			entry := fmt.Sprintf("entry (%d, %d)", at/n, at%n)
			if _, err := Verify(a, b, c, nil, 0); !strings.Contains(fmt.Sprint(err), entry) {
				t.Errorf("n = %d: %v for %v at %d gave %v", n, c.Data[at], right, at, err)
			}
			c.Data[at] = right
		}
	}
}

func TestVerifyOnOtherTypesAndSpecialValues(t *testing.T) {
	row := Matrix[complex128]{1, 2, []complex128{1i, 2}, false}
	col := Matrix[complex128]{2, 1, []complex128{3i, 1 + 1i}, false}
	for value, right := range map[complex128]bool{-1 + 2i: true, -1 - 2i: false} {
		product := Matrix[complex128]{1, 1, []complex128{value}, false}
		if _, err := Verify(row, col, product, nil, 0); (err == nil) != right {
			t.Errorf("%v gave %v", value, err)
		}
	}
	scalar := func(x float64) Matrix[float64] { return Matrix[float64]{1, 1, []float64{x}, false} }
	for _, value := range []float64{math.NaN(), 0, math.Inf(1)} {
		if _, err := Verify(scalar(0), scalar(math.Inf(1)), scalar(value), nil, 0); (err == nil) != math.IsNaN(value) {
			t.Errorf("0·Inf = %v gave %v", value, err)
		}
	}
	ones := Matrix[float32]{3, 1, []float32{1, 1, 1}, false}
	nan := Matrix[float32]{1, 1, []float32{float32(math.NaN())}, false}
	for size, right := range map[float32]bool{3e38: true, 3: false} {
		terms := Matrix[float32]{1, 3, []float32{size, size, float32(math.Inf(-1))}, false}
		if _, err := Verify(terms, ones, nan, nil, 0); (err == nil) != right {
			t.Errorf("%v + %[1]v − Inf = NaN gave %v", size, err)
		}
	}
	a := Matrix[int64]{2, 2, []int64{1, 2, 3, 4}, false}
	for last, right := range map[int64]bool{22: true, 23: false, 22 + math.MinInt64: false} {
		if err := VerifyIntegers(a, a, Matrix[int64]{2, 2, []int64{7, 10, 15, last}, false}); (err == nil) != right {
			t.Errorf("%d gave %v", last, err)
		}
	}
}

func TestLongRowsAreVerifiedInLittleMemory(t *testing.T) {
	const m, k = 16, 1 << 20
	a := Matrix[float32]{Rows: m, Cols: k, Data: make([]float32, m*k)}
	b := Matrix[float32]{Rows: k, Cols: 1, Data: make([]float32, k)}
	c := Matrix[float32]{Rows: m, Cols: 1, Data: make([]float32, m)}
	c.Data[m-1] = 1
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := Verify(a, b, c, nil, 0)
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 9*stripNumbers {
		t.Errorf("allocated %d bytes", allocated)
	}
	if err == nil || !strings.Contains(err.Error(), "entry (15, 0)") {
		t.Errorf("a wrong entry in the last band gave %v", err)
	}
}
