//go:build unix

package cpu

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/reference"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// rig holds a step's buffers twice: for the kernels, against pages that fault
// when touched, and for the reference. NaN fills the gaps between rows.
type rig[T ir.Real] struct {
	t      *testing.T
	random *rand.Rand
	got    [][]T
	want   [][]float64
}

func (r *rig[T]) Get(buffer ir.BufferID, offset int) float64        { return r.want[buffer][offset] }
func (r *rig[T]) Set(buffer ir.BufferID, offset int, value float64) { r.want[buffer][offset] = value }

func pick[T any](random *rand.Rand, options ...T) T { return options[random.IntN(len(options))] }

// fenced returns count elements that end at a guard page, or start at one.
func (r *rig[T]) fenced(count int) []T {
	page, bytes := os.Getpagesize(), count*ir.PrecisionOf[T]().Size()
	memory, err := unix.Mmap(-1, 0, ir.RoundUp(bytes, page)+2*page, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err == nil {
		r.t.Cleanup(func() { _ = unix.Munmap(memory) })
		err = unix.Mprotect(memory[page:len(memory)-page], unix.PROT_READ|unix.PROT_WRITE)
	}
	if err != nil {
		r.t.Fatal(err)
	}
	end := len(memory) - page
	return ir.Elements[T](memory[pick(r.random, page, end-bytes, end-bytes):][:bytes])
}

// add puts a view in a buffer of its own, with integers from low to 4, or NaN if low is above that.
func (r *rig[T]) add(v ir.View, batch, low int) ir.View {
	count := v.Span(batch)
	if v.Col.Shift != 0 {
		count = batch * v.BatchStride // panels are whole
	}
	got, want := r.fenced(count), slices.Repeat([]float64{math.NaN()}, count)
	if low <= 4 {
		reference.Each(v, batch, func(matrix, i, j int) { want[v.At(matrix, i, j)] = float64(low + r.random.IntN(5-low)) })
	}
	for i, value := range want {
		got[i] = T(value)
	}
	v.Buffer, r.got, r.want = ir.BufferID(len(r.got)), append(r.got, got), append(r.want, want)
	return v
}

func (r *rig[T]) rowMajor(rows, cols int) ir.View {
	return ir.RowMajor(0, rows, cols, cols+pick(r.random, 0, 0, 3))
}

func (r *rig[T]) eitherOrder(rows, cols int) ir.View {
	return pick(r.random, r.rowMajor(rows, cols), r.rowMajor(cols, rows).Transposed())
}

// result adds a destination, which holds NaN unless the update reads it.
func (r *rig[T]) result(v ir.View, batch int) (ir.View, ir.Update) {
	update := ir.Update{Alpha: pick(r.random, 1.0, -2), Beta: pick(r.random, 0, 1, 0.5)}
	return r.add(v, batch, map[bool]int{true: 5, false: -4}[update.Beta == 0]), update
}

// size is usually about a tile, and sometimes past a block.
func (r *rig[T]) size(large int) int {
	return 1 + r.random.IntN(pick(r.random, 8, 20, 70, large))
}

func (r *rig[T]) gemm(k *kernels[T]) ir.Step {
	m, depth, n := r.size(110), r.size(300), r.size(300)
	if r.random.IntN(10) == 0 {
		m, depth, n = pick(r.random, 1, 2), r.size(3000), pick(r.random, 1, 2)
	}
	s := ir.Gemm{Batch: pick(r.random, 1, 1, 2)}
	b := pick(r.random, r.eitherOrder(depth, n), r.eitherOrder(depth, n), ir.ColumnPanels(depth, n, k.tileCols()))
	s.A, s.B = r.add(r.eitherOrder(m, depth), s.Batch, -4), r.add(b, s.Batch, -4)
	s.C, s.Update = r.result(r.rowMajor(m, n), s.Batch)
	return s
}

func (r *rig[T]) form(k *kernels[T]) ir.Step {
	opened, err := scheme.Open(pick(r.random, "accurate48", "accurate48", "rational48", "winograd"))
	if err != nil {
		r.t.Fatal(err)
	}
	_, _, _, rank := opened.Shape()
	s := ir.Form{Scheme: opened, Side: pick(r.random, scheme.L, scheme.R, scheme.P), Batch: pick(r.random, 1, 2), First: pick(r.random, 0, r.random.IntN(rank))}
	s.Count = pick(r.random, rank-s.First, 1+r.random.IntN(rank-s.First))
	gridRows, gridCols := s.Scheme.Grid(s.Side)
	parent := r.rowMajor(1+r.random.IntN(9), r.size(1200))
	child := r.rowMajor(ir.CeilDiv(parent.Rows, gridRows), ir.CeilDiv(parent.Cols, gridCols))
	if s.Side == scheme.P {
		s.Child = r.add(child, s.Batch*s.Count, -4)
		s.Parent, s.Update = r.result(parent, s.Batch)
	} else {
		s.Parent, s.Child = r.add(parent, s.Batch, -4), r.add(pick(r.random, child, ir.ColumnPanels(child.Rows, child.Cols, k.tileCols())), s.Batch*s.Count, 5)
	}
	if r.random.IntN(2) == 0 {
		s.Scales = r.add(r.rowMajor(2, max(parent.Rows, parent.Cols)), 1, 1)
	}
	return s
}

func (r *rig[T]) copy(*kernels[T]) ir.Step {
	rows, cols := r.size(100), r.size(100)
	s := ir.Copy{Src: r.add(r.eitherOrder(rows, cols), 2, -4), Batch: 2}
	s.Dst, s.Update = r.result(r.rowMajor(rows, cols), 2)
	return s
}

func (r *rig[T]) scan(*kernels[T]) ir.Step {
	s := ir.Scan{Precision: ir.PrecisionOf[T](), Src: r.add(r.rowMajor(r.size(100), r.size(100)), 1, -4), ByRow: r.random.IntN(2) == 0, Parts: 1}
	lines, length := s.Src.Cols, s.Src.Rows
	if s.ByRow {
		lines, length = length, lines
	}
	if s.Dst = r.add(r.rowMajor(ir.ScanStats, lines), 1, 5); r.random.IntN(2) == 0 {
		s.Weights = r.add(r.rowMajor(2, length), 1, 1)
	} else {
		at, special := s.Src.At(0, r.random.IntN(s.Src.Rows), r.random.IntN(s.Src.Cols)), pick(r.random, math.NaN(), math.Inf(-1), -2.5, 2.3, 1<<30+1<<7, 1+0x1p-9, 1+0x1p-10, 1+0x1p-21, 1+0x1p-22)
		r.got[0][at], r.want[0][at] = T(special), special
	}
	return s
}

// check compares every element of every buffer, so that it sees stray writes too.
func (r *rig[T]) check(e *Executor, step ir.Step) {
	execute(e, step, r.got)
	reference.Execute(r, step)
	form, _ := step.(ir.Form)
	for buffer := range r.got {
		for i, want := range r.want[buffer] {
			padding := math.IsNaN(want) && form.Child.Col.Shift != 0 && ir.BufferID(buffer) == form.Child.Buffer
			if got := float64(r.got[buffer][i]); got != want && !(math.Abs(got-want) <= 1e-3+1e-5*math.Abs(want)) && !padding && (!math.IsNaN(got) || !math.IsNaN(want)) {
				r.t.Fatalf("%v: element %d of #%d is %v, want %v", step, i, buffer, got, want)
			}
		}
	}
}

func TestStepsOnEveryInstructionSet(t *testing.T) {
	for _, set := range supported {
		e := New(3, 0)
		e.set = set
		t.Run(set.name+"/float32", func(t *testing.T) { testSteps[float32](t, e) })
		t.Run(set.name+"/float64", func(t *testing.T) { testSteps[float64](t, e) })
	}
}

func testSteps[T ir.Real](t *testing.T, e *Executor) {
	seeds := uint64(200)
	if testing.Short() { // under emulation
		seeds = 50
	}
	for seed := range seeds {
		for _, draw := range []func(*rig[T], *kernels[T]) ir.Step{(*rig[T]).gemm, (*rig[T]).form, (*rig[T]).copy, (*rig[T]).scan} {
			r := &rig[T]{t: t, random: rand.New(rand.NewPCG(seed, 0))}
			r.check(e, draw(r, kernelsOf[T](e.set)))
		}
	}
}

// Forms stream only large children, too many for the reference; so the two ways are compared.
func TestStreamingStoresMatchOrdinaryOnes(t *testing.T) {
	accurate48, err := scheme.Open("accurate48")
	if err != nil {
		t.Fatal(err)
	}
	for _, set := range supported {
		ordinary := *set
		ordinary.double.stream = nil
		rows, cols := streamBytes/48/8/300+1, 300
		for _, child := range []ir.View{ir.RowMajor(1, rows, cols, ir.PaddedStride(cols, ir.Float64)), ir.ColumnPanels(rows, cols, set.double.tileCols())} {
			r := &rig[float64]{t: t, random: rand.New(rand.NewPCG(1, 0))}
			child.Buffer = 1
			step := ir.Form{Scheme: accurate48, Side: scheme.R, Batch: 1, Count: 48, Parent: r.add(r.rowMajor(4*rows, 4*cols), 1, -4), Child: child}
			streamed, stored := r.fenced(48*child.BatchStride), r.fenced(48*child.BatchStride)
			runForm(&Executor{set: set}, step, [][]float64{r.got[0], streamed})
			runForm(&Executor{set: &ordinary}, step, [][]float64{r.got[0], stored})
			reference.Each(child, 48, func(matrix, i, j int) {
				if at := child.At(matrix, i, j); streamed[at] != stored[at] {
					t.Fatalf("%s: element %d is %v, want %v", set.name, at, streamed[at], stored[at])
				}
			})
		}
	}
}

func TestBitsDoNotDependOnThreads(t *testing.T) {
	const n = 290
	random, a := rand.New(rand.NewPCG(1, 0)), make([]float32, n*n)
	for i := range a {
		a[i] = float32(random.NormFloat64())
	}
	results := map[string]bool{}
	for _, threads := range []int{1, 2, 5} {
		c, v := make([]float32, n*n), ir.RowMajor(0, n, n, n)
		Gemm(New(threads, 0), ir.Gemm{A: v, B: v, C: v, Batch: 1, Update: ir.Assign}, a, a, c)
		results[fmt.Sprintf("%x", ir.Bytes(c))] = true
	}
	if len(results) != 1 {
		t.Errorf("%d different results", len(results))
	}
}
