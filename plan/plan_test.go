package plan

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/reference"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// trackedMemory fails the test on an access outside a buffer, and on a read of
// an element that was last written through another buffer, or never.
type trackedMemory struct {
	t        *testing.T
	plan     *Plan
	operands [3][]float64
	arenas   [][]cell
}

type cell struct {
	writer ir.BufferID
	value  float64
}

func (m *trackedMemory) cell(id ir.BufferID, offset int) *cell {
	buffer, size := m.plan.layout.buffers[id], m.plan.product.Type.Size()
	if offset < 0 || (offset+1)*size > buffer.Size {
		m.t.Fatalf("element %d is outside %+v\n%v", offset, buffer, m.plan)
	}
	return &m.arenas[buffer.Arena][buffer.Offset/size+offset]
}

func (m *trackedMemory) Get(id ir.BufferID, offset int) float64 {
	if id < ir.FirstWorkspace {
		return m.operands[id][offset]
	}
	c := m.cell(id, offset)
	if c.writer != id {
		m.t.Fatalf("element %d of #%d is read, but #%d last wrote it\n%v", offset, id, c.writer, m.plan)
	}
	return c.value
}

func (m *trackedMemory) Set(id ir.BufferID, offset int, value float64) {
	switch {
	case id == ir.OperandC:
		m.operands[id][offset] = value
	case id < ir.FirstWorkspace:
		m.t.Fatalf("operand #%d is written\n%v", id, m.plan)
	default:
		*m.cell(id, offset) = cell{id, value}
	}
}

// checkLimits checks, with arithmetic of its own, that a plan keeps to its target.
func checkLimits(t *testing.T, p *Plan, limits target.Limits) {
	t.Helper()
	total, size := limits.Reserved, p.product.Type.Size()
	for _, arena := range p.layout.arenas {
		total += arena
		if arena > limits.MaxAllocation || total > p.product.Budget {
			t.Fatalf("arenas %v pass a limit\n%v", p.layout.arenas, p)
		}
	}
	var step ir.Step
	bind := func(limit, batch int, views ...ir.View) {
		for _, v := range views {
			if !v.Empty() && v.Type != p.layout.buffers[v.Buffer].Type {
				t.Fatalf("%v: %v is not of its buffer's type\n%v", step, v, p)
			}
			if v.Empty() || p.layout.traits.SharesMemory {
				continue
			}
			start := (p.layout.buffers[v.Buffer].Offset + v.Offset*size) / limits.Alignment * limits.Alignment
			end := p.layout.buffers[v.Buffer].Offset + (v.At(batch-1, v.Rows-1, v.Cols-1)|3+1)*size
			transposed := v.Col.At(1) != 1
			if end-start > limit || !transposed && (v.Offset%4 != 0 || v.Row.At(1)%4 != 0 || v.BatchStride%4 != 0) {
				t.Fatalf("%v: %v is unaligned, or binds %d bytes\n%v", step, v, end-start, p)
			}
		}
	}
	checked, input, output := 0, limits.MaxInput, limits.MaxBinding
	for step = range p.Steps(true) {
		switch s := step.(type) {
		case ir.Gemm:
			bind(input, s.Batch, s.A, s.B)
			bind(output, s.Batch, s.C)
			divisible := s.Kernel.Tiles(s.Batch, s.C.Rows, s.C.Cols) > 1
			if s.A.Cols > limits.MaxDepth || s.Seconds > p.layout.model.Slice && divisible {
				t.Fatalf("%v is too long\n%v", s, p)
			}
		case ir.Form:
			parent, child := input, output
			if s.Side == scheme.P {
				parent, child = output, input
			}
			bind(parent, s.Batch, s.Parent)
			bind(child, s.Batch*s.Count, s.Child)
			bind(output, 1, s.Scales, s.Table)
		case ir.Copy:
			bind(input, s.Batch, s.Src)
			bind(output, s.Batch, s.Dst)
		case ir.Scan:
			bind(input, 1, s.Src)
			bind(output, 1, s.Notes, s.Dst)
		case ir.Pick:
			bind(output, 1, s.Notes, s.Part)
			bind(input, 1, s.Whole)
			if s.Action == ir.AddBack {
				bind(output, 1, s.Whole)
			}
		}
		checked++
		if checked == 20_000 {
			return
		}
	}
}

// drawOperands fills A, B and C. Under the guard, some call for each of its remedies.
func drawOperands(memory *trackedMemory, random *rand.Rand) {
	product := memory.plan.product
	for operand, view := range product.Operands() {
		values, mean := make([]float64, view.Span(product.Batch)), pick(random, 0.0, 0, 3)
		for i := range values {
			values[i] = mean + math.Copysign(1+random.Float64(), random.NormFloat64())
		}
		memory.operands[operand] = values
	}
	if product.Levels != ir.AutoLevels {
		return
	}
	for _, values := range memory.operands[:2] {
		switch random.IntN(9) {
		case 0:
			values[0] = 1e6 // a few terms dominate, or one line is peaked
		case 1, 2:
			values[random.IntN(len(values))] = math.NaN()
		case 5:
			for i := range values {
				values[i] *= float64(1 - min(1, random.IntN(16))) // sparse
			}
		case 4:
			for i := 0; i < len(values); i += product.A.Row.Outer { // one inner index dominates, if they are A's
				values[i] *= 1e3
			}
		case 3:
			for i := range values {
				values[i] *= float64(min(1, random.IntN(4))) // too many zeros for pairs to pass unseen
			}
		}
	}
}

// checkResult runs a plan on the reference executor and compares it with three loops.
func checkResult(t *testing.T, p *Plan, random *rand.Rand) ir.Outcome {
	t.Helper()
	product := p.product
	memory := &trackedMemory{t: t, plan: p}
	for _, size := range p.layout.arenas {
		memory.arenas = append(memory.arenas, make([]cell, size/product.Type.Size()))
	}
	drawOperands(memory, random)
	want := append([]float64(nil), memory.operands[2]...)
	reference.Each(product.C, product.Batch, func(matrix, i, j int) {
		sum := 0.0
		for k := range product.A.Cols {
			sum += memory.operands[0][product.A.At(matrix, i, k)] * memory.operands[1][product.B.At(matrix, k, j)]
		}
		at := product.C.At(matrix, i, j)
		want[at] = product.Alpha*sum + product.Beta*want[at]
	})
	var finished []float64 // the part of C that was reported to be final
	watch := ir.Watch{Finished: func(rows int) {
		finished = append(finished, memory.operands[2][len(finished):product.C.At(0, rows-1, product.C.Cols)]...)
	}}
	if product.Batch > 1 || product.Triangle != 0 {
		watch.Finished = nil
	}
	outcome, err := p.RunWatched(func(step ir.Step) error { return reference.Execute(memory, step) }, watch)
	if err != nil {
		t.Fatal(err)
	} else if !bytes.Equal(ir.Bytes(finished), ir.Bytes(memory.operands[2][:len(finished)])) {
		t.Fatalf("finished rows were changed\n%v", p)
	}
	reference.Each(product.C, product.Batch, func(matrix, i, j int) {
		switch at := product.C.At(matrix, i, j); {
		case product.Triangle == 0 || j < product.Triangle*(i+1):
		case product.Resident:
			want[at] = want[product.C.At(matrix, j, i)]
		default:
			want[at] = memory.operands[2][at]
		}
	})
	for i, got := range memory.operands[2] {
		near := math.Abs(got-want[i]) < 1e-7+1e-14*math.Abs(want[i])
		if !near && (!math.IsNaN(got) || !math.IsNaN(want[i])) {
			t.Fatalf("element %d of C is %v, want %v\n%v", i, got, want[i], p)
		}
	}
	return outcome
}

func pick[T any](random *rand.Rand, options ...T) T { return options[random.IntN(len(options))] }

func open(t *testing.T, name string) *scheme.Scheme {
	s, err := scheme.Open(name)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func profile(t *testing.T, name string) *target.Target {
	h, err := target.Profile(name)
	if err != nil {
		t.Fatal(err)
	}
	return h.Target(0)
}

// planWith returns the plan of some choices, whose tile is by default the whole product.
func planWith(t *testing.T, product ir.Product, device *target.Target, chosen choices) *Plan {
	r, err := newRequest(product, device)
	if err != nil {
		t.Fatal(err)
	}
	chosen.tile = cmp.Or(chosen.tile, r.whole)
	l := layOut(r, chosen)
	return &Plan{product: product, pace: 1, layout: l, times: estimate(l)}
}

// randomCase draws a product whose sides come from size, and a target for it.
func randomCase(t *testing.T, random *rand.Rand, size func() int) (ir.Product, *target.Target) {
	device := profile(t, pick(random, target.Profiles...))
	product := ir.Dense(pick(random, ir.Floats[:]...), size(), size(), size())
	product.Scheme = open(t, pick(random, scheme.Names()[:6]...))
	product.Levels, product.Alpha = pick(random, ir.AutoLevels, ir.AutoLevels, 0, 1, 2), pick(random, 1, -0.5)
	if random.IntN(4) == 0 {
		device.Traits = target.Traits{SharesMemory: true, PacksInCache: true}
		device.MaxBinding, device.MaxInput, device.MaxAllocation = 1<<60, 1<<60, 1<<60
	}
	product.Resident = random.IntN(3) == 0
	if device.SharesMemory || product.Resident {
		product.Beta = pick(random, 0, 1, 2.5)
	}
	if !product.Resident {
		product.Batch = pick(random, 1, 1, 1, 3)
	}
	for _, v := range []*ir.View{&product.A, &product.B, &product.C} {
		padded := func(rows, cols int) ir.View { return ir.RowMajor(v.Buffer, rows, cols, ir.RoundUp(cols, 4)) }
		*v = padded(v.Rows, v.Cols)
		if v != &product.C && random.IntN(3) == 0 {
			*v = padded(v.Cols, v.Rows).Transposed()
			v.BatchStride *= random.IntN(2)
		}
	}
	return product, device
}

func TestPlansComputeTheProduct(t *testing.T) {
	met := map[string]int{}
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 1))
		size := func() int { return pick(random, 1+random.IntN(9), 1+random.IntN(100), 64+random.IntN(40)) }
		product, device := randomCase(t, random, size)
		// Shrink the device, so that small products meet its limits.
		if !device.SharesMemory {
			device.MaxBinding, device.MaxAllocation = pick(random, 64<<10, 1<<20), pick(random, 4<<20, 16<<20)
			device.MaxInput = device.MaxBinding * pick(random, 1, 2)
		}
		device.MaxDepth, device.Reserved, device.MinWorkspace = pick(random, 32, 1<<15), 0, 0
		model := &device.Models[product.Type]
		model.Kernels = []target.RatedKernel{{Kernel: pick(random, model.Kernels...).Kernel, Rate: 1e6}}
		if kernel := &model.Kernels[0]; kernel.Family == ir.Tiled {
			kernel.M, kernel.N, kernel.K = 8, 8, 4
		}
		model.MinBase, model.Parallelism = 4, 1
		model.Slice, model.BatchBytes = pick(random, 0.01, 10), pick(random, 1, 1<<20)
		product.Budget = pick(random, 300<<10, 1<<20, 64<<20)
		p, err := Build(product, device)
		if err != nil {
			if !strings.Contains(err.Error(), "least that works") && !strings.Contains(err.Error(), "larger buffer") {
				t.Fatalf("seed %d: %v", seed, err)
			}
			continue
		}
		checkLimits(t, p, device.Limits)
		outcome := checkResult(t, p, random)
		if product.Levels >= 0 && outcome.Levels != product.Levels {
			t.Fatalf("seed %d: %d levels were forced and %d ran", seed, product.Levels, outcome.Levels)
		}
		_, _, _, rank := product.Scheme.Shape()
		for kind, happened := range map[string]bool{
			"tiled":    p.layout.tile != p.layout.whole,
			"grouped":  p.layout.levels > 0 && p.layout.firstSchedule().levels[0].group < rank,
			"accepted": strings.Contains(outcome.Reason, "accepted"),
			"repaired": strings.Contains(outcome.Reason, "ran classically"),
			"refused":  strings.Contains(outcome.Reason, "chose"),
		} {
			if happened {
				met[kind]++
			}
		}
	}
	if len(met) < 5 || slices.Min(slices.Collect(maps.Values(met))) < 3 {
		t.Errorf("too few cases of some kind: %v", met)
	}
}

func TestStripsComputeTheProduct(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 4))
		product, device := randomCase(t, random, func() int { return 64 + random.IntN(70) })
		product.Scheme, product.Batch = open(t, pick(random, "accurate48", "strassen")), 1
		product.Levels, product.Budget = pick(random, ir.AutoLevels, ir.AutoLevels, 1, 2), 1<<30
		model := &device.Models[product.Type]
		model.MinBase, model.Kernels = 4, model.Kernels[2:3]
		p := planWith(t, product, device, choices{
			levels: max(product.Levels, 1), strips: cut{3, 1 + random.IntN(3)}, width: pick(random, 0, 1<<30),
		})
		if !p.layout.firstSchedule().inStrips() && product.Levels < 2 {
			t.Fatalf("seed %d has no strips:\n%v", seed, p)
		}
		checkResult(t, p, random)
	}
}

func TestSymmetricProductsTakeTheLowerTriangle(t *testing.T) {
	var tiled, cut int
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 3))
		device, m, slope := profile(t, "discrete"), 100+random.IntN(200), 1+random.IntN(2)
		device.MaxBinding, device.Reserved, device.MinWorkspace = pick(random, 128<<10, 1<<30), 0, 0
		device.MaxInput = device.MaxBinding
		model := &device.Models[ir.Float32]
		model.Kernels, model.Parallelism, model.MinBase = model.Kernels[2:3], 1, 8
		model.Kernels[0].Rate = 1e6
		product := ir.Dense(ir.Float32, m, 4*(1+random.IntN(20)), slope*m)
		product.B = ir.RowMajor(ir.OperandB, product.B.Rows, slope*m, ir.RoundUp(slope*m, ir.Quad))
		product.C = ir.RowMajor(ir.OperandC, m, slope*m, ir.RoundUp(slope*m, ir.Quad))
		product.Triangle, product.Resident = slope, slope == 1 && random.IntN(2) == 0
		product.Scheme, product.Levels = open(t, "accurate48"), pick(random, ir.AutoLevels, 0, 1)
		product.Budget = pick(random, 400<<10, 64<<20)
		p, err := Build(product, device)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		checkLimits(t, p, device.Limits)
		checkResult(t, p, random)
		if p.layout.tile.m < m {
			tiled++
		} else if p.layout.firstSchedule().size.m < m {
			cut++
		}
	}
	if min(tiled, cut) < 3 {
		t.Errorf("only %d cases were tiled, and %d cut", tiled, cut)
	}

	device, product := profile(t, "discrete"), ir.Dense(ir.Float64, 8192, 8192, 8192)
	product.Budget = device.Budget
	full, errFull := Build(product, device)
	product.Triangle = 1
	if half, err := Build(product, device); err != nil || errFull != nil || half.Seconds() > 0.6*full.Seconds() {
		t.Errorf("a triangle is not about half the work: %v, %v\n%v", err, errFull, half)
	}
}

func TestLargePlansKeepEveryLimit(t *testing.T) { checkLargePlans(t, 0, 20) }

func TestLargePlansKeepEveryLimitSweep(t *testing.T) { checkLargePlans(t, 20, 300) }

func checkLargePlans(t *testing.T, firstSeed, endSeed uint64) {
	for seed := firstSeed; seed < endSeed; seed++ {
		random := rand.New(rand.NewPCG(seed, 2))
		size := func() int { return int(math.Exp2(pick(random, 14.0, 14, 22) * math.Sqrt(random.Float64()))) }
		product, device := randomCase(t, random, size)
		product.Budget = pick(random, 64<<20, 256<<20, device.Budget)
		p, err := Build(product, device)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		checkLimits(t, p, device.Limits)
	}
}

func TestLongProductsAreSplitAlongK(t *testing.T) {
	device := profile(t, "discrete")
	product := ir.Dense(ir.Float32, 3, 70_001, 2)
	product.Budget = device.Budget
	p, err := Build(product, device)
	if err != nil {
		t.Fatal(err)
	}
	if base := p.layout.firstSchedule().base; base.partDepth == 0 || base.kernel.Family != ir.Direct {
		t.Errorf("not split for a thin kernel:\n%v", p)
	}
	checkResult(t, p, rand.New(rand.NewPCG(3, 3)))
}

func TestTheLeastBudgetWorksAndNoSmallerOneDoes(t *testing.T) {
	for _, levels := range []int{ir.AutoLevels, 0, 2} {
		for _, name := range []string{"accurate48", "accurate48-alt"} {
			product := ir.Dense(ir.Float64, 1000, 900, 800)
			product.Scheme, product.Levels, product.Budget = open(t, name), levels, 1000
			hardware, _ := target.Profile("minimum")
			_, err := Build(product, hardware.Target(product.Budget))
			match := regexp.MustCompile(`least that works is (\d+)KiB`).FindStringSubmatch(fmt.Sprint(err))
			if match == nil {
				t.Fatalf("got %v", err)
			}
			least, _ := strconv.Atoi(match[1])
			for kib, works := range map[int]bool{least: true, least - 1: false} {
				product.Budget = kib << 10
				if _, err := Build(product, hardware.Target(product.Budget)); (err == nil) != works {
					t.Errorf("%s, levels %d: %d KiB is named, and %d KiB gives %v", name, levels, least, kib, err)
				}
			}
		}
	}
}

func TestAutoRecursesOnlyWhereItPays(t *testing.T) {
	device := profile(t, "discrete")
	build := func(m, k, n int) *Plan {
		product := ir.Dense(ir.Float64, m, k, n)
		product.Scheme, product.Levels, product.Budget = open(t, "accurate48"), ir.AutoLevels, device.Budget
		p, err := Build(product, device)
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
	small, thin, large := build(100, 100, 100), build(8192, 8, 8192), build(4096, 4096, 4096)
	if small.layout.levels != 0 || thin.layout.levels != 0 || large.layout.levels == 0 {
		t.Errorf("levels: small %d, thin %d, large %d", small.layout.levels, thin.layout.levels, large.layout.levels)
	}
	if even, odd := build(4096, 4096, 4096), build(4097, 4097, 4097); odd.Seconds() > 1.15*even.Seconds() {
		t.Errorf("one more row and column is modelled at %.2f times the time", odd.Seconds()/even.Seconds())
	}
}

func TestDescriptions(t *testing.T) {
	product := ir.Dense(ir.Float32, 1024, 1024, 1024)
	product.Scheme, product.Levels, product.Budget = open(t, "accurate48"), 1, 1<<30
	p, err := Build(product, profile(t, "integrated"))
	if err != nil {
		t.Fatal(err)
	}
	var got description
	if text, err := json.Marshal(p); err != nil || json.Unmarshal(text, &got) != nil {
		t.Fatal(err)
	}
	// Three operands with padded rows, and 48 skewed sixteenths of each.
	want := 3 * (1024*1040*4 + 48*(256*256*4+4160))
	if got.WorkspaceBytes != want || got.StepCount != len(got.Steps) || !strings.Contains(p.String(), "products 0–47") {
		t.Errorf("want a workspace of %d bytes and every step listed:\n%v", want, p)
	}
	product.Levels = 7
	_, err = Build(product, profile(t, "integrated"))
	if err == nil || !strings.Contains(err.Error(), "the most is 6 levels") {
		t.Errorf("seven levels gave %v", err)
	}
}

func TestCachedPlansTakeTheNewFactors(t *testing.T) {
	var cache Cache
	device, product := profile(t, "discrete"), ir.Dense(ir.Float64, 8, 8, 8)
	product.Resident, product.Budget = true, device.Budget
	for _, product.Update = range []ir.Update{{Alpha: 1, Beta: 2}, {Alpha: -3, Beta: 0.5}, {Alpha: 2}} {
		p, err := cache.Build(product, device)
		if err != nil || p.product != product {
			t.Fatalf("asked for %+v, and got %v: %v", product.Update, p, err)
		}
		checkResult(t, p, rand.New(rand.NewPCG(1, 1)))
	}
	if len(cache.plans) != 2 {
		t.Errorf("%d plans were built", len(cache.plans))
	}
}

func TestTheEstimateIsNearTheSteps(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 6))
		product, device := randomCase(t, random, func() int { return 2000 + random.IntN(4000) })
		product.Scheme, product.Budget = open(t, "accurate48"), device.Budget
		product.Levels = min(product.Levels, 1)
		if !device.SharesMemory {
			product = product.In(pick(random, ir.Native, ir.Modular))
		}
		p, err := Build(product, device)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		// A step's own time leaves out what every dispatch costs, and the host's share.
		if _, steps := simulate(p); math.Abs(math.Log(p.StepSeconds()/steps)) > math.Log(1.25) {
			t.Errorf("seed %d: the estimate is %.3g s, and the steps add up to %.3g", seed, p.StepSeconds(), steps)
		}
	}
}
