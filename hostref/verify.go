package hostref

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/scheme"
)

const (
	// fullTerms is the most multiplications for which every entry is recomputed.
	fullTerms = 1 << 27
	// Beyond that, this many suspect rows are recomputed, and as many others.
	sampledRows = 8
	// Rows are recomputed in strips of up to stripRows, which hold up to stripNumbers unless they are one row.
	stripRows, stripNumbers = 32, 1 << 22
)

// Check describes a verification that passed.
type Check struct {
	Full bool // every entry was recomputed
	// Worst is the largest error found, as a share of its tolerance.
	Worst float64
}

// Verify checks that c is a·b, and describes the first wrong entry that it finds.
//
// Each entry must be within the classical product's error bound, a multiple of
// its entry of |a||b|. If levels of a scheme were forced, the scheme's normwise
// error is allowed too; otherwise pass 0 levels. NaN and Inf must appear where
// the classical product has them.
//
// A large product is first multiplied by a random vector, which exposes any row
// that holds a wrong entry. The rows that look worst are then recomputed. All of
// it runs on the caller's goroutine.
func Verify[T Number](a, b, c Matrix[T], forced *scheme.Scheme, levels int) (Check, error) {
	return VerifyRounded(a, b, c, forced, levels)
}

// VerifyRounded is Verify for operands that were rounded to c's type before they were
// multiplied. It judges c against their own values. Both types must be real, or both complex.
func VerifyRounded[Wide, T Number](a, b Matrix[Wide], c Matrix[T], forced *scheme.Scheme, levels int) (Check, error) {
	if a.Cols != b.Rows || c.Rows != a.Rows || c.Cols != b.Cols {
		return Check{}, fmt.Errorf("%d×%d by %d×%d cannot give %d×%d",
			a.Rows, a.Cols, b.Rows, b.Cols, c.Rows, c.Cols)
	}
	v := verifier{a: realForm(a, false), b: realForm(b, true), c: realForm(c, false), width: 1}
	if c.Rows == 0 || c.Cols == 0 {
		return Check{Full: true}, nil
	}
	if v.b.cols != v.c.cols {
		return Check{}, fmt.Errorf("a product of %T cannot be %T", *new(Wide), *new(T))
	}
	v.width = v.c.cols / c.Cols
	unit, least, largest := roundoff[T]()
	// The reference rounds too. No kernel adds more than 2¹⁶ terms in a row, so
	// the worst case stops growing with k there.
	k := float64(v.a.cols)
	full := c.Rows <= 2*sampledRows || float64(c.Rows)*k*float64(v.c.cols) <= fullTerms
	if err := checkMemory(v.vectorsLen(levels > 0, !full)); err != nil {
		return Check{}, err
	}
	v.relative, v.absolute, v.largest = (unit+0x1p-53)*(min(k, 256*math.Sqrt(k))+4), 2*k*least, largest
	if levels > 0 {
		_, blocks, _, _ := forced.Shape()
		growth := math.Pow(forced.Growth(math.Inf(1), 2), float64(levels)/2)
		v.absolute += 2 * unit * growth * (k/math.Pow(float64(blocks), float64(levels)) + 16) * v.largestNorms()
	}

	rows := make([]int, c.Rows)
	for i := range rows {
		rows[i] = i
	}
	if !full {
		suspicion := v.screen()
		slices.SortStableFunc(rows, func(i, j int) int { return cmp.Compare(suspicion[j], suspicion[i]) })
		for r := range sampledRows {
			rows[sampledRows+r] = r * (c.Rows - 1) / (sampledRows - 1)
		}
		rows = rows[:2*sampledRows]
	}
	perRow := v.a.cols + 2*v.c.cols
	height := max(1, min(stripRows, stripNumbers/perRow, len(rows)))
	memory := make([]float64, height*perRow+2*v.c.cols)
	for strip := range slices.Chunk(rows, height) {
		if err := v.recompute(strip, memory); err != nil {
			return Check{}, err
		}
	}
	return Check{Full: full, Worst: v.worst}, nil
}

// checkMemory refuses a check whose vectors, of so many 8-byte numbers, the runtime would die of.
func checkMemory(numbers int) error {
	if err := sysmem.Check(8 * float64(numbers)); err != nil {
		return fmt.Errorf("the check cannot run: %w", err)
	}
	return nil
}

type verifier struct {
	a, b, c realRows
	width   int // of an entry, in real numbers
	// An entry's tolerance is relative·(|a||b|) + absolute.
	relative, absolute float64
	largest            float64 // finite number of the result's type
	worst              float64
}

// vectorsLen returns the numbers that a check allocates, apart from its strips of several rows.
func (v *verifier) vectorsLen(takesNorms, screens bool) int {
	m, k, n := v.a.rows, v.a.cols, v.c.cols
	length := m + k + 4*n
	if takesNorms {
		length += m + k + 2*n
	}
	if screens {
		length += m + 3*k + 5*n
	}
	return length
}

func finite(x float64) bool { return x-x == 0 }

// largestNorms returns the largest finite norm of a row of a, times that of a column of b.
func (v *verifier) largestNorms() float64 {
	rowNorms, colNorms := make([]float64, v.a.rows), make([]float64, v.b.cols)
	v.a.each(func(i int, row []float64) { rowNorms[i] = floats.Norm(row, 2) })
	v.b.each(func(_ int, row []float64) {
		for j, value := range row {
			colNorms[j] = math.Hypot(colNorms[j], value)
		}
	})
	largest := func(norms []float64) float64 {
		return floats.Max(append(slices.DeleteFunc(norms, func(x float64) bool { return !finite(x) }), 0))
	}
	return largest(rowNorms) * largest(colNorms)
}

// recompute checks every entry of some rows. It needs k+2n numbers of memory for each, and 2n more.
func (v *verifier) recompute(rows []int, memory []float64) error {
	k, n := v.a.cols, v.c.cols
	clear(memory)
	take := func(count int) (taken []float64) {
		taken, memory = memory[:count], memory[count:]
		return taken
	}
	left, want, magnitudes := take(len(rows)*k), take(len(rows)*n), take(len(rows)*n)
	for r, i := range rows {
		v.a.read(i, left[r*k:][:k])
	}
	row, scratch, largestFinite := take(n), take(n), 0.0
	for t := range k {
		v.b.read(t, row)
		for j, value := range row {
			scratch[j] = math.Abs(value)
			if scratch[j] > largestFinite && finite(value) {
				largestFinite = scratch[j]
			}
		}
		// gonum's Gemm would pass over zeros, and so miss 0·Inf.
		for r := range rows {
			floats.AddScaled(want[r*n:][:n], left[r*k+t], row)
			floats.AddScaled(magnitudes[r*n:][:n], math.Abs(left[r*k+t]), scratch)
		}
	}
	for r, i := range rows {
		v.c.read(i, scratch)
		finiteTerms := 0.0 // a bound on their sum
		for _, value := range left[r*k:][:k] {
			if finite(value) {
				finiteTerms += math.Abs(value) * largestFinite
			}
		}
		for j, got := range scratch {
			want, magnitude := want[r*n+j], magnitudes[r*n+j]
			miss, tolerance := math.Abs(got-want), v.relative*magnitude+v.absolute
			mayOverflow := magnitude*(1+v.relative) > v.largest
			switch {
			case got == want || math.IsNaN(got) && math.IsNaN(want):
			case finite(miss) && miss <= tolerance:
				v.worst = max(v.worst, miss/tolerance)
			case !finite(got) && mayOverflow && (finite(want) || !finite(magnitude) && math.IsNaN(want)):
				// Partial sums overflow in some orders of summation.
			case !finite(want) && mayOverflow && v.isExactSum(got, left[r*k:][:k], j):
				// The reference overflowed, and modular arithmetic does not.
			case math.IsNaN(got) && math.IsInf(want, 0) && finiteTerms > v.largest:
				// Such an overflow met an infinite term.
			default:
				return fmt.Errorf("entry (%d, %d) is %v, but the reference gives %v ± %.2g",
					i, j/v.width, got, want, tolerance)
			}
		}
	}
	return nil
}

// isExactSum reports whether a number is the rounded sum of a row times column j of b. If some
// terms have NaN or Inf, it must be the sum of those.
func (v *verifier) isExactSum(got float64, row []float64, j int) bool {
	const bits = 4400 // more than any such sum spans
	sum, special := new(big.Float).SetPrec(bits), 0.0
	v.b.each(func(t int, other []float64) {
		if x, y := row[t], other[j]; finite(x) && finite(y) {
			sum.Add(sum, new(big.Float).SetPrec(bits).Mul(big.NewFloat(x), big.NewFloat(y)))
		} else {
			special += x * y
		}
	})
	if special != 0 {
		return got == special
	}
	want, _ := sum.Float64()
	return got == want
}

// screen returns, for each row, how far c·x is from a·(b·x) for a random x. The
// columns that hold NaN or Inf, and the rows, only have to be non-finite throughout.
func (v *verifier) screen() []float64 {
	x := make([]float64, v.b.cols)
	v.b.each(func(_ int, row []float64) {
		for j, value := range row {
			x[j] = max(x[j], math.Abs(value))
		}
	})
	random, spoiled := rand.New(rand.NewPCG(48, 4)), make([]bool, len(x))
	for j, size := range x {
		weight := math.Copysign(1+random.Float64(), random.NormFloat64())
		spoiled[j] = !finite(size)
		if finite(weight / size) {
			weight /= size // so that small columns count as much as large ones
		}
		x[j] = weight
	}
	// project returns row·x and |row|·|x| over the columns that are not spoiled.
	project := func(row []float64) (sum, magnitude float64) {
		for j, value := range row {
			if !spoiled[j] {
				sum, magnitude = sum+value*x[j], magnitude+math.Abs(value*x[j])
			}
		}
		return sum, magnitude
	}
	bx, sizes := make([]float64, v.b.rows), make([]float64, v.b.rows)
	v.b.each(func(t int, row []float64) { bx[t], sizes[t] = project(row) })

	suspicion, result := make([]float64, v.a.rows), make([]float64, v.c.cols)
	floor := v.absolute * floats.Norm(x, 2)
	v.a.each(func(i int, row []float64) {
		v.c.read(i, result)
		got, _ := project(result)
		want, magnitude, spoiledRow := floats.Dot(row, bx), 0.0, false
		for t, value := range row {
			magnitude, spoiledRow = magnitude+math.Abs(value)*sizes[t], spoiledRow || !finite(value)
		}
		if !spoiledRow && got != want {
			suspicion[i] = math.Abs(got-want) / (v.relative*magnitude + floor)
		}
		for j, value := range result {
			if finite(value) == (spoiledRow || spoiled[j]) || math.IsNaN(suspicion[i]) {
				suspicion[i] = math.Inf(1)
			}
		}
	})
	return suspicion
}

// VerifyIntegers checks that c is a·b by Freivalds' test, modulo 2⁶⁴. It always
// catches a row with one wrong entry.
func VerifyIntegers(a, b, c Matrix[int64]) error {
	if err := checkMemory(4*c.Rows + 2*b.Rows + c.Cols); err != nil {
		return err
	}
	times := func(m Matrix[int64], x []int64) []int64 {
		y := make([]int64, m.Rows)
		for i := range y {
			for j, factor := range x {
				y[i] += m.At(i, j) * factor
			}
		}
		return y
	}
	random, x := rand.New(rand.NewPCG(48, 4)), make([]int64, c.Cols)
	for range 2 {
		for j := range x {
			x[j] = int64(random.Uint64() | 1)
		}
		want := times(a, times(b, x))
		for i, got := range times(c, x) {
			if got != want[i] {
				return fmt.Errorf("row %d fails the random-vector test", i)
			}
		}
	}
	return nil
}
