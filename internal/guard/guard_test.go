package guard

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/reference"
)

// square holds n×n matrices A and B, and then a scan's weights and its result.
type square [4][]float64

func (s *square) Get(buffer ir.BufferID, offset int) float64        { return s[buffer][offset] }
func (s *square) Set(buffer ir.BufferID, offset int, value float64) { s[buffer][offset] = value }

func draw(n int, entry func(i, j int) float64) *square {
	s := &square{make([]float64, n*n), make([]float64, n*n), nil, make([]float64, ir.ScanStats*n)}
	for i := range n * n {
		s[0][i], s[1][i] = entry(i/n, i%n), entry(i/n, i%n)
	}
	return s
}

func (s *square) scan(n int, weights [2][2][]float64) (lines [2][]Line) {
	for operand := range lines {
		step := ir.Scan{Src: ir.RowMajor(ir.BufferID(operand), n, n, n), Dst: ir.RowMajor(3, ir.ScanStats, n, n), ByRow: operand == 1}
		if w := weights[operand]; w[0] != nil {
			s[2], step.Weights, step.ByRow = append(w[0][:n:n], w[1]...), ir.RowMajor(2, 2, n, n), operand == 0
		}
		reference.Execute(s, step)
		for i := range n {
			lines[operand] = append(lines[operand], Line{s[3][i], s[3][n+i], s[3][2*n+i], s[3][3*n+i]})
		}
	}
	return lines
}

// examine runs the guard, and returns its bound on the overlap too.
func (s *square) examine(n int, precision ir.Precision) (b Balance, bound float64, refusal string) {
	if b, refusal = BalanceInner(precision, s.scan(n, [2][2][]float64{})); refusal != "" {
		return b, 0, refusal
	}
	lines := s.scan(n, b.Weights)
	refusal = b.Complete(lines, 1)
	return b, overlap(lines, b.Weights[0][1]), refusal
}

func TestOverlapOfCommonData(t *testing.T) {
	const n = 1024
	random := rand.New(rand.NewPCG(1, 0))
	for name, test := range map[string]struct {
		entry     func() float64
		low, high float64
	}{
		"uniform": {random.Float64, 0.4, 0.6},
		"normal":  {random.NormFloat64, 1.2 * minOverlap, 0.35},
		"signs":   {func() float64 { return math.Copysign(0.3, random.NormFloat64()) }, 0.99, 1.01},
	} {
		if _, bound, refusal := draw(n, func(int, int) float64 { return test.entry() }).examine(n, ir.Float64); bound < test.low || bound > test.high || refusal != "" {
			t.Errorf("%s entries have an overlap of %.3f: %s", name, bound, refusal)
		}
	}
}

func TestTheBoundHoldsAndTheScalesCancel(t *testing.T) {
	const n = 48
	accepted := 0
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 1))
		tail, zeros, slope := random.Float64()*random.Float64(), 0.2*random.Float64()*random.Float64(), random.Float64()
		s := draw(n, func(i, j int) float64 {
			if random.Float64() < zeros {
				return 0
			}
			return math.Exp(tail*random.NormFloat64() + slope*float64(i-j)/50 + slope*float64(i%5-j%5))
		})
		b, bound, refusal := s.examine(n, ir.Float64)
		if refusal != "" {
			continue
		}
		accepted++
		for i := range n * n {
			var product, terms, rowSquares, colSquares float64
			for k := range n {
				x, y := s[0][i/n*n+k], s[1][k*n+i%n]
				product += x * y
				x, y = x*b.Scales[0][0][i/n]*b.Scales[0][1][k], y*b.Scales[1][0][k]*b.Scales[1][1][i%n]
				terms, rowSquares, colSquares = terms+x*y, rowSquares+x*x, colSquares+y*y
			}
			norms := math.Sqrt(rowSquares * colSquares)
			if terms < bound*norms || norms < 0.25 || norms > 4 || math.Abs(terms*b.Scales[2][0][i/n]*b.Scales[2][1][i%n]/product-1) > 1e-14 {
				t.Fatalf("seed %d, entry %d: balanced terms %g, norms %g, bound %g", seed, i, terms, norms, bound)
			}
		}
	}
	if accepted < 60 {
		t.Errorf("only %d cases were accepted", accepted)
	}
}

func TestRefusals(t *testing.T) {
	for want, entry := range map[string]func(i, j int) float64{
		notFinite:  func(i, j int) float64 { return 1 / float64(i+j) },
		allZero:    func(int, int) float64 { return 0 },
		outOfRange: func(int, int) float64 { return 1e18 },
		noOverlap:  func(i, j int) float64 { return float64(max(0, j-i)) / 3 },
		allShort:   func(i, j int) float64 { return float64(i+j) / 8 },
		fewTerms:   func(i, j int) float64 { return math.Pow(0.7, float64(i+j)) },
	} {
		if _, _, got := draw(64, entry).examine(64, ir.Float32); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
