package guard

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// testTile has side lines of each operand in float32, and asks about one level of accurate48.
type testTile struct {
	HostTile
	Question
}

// newTile draws entries that are given by line and inner index.
func newTile(t testing.TB, side, depth int, entry func(line, t int) float64) *testTile {
	s, err := scheme.Open("accurate48")
	if err != nil {
		t.Fatal(err)
	}
	p := &testTile{Question: Question{
		Type: ir.Float32, Update: ir.Assign, Lines: [2]int{side, side}, Scheme: s,
		Depths: []int{depth, depth / 4}, SumRun: 256, BundleOf: func(_, line int) int { return line % (side / 4) },
	}}
	for operand, size := range [3][2]int{{side, depth}, {depth, side}, {side, side}} {
		view := ir.RowMajor(0, size[0], size[1], size[1]).As(ir.Float32)
		p.Operands[operand] = ir.HostMatrix{View: view, Memory: ir.Bytes(make([]float32, size[0]*size[1]))}
	}
	for at := range 2 * side * depth {
		line, index := at/depth%side, at%depth
		*p.at(at/depth/side, line, index) = float32(entry(line, index))
	}
	return p
}

func (p *testTile) at(operand, line, t int) *float32 {
	if operand == operandB {
		line, t = t, line
	}
	return &ir.Elements[float32](p.Operands[operand].Memory)[p.Operands[operand].At(0, line, t)]
}

func (p *testTile) judge() Verdict { return Judge(&p.HostTile, p.Question) }

func normal(seed uint64) func(int, int) float64 {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(int, int) float64 { return random.NormFloat64() }
}

func TestTheScalesAndShiftsCancel(t *testing.T) {
	const n = 128
	for seed := range uint64(8) {
		noise := normal(seed)
		p := newTile(t, n, n, func(line, t int) float64 { return math.Ldexp(noise(line, t), line%7) })
		for operand := range 2 { // a mean in neither operand, in either, and in both
			for at := range n * n {
				*p.at(operand, at/n, at%n) += float32(math.Ldexp(3*float64(seed>>operand&1), at/n%7))
			}
		}
		for i := 0; i < n && seed >= 4; i++ {
			*p.at(operandA, i, 77) *= 1000
		}
		v := p.judge()
		if want := 1 + int(seed&1+seed>>1&1); v.Refusal != "" || len(v.Scales[operandC]) != want {
			t.Fatalf("seed %d: P has %d pairs of scales, want %d: %s", seed, len(v.Scales[operandC]), want, v.Refusal)
		} else if seed >= 4 != slices.Equal(v.Dominant, []int{77}) {
			t.Fatalf("seed %d: the dominant indices are %v", seed, v.Dominant)
		}
		adjusted := func(operand, i, j int) (factor, shift float64) {
			pairs := v.Scales[operand]
			for _, pair := range pairs[1:] {
				shift += pair.OfRows[i] * pair.OfCols[j]
			}
			return pairs[0].OfRows[i] * pairs[0].OfCols[j], shift
		}
		for entry := range n * n {
			i, j := entry/n, entry%n
			var want, size, sum, squares float64
			for index := range n {
				x, y := float64(*p.at(operandA, i, index)), float64(*p.at(operandB, j, index))
				if !slices.Contains(v.Dominant, index) {
					want, size = want+x*y, size+math.Abs(x*y)
				}
				factorA, shiftA := adjusted(operandA, i, index)
				factorB, shiftB := adjusted(operandB, index, j)
				x, y = x*factorA+shiftA, y*factorB+shiftB
				sum, squares = sum+x*y, squares+x*x+y*y
			}
			factor, shift := adjusted(operandC, i, j)
			if got := (sum + shift) * factor; math.Abs(got-want) > 0x1p-22*size || squares > 8 {
				t.Fatalf("seed %d: entry %d is %v, want %v; its lines' squares are %v", seed, entry, got, want, squares)
			}
		}
	}
}

func TestTheLineThatSharesNothingIsBlamed(t *testing.T) {
	const side, depth, guilty = 60, 2048, 31
	for operand := range 2 {
		p := newTile(t, side, depth, normal(3))
		for index := range depth { // one line has the even indices, and several of the other operand the odd ones
			*p.at(operand, guilty, index) *= float32(1 - index%2)
			for _, other := range []int{3, 4, 5, 40} {
				*p.at(1-operand, other, index) *= float32(index % 2)
			}
		}
		var want [2][]int
		want[operand] = []int{guilty}
		if got := p.judge(); !slices.Equal(got.Repairs[0], want[0]) || !slices.Equal(got.Repairs[1], want[1]) {
			t.Errorf("the repairs are %v, want %v: %s", got.Repairs, want, got.Refusal)
		}
	}
}

func TestOnlySpikesThatMeetAreRepaired(t *testing.T) {
	const side, depth = 64, 1024
	for index, want := range map[int]string{5 + depth/4: spikes, 6: ""} {
		p := newTile(t, side, depth, normal(4))
		*p.at(operandA, 2, 5), *p.at(operandB, 3, index) = 60, -60
		if got := p.judge(); got.Refusal != "" || got.RepairReason != want {
			t.Errorf("spikes at 5 and %d gave repairs %v: %s%s", index, got.Repairs, got.RepairReason, got.Refusal)
		}
	}
}

func TestDominantIndicesAreFoundWhereverTheyLie(t *testing.T) {
	want, noise := []int{0, 17, 500, 501, 1023}, normal(5)
	p := newTile(t, 64, 1024, func(line, t int) float64 {
		if slices.Contains(want, t) {
			return 100 * noise(line, t)
		}
		return noise(line, t)
	})
	if got := p.judge(); !slices.Equal(got.Dominant, want) {
		t.Errorf("the dominant indices are %v: %s", got.Dominant, got.Refusal)
	}
}

// Lines that share little err too much against Σ|a||b| alone, but not against a large addend's rounding.
func TestAnAddendsRoundingCounts(t *testing.T) {
	const side, depth = 64, 1024
	noise := normal(6)
	p := newTile(t, side, depth, func(line, t int) float64 {
		size := math.Copysign(1, noise(0, 0)) + noise(0, 0)/20
		if t/2%16 == 0 {
			return 0.7 * size
		}
		return size * float64((line+t)%2)
	})
	for at := range side * side {
		*p.at(operandC, at/side, at%side) = float32(1e4 * (1 + noise(0, 0)/8))
	}
	for beta, accepted := range map[float64]bool{0: false, 1e-6: false, 1: true} {
		p.Beta = beta
		if got := p.judge(); accepted != (got.Refusal == "") {
			t.Errorf("β = %g gave %q", beta, got.Refusal)
		}
	}
}

func TestTheSampleIsWholeBundlesOfAnyShape(t *testing.T) {
	for _, side := range []int{64, 68, 132, 1000} {
		p := newTile(t, side, 64, normal(7))
		lines, small := p.chooseLines(operandA)
		for at, line := range lines[:small] {
			if want := lines[at%4] + at/4*(side/4); line != want {
				t.Fatalf("of %d lines, %v are sampled", side, lines[:small])
			}
		}
		if distinct := slices.Compact(slices.Sorted(slices.Values(lines[:small]))); len(distinct) != miniatureLines {
			t.Errorf("of %d lines, only %v are sampled", side, distinct)
		}
	}
}

func TestRefusals(t *testing.T) {
	noise := normal(8)
	for want, entry := range map[string]func(line, t int) float64{
		notFinite:    func(line, t int) float64 { return 0.3 / float64(min(1, line%4+t)) },
		allZero:      func(int, int) float64 { return 0 },
		outOfRange:   func(int, int) float64 { return 1e18 },
		littleShared: func(line, t int) float64 { return 0.3 * float64(line%2^t%2) },
		allShort:     func(line, t int) float64 { return float64(line+t) / 8 },
		spikes:       func(line, t int) float64 { return noise(line, t) + 99*float64(1-min(1, line^t)) },
	} {
		if got := newTile(t, 64, 256, entry).judge().Refusal; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func BenchmarkJudge(b *testing.B) {
	noise := normal(9)
	for name, entry := range map[string]func(int, int) float64{
		"normal": noise, "rectified": func(int, int) float64 { return max(0, noise(0, 0)) },
	} {
		b.Run(name, func(b *testing.B) {
			p := newTile(b, 4096, 4096, entry)
			for b.Loop() {
				if refusal := p.judge().Refusal; refusal != "" {
					b.Fatal(refusal)
				}
			}
		})
	}
}
