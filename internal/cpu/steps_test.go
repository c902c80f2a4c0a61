//go:build unix

package cpu

import (
	"math"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/reference"
	"github.com/fmmgpu/fmmgpu/internal/simd"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/scheme"
)

func (r *rig[T]) panels(rows, cols int) ir.View {
	return ir.ColumnPanels(rows, cols, simd.Of[T](r.crew.set).TileCols)
}

func (r *rig[T]) gemm() ir.Step {
	m, depth, n := r.size(110), r.size(300), r.size(300)
	s := ir.Gemm{Batch: pick(r.random, 1, 1, 2), SteadyRows: r.random.IntN(3) == 0}
	switch r.random.IntN(8) {
	case 0:
		m, depth, n = r.size(9), 500+r.random.IntN(2500), r.size(9)
	case 1:
		m, depth, n, s.Batch = 1+r.random.IntN(9), 1+r.random.IntN(9), 1+r.random.IntN(9), r.size(200)
	}
	a := r.eitherOrder(m, depth)
	b := pick(r.random, r.eitherOrder(depth, n), r.eitherOrder(depth, n), r.panels(depth, n))
	if r.random.IntN(4) == 0 {
		a, b = r.complexFactors(m, ir.CeilDiv(depth, 2), ir.CeilDiv(n, 2))
	}
	s.A, s.B = r.add(a, s.Batch, -4), r.add(b, s.Batch, -4)
	s.A.BatchStride *= pick(r.random, 0, 1, 1)
	s.B.BatchStride *= pick(r.random, 0, 1, 1)
	s.C, s.Update = r.result(r.rowMajor(m, b.Cols), s.Batch)
	return s
}

func (r *rig[T]) scheme() *scheme.Scheme {
	opened, err := scheme.Open(pick(r.random, scheme.Names()[:6]...))
	if err != nil {
		r.t.Fatal(err)
	}
	return opened
}

func (r *rig[T]) form() ir.Step {
	s := ir.Form{Scheme: r.scheme(), Side: pick(r.random, scheme.L, scheme.R, scheme.P), Batch: pick(r.random, 1, 2)}
	_, _, _, rank := s.Scheme.Shape()
	s.First = pick(r.random, 0, r.random.IntN(rank))
	s.Count = pick(r.random, rank-s.First, 1+r.random.IntN(rank-s.First))
	gridRows, gridCols := s.Scheme.Grid(s.Side)
	// Whole vectors are read where they lie, and so are the likeliest to be overrun.
	parent := r.rowMajor(1+r.random.IntN(9), pick(r.random, r.size(1200), 8*gridCols*r.size(80)))
	child := r.rowMajor(ir.CeilDiv(parent.Rows, gridRows), ir.CeilDiv(parent.Cols, gridCols))
	if s.Side == scheme.P {
		s.Child = r.add(child, s.Batch*s.Count, -4)
		s.Parent, s.Update = r.result(parent, s.Batch)
	} else {
		s.Parent = r.add(parent, s.Batch, -4)
		s.Child = r.add(pick(r.random, child, r.panels(child.Rows, child.Cols)), s.Batch*s.Count, unset)
	}
	if r.random.IntN(2) == 0 {
		s.Scales = r.add(r.rowMajor(pick(r.random, 2, 4, 6), max(parent.Rows, parent.Cols)), 1, 0)
		if s.Side != scheme.P { // a line that is left out
			i, j := r.random.IntN(parent.Rows), r.random.IntN(parent.Cols)
			r.poke(s.Parent, i, j, math.NaN())
			r.poke(s.Scales, int(s.Side), []int{i, j}[s.Side], 0)
		}
	}
	return s
}

func (r *rig[T]) copy() ir.Step {
	rows, cols := r.size(100), r.size(100)
	if r.random.IntN(3) == 0 {
		a, b := r.complexFactors(rows, r.size(50), cols)
		src := r.add(pick(r.random, a, b), 2, -4)
		if src.Rows > 1 && r.random.IntN(2) == 0 { // as a transfer may cut it
			src = src.Window(1, 0, src.Rows-1, src.Cols)
		}
		return ir.Copy{Src: src, Dst: r.add(r.rowMajor(src.Rows, src.Cols), 2, unset), Batch: 2, Update: ir.Assign}
	}
	s := ir.Copy{Src: r.add(r.eitherOrder(rows, cols), 2, -4), Batch: 2}
	s.Dst, s.Update = r.result(r.rowMajor(rows, cols), 2)
	return s
}

func (r *rig[T]) poke(v ir.View, i, j int, value float64) {
	r.got[v.Buffer][v.At(0, i, j)], r.want[v.Buffer][v.At(0, i, j)] = T(value), value
}

func (r *rig[T]) pick() ir.Step {
	s := ir.Pick{Action: pick(r.random, ir.Gather, ir.AddBack), ByRow: r.random.IntN(2) == 0}
	lines, length := r.size(100), r.size(100)
	chosen := r.random.Perm(lines)[:1+r.random.IntN(lines)]
	whole, part := r.rowMajor(length, lines), r.rowMajor(length, len(chosen))
	if s.ByRow {
		whole, part = r.rowMajor(lines, length), r.rowMajor(len(chosen), length)
	}
	s.Whole, s.Part = r.add(whole, 1, -4), r.add(part, 1, -4)
	s.Notes = r.add(r.rowMajor(ir.NoteRows, max(lines, length)), 1, 0)
	for line, index := range chosen {
		r.poke(s.Notes, ir.NoteIndex, line, float64(index))
	}
	return s
}

func TestStepsStayWithinTheirMemory(t *testing.T) {
	testSteps[float32](t)
	testSteps[float64](t)
}

func testSteps[T ir.Real](t *testing.T) {
	eachRig(t, 600, func(r *rig[T]) {
		step := pick(r.random, r.gemm, r.gemm, r.gemm, r.form, r.form, r.copy, r.pick)()
		var buffers [][]byte
		for _, elements := range r.got {
			buffers = append(buffers, ir.Bytes(elements))
		}
		if !execute[T](&r.crew, step, buffers) || reference.Execute(r, step) != nil {
			t.Fatalf("%v is unknown", step)
		}
		padded := ir.BufferID(-1)
		if form, ok := step.(ir.Form); ok && form.Child.InPanels() {
			padded = form.Child.Buffer
		}
		r.compare(step, padded, 1e-3)
	})
}

// run runs a product's plan with each buffer of its workspace fenced by itself.
func (r *rig[T]) run(product ir.Product, t *target.Target) {
	p, err := plan.Build(product, t)
	if err != nil {
		r.t.Fatal(err)
	}
	_, buffers := p.Memory()
	memory := [][]byte{ir.Bytes(r.got[0]), ir.Bytes(r.got[1]), ir.Bytes(r.got[2])}
	for _, buffer := range buffers[ir.FirstWorkspace:] {
		memory = append(memory, r.bytes(buffer.Size))
	}
	if _, err := run(r.t.Context(), &r.crew, p, memory); err != nil {
		r.t.Fatal(err)
	}
	whole := ir.Gemm{A: product.A, B: product.B, C: product.C, Batch: product.Batch, Update: product.Update}
	if err := reference.Execute(r, whole); err != nil {
		r.t.Fatal(err)
	}
	r.compare(p, -1, 0.2)
}

// target returns the host's, on which recursion pays at any size.
func (r *rig[T]) target() *target.Target {
	e := New(1, pick(r.random, 1<<20, 1<<30))
	e.set = r.crew.set
	e.Remodel(recurseEagerly)
	return e.Target()
}

func TestPlansStayWithinTheirMemory(t *testing.T) {
	testPlans[float32](t)
	testPlans[float64](t)
}

func testPlans[T ir.Real](t *testing.T) {
	eachRig(t, 80, func(r *rig[T]) {
		size := func() int { return pick(r.random, r.size(150), 33+r.random.IntN(100), 16*(1+r.random.IntN(9))) }
		m, k, n, host := size(), size(), size(), r.target()
		p := ir.Product{Type: ir.TypeOf[T](), Batch: pick(r.random, 1, 1, 2), Budget: host.Budget}
		p.Scheme, p.Levels = r.scheme(), pick(r.random, ir.AutoLevels, 1, 1, 2)
		a, b := r.eitherOrder(m, k), r.eitherOrder(k, n)
		if r.random.IntN(5) == 0 {
			a, b = r.complexFactors(m, ir.CeilDiv(k, 2), ir.CeilDiv(n, 2))
		}
		p.A, p.B = r.add(a, p.Batch, -4), r.add(b, p.Batch, -4)
		for operand := range 2 { // the guard leaves whole numbers alone
			for i, x := range r.got[operand] {
				r.got[operand][i] = x + 0.3
				r.want[operand][i] = float64(x + 0.3)
			}
		}
		p.C, p.Update = r.result(r.rowMajor(m, b.Cols), p.Batch)
		r.run(p, host)
	})
}

// R of Strassen's scheme stores blocks of B as they lie, and their rows here end within a panel.
func TestStreamingStopsAtTheEndOfB(t *testing.T) {
	strassen, err := scheme.Open("strassen")
	if err != nil {
		t.Fatal(err)
	}
	eachRig(t, 1, func(r *rig[float64]) {
		const m, k, n = 32, 64, 112
		r.crew.streamBytes = 0
		p := ir.Dense(ir.Float64, m, k, n)
		p.A, p.B, p.C = r.add(p.A, 1, -4), r.add(p.B, 1, -4), r.add(p.C, 1, unset)
		p.Scheme, p.Levels, p.Budget = strassen, 1, 1<<30
		r.run(p, r.target())
	})
}

// strangeStep is of a kind that no executor knows.
type strangeStep struct{ ir.Copy }

func TestAnUnknownStepIsNotSkipped(t *testing.T) {
	if execute[float32](&crew{}, strangeStep{}, nil) || reference.Execute(nil, strangeStep{}) == nil {
		t.Error("it passed for done")
	}
}
