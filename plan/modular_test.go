package plan

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/exact"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/reference"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/scheme"
	"github.com/fmmgpu/fmmgpu/shaders"
)

func modularPlan(t *testing.T, profile string, product ir.Product) (*Plan, *target.Target) {
	t.Helper()
	hardware, errHardware := target.Profile(profile)
	accurate48, errScheme := scheme.Open("accurate48")
	example := hardware.Target(product.Budget)
	product.Scheme, product.Budget = accurate48, example.Budget
	p, err := Build(product.In(ir.Modular), example)
	if err != nil || errHardware != nil || errScheme != nil {
		t.Fatalf("%+v on %s: %v, %v, %v", product, profile, err, errHardware, errScheme)
	}
	return p, example
}

func TestModularStepsKeepToTheirBuffersAndBindings(t *testing.T) {
	for seed := range 60 {
		random := rand.New(rand.NewPCG(uint64(seed), 48))
		size := func() int { return 1 + random.IntN([]int{9, 700, 700, 9000, 100_000}[random.IntN(5)]) }
		product := ir.Dense(ir.Floats[seed%2], size(), size(), size())
		if product.Flops() > 2e12 {
			continue
		}
		product.Levels, product.Resident = random.IntN(3)-1, seed%3 == 0
		product.Budget = []int{0, 0, 200 << 20}[random.IntN(3)]
		if product.Flops() < 1e6 && !product.Resident {
			product.Batch = 1 + random.IntN(50_000)
		}
		p, example := modularPlan(t, target.Profiles[seed/2%3], product)
		if p.layout.bytes() > example.Budget {
			t.Fatalf("%+v holds %d bytes", product, p.layout.bytes())
		}
		steps := 0
		for step := range p.Steps(false) {
			if err := checkBindings(p, example, step); err != nil {
				t.Fatalf("%+v: %v: %v", product, step, err)
			}
			steps++
			if steps == 3000 {
				break
			}
		}
	}
}

func checkBindings(p *Plan, example *target.Target, step ir.Step) error {
	d, runsShader := shaders.Encode(step, step.Type(), false)
	for binding, v := range d.Views {
		if !runsShader || v.Empty() {
			continue
		}
		if v.Type != p.layout.buffers[v.Buffer].Type {
			return fmt.Errorf("%v is not of its buffer's type", v)
		}
		size, span := d.ElementSize(binding), v.Span(d.Batches[binding])
		if v.Offset*size%example.Alignment+span*size > example.MaxBinding {
			return fmt.Errorf("%v passes the largest binding", v)
		}
		if v.Buffer >= ir.FirstWorkspace && (v.Offset+span)*size > p.layout.buffers[v.Buffer].Size {
			return fmt.Errorf("%v passes the end of its buffer", v)
		}
	}
	return nil
}

func TestAModularPlanHoldsAtMostFourTimesTheMatrices(t *testing.T) {
	for _, precision := range ir.Floats {
		product := ir.Dense(precision, 4096, 4096, 4096)
		product.Levels = ir.AutoLevels
		if p, _ := modularPlan(t, "discrete", product); p.layout.bytes() > 4*3*4096*4096*precision.Size() {
			t.Errorf("%v holds %d bytes", precision, p.layout.bytes())
		}
	}
}

// typedMemory is a plan's buffers, for the reference's steps.
type typedMemory struct {
	buffers []ir.Buffer
	bytes   [][]byte
}

func (m typedMemory) Get(id ir.BufferID, offset int) float64 {
	var value [1]float64
	m.buffers[id].Type.Load(value[:], m.bytes[id][offset*m.buffers[id].Type.Size():])
	return value[0]
}

func (m typedMemory) Set(id ir.BufferID, offset int, value float64) {
	m.buffers[id].Type.Store(m.bytes[id][offset*m.buffers[id].Type.Size():], []float64{value})
}

// checkExactResult runs a modular plan on whole numbers, whose sums three loops get exactly.
func checkExactResult(t *testing.T, p *Plan, random *rand.Rand) {
	t.Helper()
	arenas, buffers := p.Memory()
	product, arena, memory := p.product, make([]byte, arenas[0]), typedMemory{buffers: buffers}
	for _, view := range product.Operands() {
		values := make([]float64, view.Span(product.Batch))
		for i := range values {
			values[i] = float64(random.IntN(1<<22) - 1<<21)
		}
		values[0] = 0x1p-40 * float64(random.IntN(2)) // which takes several groups of moduli, and is rounded away
		memory.bytes = append(memory.bytes, ir.Bytes(values))
	}
	want := typedMemory{buffers, [][]byte{memory.bytes[0], memory.bytes[1], slices.Clone(memory.bytes[2])}}
	for _, buffer := range buffers[ir.FirstWorkspace:] {
		memory.bytes = append(memory.bytes, arena[buffer.Offset:][:buffer.Size:buffer.Size])
	}
	machine := exact.Machine{Buffers: memory.bytes}
	_, err := p.Run(func(step ir.Step) error {
		if machine.Execute(step) {
			return nil
		}
		return reference.Execute(memory, step)
	})
	whole := ir.Gemm{A: product.A, B: product.B, C: product.C, Batch: product.Batch, Update: product.Update}
	if err := cmp.Or(err, reference.Execute(want, whole)); err != nil {
		t.Fatal(err)
	}
	for i, got := range ir.Elements[float64](memory.bytes[ir.OperandC]) {
		if math.Abs(got-want.Get(ir.OperandC, i)) > 0.1 {
			t.Fatalf("element %d of C is %v, want %v\n%v", i, got, want.Get(ir.OperandC, i), p)
		}
	}
}

func TestModularPlansShareTilesStripsAndOverlaps(t *testing.T) {
	met := map[string]int{}
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 7))
		product, device := randomCase(t, random, func() int { return 30 + random.IntN(110) })
		product.Type, product.Arithmetic, product.Levels = ir.Float64, ir.Modular, pick(random, 0, 1, 1, 1, 2)
		product.Scheme = open(t, [...]string{"accurate48", "accurate48", "strassen"}[product.Levels])
		model := &device.Models[ir.Int8]
		model.Kernels = model.Kernels[len(model.Kernels)-1:] // the narrowest, so that bands are too
		side := func(whole int) int { return min(whole, pick(random, 64, 1000)) }
		chosen := choices{levels: product.Levels, strips: cut{1 + random.IntN(3), 1 + random.IntN(2)}, width: 1 << 30}
		batch := pick(random, 1, product.Batch)
		chosen.tile = shape{batch, side(product.C.Rows), side(product.A.Cols), side(product.C.Cols)}
		chosen.keepsB = random.IntN(2) == 0
		p := planWith(t, product, device, chosen)
		checkExactResult(t, p, random)
		for kind, happened := range map[string]bool{
			"strips": p.layout.firstSchedule().inStrips(), "overlaps": len(p.layout.slots[operandC]) == 2,
			"sums of tiles": p.layout.grid().k > 1,
		} {
			if happened {
				met[kind]++
			}
		}
	}
	if len(met) < 3 {
		t.Errorf("too few kinds of case: %v", met)
	}
}
