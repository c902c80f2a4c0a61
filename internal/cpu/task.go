package cpu

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/simd"
)

// worker is one thread's view of a product.
type worker[T ir.Real] struct {
	*product[T]
	forA, forB, forC []T // its scratch
}

func (p *product[T]) run(firstTask, endTask int) {
	borrowed := p.crew.scratch.borrow(p.crew.scratchBytes)
	defer p.crew.scratch.giveBack(borrowed)
	memory, quarter := ir.Elements[T](borrowed.memory), p.crew.scratchBytes/4/ir.SizeOf[T]()
	w := worker[T]{product: p}
	w.forA, w.forC, w.forB = memory[:quarter], memory[quarter:2*quarter], memory[2*quarter:4*quarter]
	for task := firstTask; task < endTask; task++ {
		w.runTask(task/p.parts, task%p.parts)
	}
}

func (w *worker[T]) runTask(index, part int) {
	matrix := index / (w.down * w.across)
	row, col := index%w.down*w.blockRows, index/w.down%w.across*w.blockCols
	rows, cols := min(w.blockRows, w.C.Rows-row), min(w.blockCols, w.C.Cols-col)
	first, depth := 0, w.A.Cols
	if w.inParts {
		first = part * w.partTerms
		depth = min(w.partTerms, depth-first)
		defer w.added[index].Add(1) // even after a fault, since later parts wait for it
	}
	a := w.A.From(matrix).Window(row, first, rows, depth)
	b := w.B.From(matrix).Window(first, col, depth, cols)
	c := w.C.From(matrix).Window(row, col, rows, cols)
	if !w.viaScratch() {
		w.multiply(a, b, matrixOf(w.c, c), w.Update)
		return
	}
	sums, update := ir.RowMajor(0, rows, cols, cols), w.Update
	w.multiply(a, b, matrixOf(w.forC, sums), ir.Assign)
	if part > 0 {
		parallel.Await(func() bool { return int(w.added[index].Load()) >= part })
		update.Beta = 1
	}
	w.copier.Update(w.c, c, w.forC, sums, update)
}

// multiply updates c with a·b, one block of b at a time.
func (w *worker[T]) multiply(a, b ir.View, c Matrix[T], update ir.Update) {
	k := block[T]{kernels: w.copier.Kernels, cols: b.Cols, alpha: T(update.Alpha), beta: T(update.Beta)}
	for t := 0; t < a.Cols; t += w.blockDepth {
		k.depth = min(w.blockDepth, a.Cols-t)
		k.b, k.panelStep = w.readyB(b.Window(t, 0, k.depth, b.Cols))
		stride, strip := ir.PaddedStride(k.depth, ir.TypeOf[T]()), a.Rows
		if !a.UnitColumns() {
			strip = min(stripRows, len(w.forA)/stride/simd.TileRows*simd.TileRows)
		}
		for i := 0; i < a.Rows; i += strip {
			k.rows, k.c = min(strip, a.Rows-i), Matrix[T]{c.Data[i*c.Row:], c.Row, c.Col}
			k.a = w.readyA(a.Window(i, t, k.rows, k.depth), stride)
			switch w.method {
			case byDots:
				k.byDots()
			case byLongDot:
				k.byLongDot()
			case bySweeps:
				k.bySweeps(w.forB)
			default:
				k.byTilesOf(w.cachedCols)
			}
		}
		k.beta = 1
	}
}

// readyA returns a strip of A with contiguous rows, which lie stride apart if it has to be packed.
func (w *worker[T]) readyA(a ir.View, stride int) Matrix[T] {
	if a.UnitColumns() {
		return matrixOf(w.a, a)
	}
	packed := ir.RowMajor(0, a.Rows, a.Cols, stride)
	w.copier.Assign(w.forA, packed, w.a, a)
	return matrixOf(w.forA, packed)
}

// readyB returns a block of B as the method reads it, packed if it has to be.
func (w *worker[T]) readyB(b ir.View) (_ Matrix[T], panelStep int) {
	width := w.copier.Kernels.TileCols
	switch {
	case b.InPanels():
		return Matrix[T]{w.b[b.Offset:], width, 1}, b.Col.Outer
	case w.method >= byDots && !b.UnitRows():
		columns := ir.RowMajor(0, b.Cols, b.Rows, b.Rows).Transposed()
		w.copier.Assign(w.forB, columns, w.b, b)
		return matrixOf(w.forB, columns), 0
	case w.method != byTiles || b.UnitColumns() && w.compact(w.B):
		return matrixOf(w.b, b), width
	}
	w.copier.Pack(w.forB, width, w.b, b)
	return Matrix[T]{w.forB, width, 1}, b.Rows * width
}
