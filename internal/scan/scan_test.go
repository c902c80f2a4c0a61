package scan

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/simd"
)

// randomMatrix has small integers, so that its statistics are exact, in any layout that an operand can have.
func randomMatrix[T ir.Real](random *rand.Rand) (ir.HostMatrix, []T) {
	rows, cols := 2+2*random.IntN(20), 2+2*random.IntN(700)
	if random.IntN(2) == 0 {
		rows, cols = cols, rows
	}
	v := ir.RowMajor(0, rows-1, cols-1, cols+random.IntN(3))
	switch random.IntN(4) {
	case 0:
		v = v.Transposed()
	case 1:
		v.Rows, v.Cols, v.Row, v.Complex = rows, cols, ir.Stride(cols/2), ir.Blocks|ir.Conjugate
	}
	data := make([]T, 2*(rows+1)*(cols+2))
	for i := range data {
		data[i] = T(random.IntN(7) - 3)
	}
	v.Offset = random.IntN(3)
	return ir.HostMatrix{View: v.As(ir.TypeOf[T]()), Memory: ir.Bytes(data)}, data
}

func TestLinesMatchPlainLoops(t *testing.T) {
	for seed := range uint64(60) {
		checkLines[float32](t, seed)
		checkLines[float64](t, seed)
	}
}

func checkLines[T ir.Real](t *testing.T, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	m, data := randomMatrix[T](random)
	byRow, lines, length := random.IntN(2) == 0, m.Cols, m.Rows
	if byRow {
		lines, length = length, lines
	}
	scales, tags, want := make([]float64, length), make([]float64, length), make([]ir.Stats, lines)
	for at := range scales {
		scales[at], tags[at] = float64(random.IntN(3)), float64(1+random.IntN(9))
	}
	gathered := make([]float64, lines*length)
	NewGatherer(m, byRow, Range(0, length)).Gather(gathered, length, Range(0, lines))
	for at, got := range gathered {
		line, position := at/length, at%length
		offset, sign := m.Locate(0, position, line)
		if byRow {
			offset, sign = m.Locate(0, line, position)
		}
		x, w := sign*float64(data[offset]), &want[line]
		if got != x {
			t.Fatalf("seed %d: element %d is gathered as %v, want %v", seed, at, got, x)
		}
		z := x * scales[position]
		*w = ir.Stats{w[0] + z*z, w[1] + z, w[2] + z*z*z*z,
			max(w[3], math.Abs(x)), max(w[4], math.Abs(z)), max(w[5], math.Abs(z)*tags[position])}
	}
	for _, set := range simd.Supported {
		all, team := make([]ir.Stats, lines), parallel.Team{Threads: 3, Eager: true}
		keep := func(first int, stats []ir.Stats) { copy(all[first:], stats) }
		newScanner[T](set, m, scales, tags).lines(m.View, byRow, team, keep)
		for line, got := range all {
			if got != want[line] {
				t.Fatalf("seed %d, %s: line %d of %+v has %v, want %v", seed, set.Name, line, m.View, got, want[line])
			}
		}
	}
}
