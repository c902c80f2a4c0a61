package guard

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/reference"
)

// plainTile is a Tile on the reference executor. Its buffers are A, B, and whatever steps have made.
type plainTile struct {
	buffers       [][]float64
	views         [2]ir.View
	samples       [2]ir.View
	overlaps      ir.View
	samplesWanted bool
}

func (p *plainTile) Get(buffer ir.BufferID, offset int) float64 { return p.buffers[buffer][offset] }
func (p *plainTile) Set(buffer ir.BufferID, offset int, value float64) {
	p.buffers[buffer][offset] = value
}

func (p *plainTile) add(rows, cols int, entry func(i, j int) float64) ir.View {
	values := make([]float64, rows*cols)
	for at := 0; at < len(values) && entry != nil; at++ {
		values[at] = entry(at/cols, at%cols)
	}
	p.buffers = append(p.buffers, values)
	return ir.RowMajor(ir.BufferID(len(p.buffers)-1), rows, cols, cols)
}

// newTile draws side lines of each operand, whose entries are given by line and inner index.
func newTile(side, depth int, entry func(line, t int) float64) *plainTile {
	p := &plainTile{}
	p.views = [2]ir.View{p.add(side, depth, entry), p.add(depth, side, func(t, j int) float64 { return entry(j, t) })}
	return p
}

func (p *plainTile) at(operand, line, t int) *float64 {
	if operand == 1 {
		line, t = t, line
	}
	return &p.buffers[operand][p.views[operand].At(0, line, t)]
}

func (p *plainTile) notes(notes Notes) ir.View {
	return p.add(ir.NoteRows, max(p.views[0].Rows, p.views[0].Cols, 2*SampleUnit), func(row, at int) float64 {
		if at < len(notes[row]) {
			return notes[row][at]
		}
		return 0
	})
}

func (p *plainTile) scan(kind ir.ScanKind, src ir.View, byRow bool, notes Notes) []Stats {
	lines := src.Cols
	if byRow {
		lines = src.Rows
	}
	step := ir.Scan{Kind: kind, Src: src.As(ir.Float64), ByRow: byRow, Notes: p.notes(notes), Dst: p.add(kind.Stats(), lines, nil)}
	p.execute(step)
	stats := make([]Stats, lines)
	for at, value := range p.buffers[step.Dst.Buffer] {
		stats[at%lines][at/lines] = value
	}
	return stats
}

func (p *plainTile) Exponents(operand int, _ bool) []Stats {
	return p.scan(ir.Exponents, p.views[operand], operand == 1, Notes{})
}

func (p *plainTile) Moments(operand int, _ bool, notes Notes) []Stats {
	return p.scan(ir.Moments, p.views[operand], operand == 0, notes)
}

func (p *plainTile) Shortfalls(operand int, notes Notes) []Stats {
	return p.scan(ir.Shortfalls, p.overlaps, operand == 0, notes)
}

func (p *plainTile) PartialSums(depth int) (sums PartialSums) {
	side := p.views[0].Rows
	for line := range side {
		sums.Rows, sums.Cols = append(sums.Rows, line), append(sums.Cols, line)
	}
	a, b, c := p.views[0].Window(0, 0, side, depth), p.views[1].Window(0, 0, depth, side), p.add(side, side, nil)
	p.execute(ir.Gemm{A: a, B: b, C: c, Batch: 1, Update: ir.Assign})
	sums.Values = p.buffers[c.Buffer]
	return sums
}

func (p *plainTile) Sample(operand int, notes Notes) {
	size := [2]int{p.views[0].Rows, len(notes[ir.NoteIndex])}
	p.samples[operand], p.samplesWanted = p.add(size[operand], size[1-operand], nil), true
	p.execute(ir.Pick{
		Action: ir.Sample, Whole: p.views[operand], Part: p.samples[operand],
		Notes: p.notes(notes), ByRow: operand == 1,
	})
}

func (p *plainTile) MultiplySamples(first int, factor float64) int {
	a, b := p.samples[0], p.samples[1]
	a = a.Window(first, 0, min(25, a.Rows-first), a.Cols)
	p.overlaps = p.add(a.Rows, b.Cols, nil)
	p.execute(ir.Gemm{A: a, B: b, C: p.overlaps, Batch: 1, Update: ir.Update{Alpha: factor}})
	return a.Rows
}

// oneLevel asks about one level of accurate48.
func (p *plainTile) oneLevel() Question {
	side, depth := p.views[0].Rows, p.views[0].Cols
	return Question{
		Type: ir.Float32, Alpha: 1, Levels: 1, Growth: 1.73,
		BundleOf: func(_, line int) int { return line % (side / 4) }, PlaceOf: func(t int) int { return t % (depth / 4) },
	}
}

func (p *plainTile) judge() Verdict { return Judge(p, p.oneLevel()) }

// measured returns a hearing that has not yet centred.
func (p *plainTile) measured(t *testing.T) *hearing {
	h := &hearing{Question: p.oneLevel(), tile: p}
	if refusal := h.balanceInner(); refusal != "" {
		t.Fatal(refusal)
	}
	h.measure(0)
	h.measure(1)
	return h
}

func TestOverlapOfCommonData(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for name, test := range map[string]struct {
		entry     func() float64
		low, high float64
	}{
		"uniform":   {random.Float64, 0.4, 0.6},
		"normal":    {random.NormFloat64, 0.22, 0.35},
		"signs":     {func() float64 { return math.Copysign(0.3, random.NormFloat64()) }, 0.99, 1.01},
		"rectified": {func() float64 { return max(0, random.NormFloat64()) }, 0, 0.001},
	} {
		bound := newTile(256, 1024, func(int, int) float64 { return test.entry() }).measured(t).overlapBound()
		if bound < test.low || bound > test.high {
			t.Errorf("%s entries have a bound of %.3f", name, bound)
		}
	}
}

func TestTheBoundHolds(t *testing.T) {
	const n = 48
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		tail, zeros := random.Float64()*random.Float64(), 0.2*random.Float64()*random.Float64()
		p := newTile(n, n, func(line, index int) float64 {
			if random.Float64() < zeros {
				return 0
			}
			return math.Exp(tail*random.NormFloat64() + float64(line%5) + float64(index)/200)
		})
		h := p.measured(t)
		bound, scalesOfA, scalesOfB := h.overlapBound(), h.innerScales[0].powers(), h.innerScales[1].powers()
		for entry := range n * n {
			var terms, rowSquares, colSquares float64
			for index := range n {
				x, y := *p.at(0, entry/n, index)*scalesOfA[index], *p.at(1, entry%n, index)*scalesOfB[index]
				terms, rowSquares, colSquares = terms+x*y, rowSquares+x*x, colSquares+y*y
			}
			if overlap := terms / math.Sqrt(rowSquares*colSquares); overlap < bound {
				t.Fatalf("seed %d: entry %d overlaps by %g, and the bound is %g", seed, entry, overlap, bound)
			}
		}
	}
}

func TestTheScalesAndShiftsCancel(t *testing.T) {
	const n = 128 // the least that recurses; shorter normal lines look like bursts
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 2))
		p := newTile(n, n, func(line, _ int) float64 { return math.Ldexp(random.NormFloat64(), line%7) })
		for operand := range 2 { // a mean in neither operand, in either, and in both
			for at := range n * n {
				*p.at(operand, at/n, at%n) += math.Ldexp(3*float64(seed>>operand&1), at/n%7)
			}
		}
		v := p.judge()
		if want := 1 + int(seed&1+seed>>1&1); v.Refusal != "" || len(v.Scales[2]) != want {
			t.Fatalf("seed %d: P has %d pairs of scales, want %d: %s", seed, len(v.Scales[2]), want, v.Refusal)
		}
		adjustment := func(operand, i, j int) (factor, shift float64) {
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
				x, y := *p.at(0, i, index), *p.at(1, j, index)
				want, size = want+x*y, size+math.Abs(x*y)
				factorA, shiftA := adjustment(0, i, index)
				factorB, shiftB := adjustment(1, index, j)
				x, y = x*factorA+shiftA, y*factorB+shiftB
				sum, squares = sum+x*y, squares+x*x+y*y
			}
			factor, shift := adjustment(2, i, j)
			if got := (sum + shift) * factor; math.Abs(got-want) > 1e-14*size || squares > 8 {
				t.Fatalf("seed %d: entry %d is %v, want %v; its lines' squares are %v", seed, entry, got, want, squares)
			}
		}
	}
}

func TestTheSampleBlamesTheLineThatSharesNothing(t *testing.T) {
	const side, depth, guilty = 60, 2048, 31
	for operand := range 2 {
		random := rand.New(rand.NewPCG(3, 3))
		p := newTile(side, depth, func(int, int) float64 { return random.NormFloat64() })
		for index := range depth { // one line has the even indices, and several of the other operand the odd ones
			*p.at(operand, guilty, index) *= float64(1 - index%2)
			for _, other := range []int{3, 4, 5, 40} {
				*p.at(1-operand, other, index) *= float64(index % 2)
			}
		}
		var want [2][]int
		want[operand] = []int{guilty}
		got := p.judge()
		if !p.samplesWanted || !slices.Equal(got.Repairs[0], want[0]) || !slices.Equal(got.Repairs[1], want[1]) {
			t.Errorf("the repairs are %v, want %v: %s", got.Repairs, want, got.Refusal)
		}
	}
}

func TestOnlySpikesThatMeetAreRepaired(t *testing.T) {
	const side, depth = 64, 1024
	for index, want := range map[int]string{5 + depth/4: spikes, 6: ""} {
		random := rand.New(rand.NewPCG(4, 4))
		p := newTile(side, depth, func(int, int) float64 { return random.NormFloat64() })
		*p.at(0, 2, 5), *p.at(1, 3, index) = 30, -30
		if got := p.judge(); got.Refusal != "" || got.RepairReason != want {
			t.Errorf("spikes at 5 and %d gave repairs %v: %s%s", index, got.Repairs, got.RepairReason, got.Refusal)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, entry := range map[string]func(line, t int) float64{
		notFinite:  func(line, t int) float64 { return 0.3 / float64(min(1, line%4+t)) },
		allZero:    func(int, int) float64 { return 0 },
		outOfRange: func(int, int) float64 { return 1e18 },
		noOverlap:  func(line, t int) float64 { return 0.3 * float64(line%2^t%2) },
		allShort:   func(line, t int) float64 { return float64(line+t) / 8 },
		fewTerms:   func(line, t int) float64 { return math.Pow(0.7, float64(line+t)) },
		spikes:     func(line, t int) float64 { return 0.3 + 9*float64(1-min(1, line^t)) },
	} {
		if got := newTile(64, 256, entry).judge().Refusal; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func (p *plainTile) execute(step ir.Step) {
	if err := reference.Execute(p, step); err != nil {
		panic(err)
	}
}
