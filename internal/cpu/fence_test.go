//go:build unix

package cpu

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/reference"
	"github.com/fmmgpu/fmmgpu/internal/simd"
)

// fences makes memory that lies against a page which faults when touched. Go
// checks no bounds in assembly, so only this shows a stray access.
type fences struct {
	after bool // the page follows the memory; else it precedes it

	mutex  sync.Mutex
	mapped [][]byte
}

func (f *fences) bytes(size int) []byte {
	page := os.Getpagesize()
	memory, err := unix.Mmap(-1, 0, ir.RoundUp(size, page)+2*page, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err == nil {
		err = unix.Mprotect(memory[page:len(memory)-page], unix.PROT_READ|unix.PROT_WRITE)
	}
	if err != nil {
		panic(err)
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.mapped = append(f.mapped, memory)
	start := page
	if f.after {
		start = len(memory) - page - size
	}
	for i := range size {
		memory[start+i] = 0xff // NaN in any type
	}
	return memory[start : start+size : start+size]
}

func (f *fences) release() {
	for _, memory := range f.mapped {
		_ = unix.Munmap(memory)
	}
}

// fencedScratch lends exactly what is asked for.
type fencedScratch struct {
	*fences
	free map[int][]*scratch
}

func (f fencedScratch) borrow(bytes int) *scratch {
	bytes = ir.RoundUp(bytes, ir.CacheLine)
	f.mutex.Lock()
	free := f.free[bytes]
	if len(free) > 0 {
		defer f.mutex.Unlock()
		f.free[bytes] = free[1:]
		return free[0]
	}
	f.mutex.Unlock()
	return &scratch{f.bytes(bytes)}
}

func (f fencedScratch) giveBack(s *scratch) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.free[len(s.memory)] = append(f.free[len(s.memory)], s)
}

// rig holds buffers twice: fenced for the kernels, and for the reference. NaN fills the gaps between rows.
type rig[T ir.Real] struct {
	*fences
	t      *testing.T
	random *rand.Rand
	crew   crew
	got    [][]T
	want   [][]float64
}

// eachRig runs seeded cases on every instruction set, each against the fence at either end.
// The crews are random, and most have their thresholds far below the real ones.
func eachRig[T ir.Real](t *testing.T, seeds int, test func(*rig[T])) {
	if testing.Short() { // under emulation
		seeds /= 4
	}
	for _, set := range simd.Supported {
		t.Run(set.Name+"/"+ir.TypeOf[T]().String(), func(t *testing.T) {
			for run := range 2 * seeds {
				r := &rig[T]{fences: &fences{after: run%2 == 0}, t: t, random: rand.New(rand.NewPCG(uint64(run/2), 0))}
				threads := pick(r.random, 1, 3)
				r.crew = newCrew(set, threads, threads*pick(r.random, minScratch, 3*minScratch, fullScratch))
				r.crew.team.Eager, r.crew.scratch = true, fencedScratch{r.fences, map[int][]*scratch{}}
				if r.random.IntN(3) > 0 {
					r.crew.thresholds = thresholds{smallBytes: pick(r.random, 0, 2048), partDepth: sumDepth}
				}
				test(r)
				r.release()
				if t.Failed() {
					t.Fatalf("that was seed %d", run/2)
				}
			}
		})
	}
}

func (r *rig[T]) Get(buffer ir.BufferID, offset int) float64        { return r.want[buffer][offset] }
func (r *rig[T]) Set(buffer ir.BufferID, offset int, value float64) { r.want[buffer][offset] = value }

// unset, as the lowest value of a buffer, leaves it full of NaN.
const unset = 5

// add puts a view in a buffer of its own, with integers from low to 4.
func (r *rig[T]) add(v ir.View, batch, low int) ir.View {
	count := 0
	reference.Each(v, batch, func(matrix, i, j int) {
		at, _ := v.Locate(matrix, i, j)
		count = max(count, at+1)
	})
	if v.InPanels() {
		count = batch * v.BatchStride // panels are whole
	}
	got, want := ir.Elements[T](r.bytes(count*ir.SizeOf[T]())), slices.Repeat([]float64{math.NaN()}, count)
	if low != unset {
		reference.Each(v, batch, func(matrix, i, j int) {
			at, _ := v.Locate(matrix, i, j)
			want[at] = float64(low + r.random.IntN(5-low))
			got[at] = T(want[at])
		})
	}
	v.Buffer, r.got, r.want = ir.BufferID(len(r.got)), append(r.got, got), append(r.want, want)
	return v.As(ir.TypeOf[T]())
}

func (r *rig[T]) rowMajor(rows, cols int) ir.View {
	return ir.RowMajor(0, rows, cols, cols+pick(r.random, 0, 0, 3))
}

func (r *rig[T]) eitherOrder(rows, cols int) ir.View {
	return pick(r.random, r.rowMajor(rows, cols), r.rowMajor(cols, rows).Transposed())
}

// complexFactors returns A and B of a complex product, as real matrices.
func (r *rig[T]) complexFactors(m, k, n int) (a, b ir.View) {
	a, b = r.rowMajor(m, 2*k), r.eitherOrder(k, n)
	if r.random.IntN(2) == 0 {
		a = ir.View{Rows: m, Cols: 2 * k, Row: ir.Stride(2), Col: ir.Stride(m), BatchStride: 2 * m * k}
		a.Complex = ir.Pairs
	}
	b.Rows, b.Cols, b.BatchStride = 2*k, 2*n, 2*b.BatchStride
	b.Complex = ir.Blocks | pick(r.random, 0, ir.Conjugate) | pick(r.random, 0, ir.AfterConjugate)
	return a, b
}

// result adds a destination, which holds NaN unless the update reads it.
func (r *rig[T]) result(v ir.View, batch int) (ir.View, ir.Update) {
	update := ir.Update{Alpha: pick(r.random, 1.0, -2), Beta: pick(r.random, 0, 1, 0.5)}
	if update.Beta == 0 {
		return r.add(v, batch, unset), update
	}
	return r.add(v, batch, -4), update
}

// size is usually about a tile, and sometimes past a block.
func (r *rig[T]) size(large int) int { return 1 + r.random.IntN(pick(r.random, 4, 8, 20, 70, large)) }

// compare checks every element of every buffer, so that it sees stray writes too.
// A form may write the padding of its children.
func (r *rig[T]) compare(what any, padded ir.BufferID, tolerance float64) {
	for buffer := range r.want {
		for i, want := range r.want[buffer] {
			got := float64(r.got[buffer][i])
			near := got == want || math.Abs(got-want) <= tolerance+1e-5*math.Abs(want)
			untouched := math.IsNaN(want) && (math.IsNaN(got) || ir.BufferID(buffer) == padded)
			if !near && !untouched {
				r.t.Errorf("%v: element %d of #%d is %v, want %v", what, i, buffer, got, want)
				return
			}
		}
	}
}
