package cpu

import "github.com/fmmgpu/fmmgpu/internal/ir"

// A task keeps a block of B in the L2 cache and streams the rows of A and C past
// it. Deep blocks pass over C less often, and wide ones over A.
const (
	blockWidth = 128
	// Every entry is summed in runs of at most sumDepth, whatever the
	// threads, which keeps the error low and the bits the same.
	sumDepth = 256
	// bandRows of a transposed A are packed at a time.
	bandRows = 14 * tileRows
	// Up to thinRows, each element of B is used too few times to repay packing.
	// It is then read thinDepth rows at a time, which the prefetchers can follow.
	thinRows, thinDepth = 2 * tileRows, 16
	// Up to fewOutputs, a tile would be nearly all padding.
	fewOutputs = 12
	// Operands up to smallBytes stay in cache in any layout, and are not packed.
	smallBytes = 32 << 10
)

// product is a Gemm step with its memory.
type product[T ir.Real] struct {
	ir.Gemm
	*kernels[T]
	a, b, c                          []T
	blockDepth, blockCols, blockRows int
}

// Gemm carries out a Gemm step on views of a, b and c. Only B may be in panels.
func Gemm[T ir.Real](e *Executor, s ir.Gemm, a, b, c []T) {
	p := product[T]{Gemm: s, kernels: kernelsOf[T](e.set), a: a, b: b, c: c}
	if s.C.Rows*s.C.Cols <= fewOutputs && s.B.Col.Shift == 0 {
		p.dots()
		return
	}
	if s.C.Rows <= thinRows && s.C.Rows < s.C.Cols && s.B.Col.Shift == 0 && !s.B.UnitColumns() {
		// Cᵀ = BᵀAᵀ reads the large operand along its rows.
		p.A, p.B, p.C, p.a, p.b = s.B.Transposed(), s.A.Transposed(), s.C.Transposed(), b, a
	}
	m, k, n, size := p.C.Rows, p.A.Cols, p.C.Cols, ir.PrecisionOf[T]().Size()
	panels := ir.CeilDiv(n, p.tileCols())
	p.blockDepth = sumDepth * min(ir.CeilDiv(k, sumDepth), max(1, e.set.blockBytes/(blockWidth*size*sumDepth)))
	colBlocks := ir.CeilDiv(panels, e.set.blockBytes/(p.blockDepth*p.tileCols()*size))
	work := float64(s.Batch) * float64(max(m, thinRows)) * float64(k) * float64(ir.RoundUp(n, p.lanes)) * 2
	threads := int(min(float64(e.Threads()), 1+work/flopsPerThread))

	// Cut until the tasks share out evenly, or are many. Rows cost a second packing of B.
	rowBlocks := 1
	for tasks := s.Batch * colBlocks; tasks%threads != 0 && tasks < 8*threads; tasks = s.Batch * colBlocks * rowBlocks {
		if n/colBlocks >= m/rowBlocks && colBlocks < panels {
			colBlocks++
		} else {
			rowBlocks++
		}
	}
	p.blockCols, p.blockRows = ir.CeilDiv(panels, colBlocks)*p.tileCols(), ir.RoundUp(ir.CeilDiv(m, rowBlocks), tileRows)
	tasks := s.Batch * ir.CeilDiv(n, p.blockCols) * ir.CeilDiv(m, p.blockRows)
	if threads == 1 {
		p.run(0, tasks) // without the closure, whose allocation shows in tiny products
		return
	}
	shared, share := p, max(1, tasks/(64*threads))
	parallel(threads, ir.CeilDiv(tasks, share), func(i int) { shared.run(i*share, min(tasks, (i+1)*share)) })
}

// dots computes each entry on its own, in four interleaved sums.
func (p *product[T]) dots() {
	k, aStep, bStep := p.A.Cols, p.A.Col.Outer, p.B.Row.Outer
	for entry := range p.Batch * p.C.Rows * p.C.Cols {
		matrix, i, j := entry/(p.C.Rows*p.C.Cols), entry/p.C.Cols%p.C.Rows, entry%p.C.Cols
		a, b := p.a[p.A.At(matrix, i, 0):], p.b[p.B.At(matrix, 0, j):]
		var total [1]T
		for t := 0; t < k; {
			var s0, s1, s2, s3 T
			end := min(k, t+4*sumDepth)
			for ; t+4 <= end; t += 4 {
				s0, s1 = s0+a[t*aStep]*b[t*bStep], s1+a[(t+1)*aStep]*b[(t+1)*bStep]
				s2, s3 = s2+a[(t+2)*aStep]*b[(t+2)*bStep], s3+a[(t+3)*aStep]*b[(t+3)*bStep]
			}
			for ; t < end; t++ {
				s0 += a[t*aStep] * b[t*bStep]
			}
			total[0] += s0 + s1 + (s2 + s3)
		}
		update(p.c[p.C.At(matrix, i, j):], total[:], T(p.Alpha), T(p.Beta))
	}
}

// panelSet locates the panels of a block of B.
type panelSet[T ir.Real] struct {
	data         []T
	apart, bStep int
	// last, if not nil, replaces a final panel that ends within a vector.
	last []T
}

// workspace is one thread's scratch.
type workspace[T ir.Real] struct{ packedA, packedB, edge []T }

func (p *product[T]) run(firstTask, endTask int) {
	bSize, aSize := p.blockDepth*p.blockCols, p.blockDepth*bandRows
	borrowed, memory := borrowScratch[T](bSize + aSize + tileRows*p.tileCols())
	defer scratchPool.Put(borrowed)
	w := workspace[T]{packedB: memory[:bSize], packedA: memory[bSize:][:aSize], edge: memory[bSize+aSize:]}

	m, k, n := p.C.Rows, p.A.Cols, p.C.Cols
	down, across := ir.CeilDiv(m, p.blockRows), ir.CeilDiv(n, p.blockCols)
	small := k*p.B.Row.Outer*ir.PrecisionOf[T]().Size() <= smallBytes
	inPlace, step := p.B.UnitColumns() && (small || m <= thinRows), p.blockDepth
	if inPlace && !small && n > p.tileCols() {
		step = thinDepth
	}
	for task := firstTask; task < endTask; task++ {
		matrix, row, col := task/(down*across), task%down*p.blockRows, task/down%across*p.blockCols
		rows, cols, beta := min(p.blockRows, m-row), min(p.blockCols, n-col), T(p.Beta)
		c := p.C.From(matrix).Window(row, col, rows, cols)
		for t := 0; t < k; t, beta = t+step, 1 {
			depth := min(step, k-t)
			panels := p.panelsOf(p.B.From(matrix).Window(t, col, depth, cols), inPlace, w.packedB)
			a := p.A.From(matrix).Window(row, t, rows, depth)
			if a.UnitColumns() || a.Span(1)*ir.PrecisionOf[T]().Size() <= smallBytes {
				p.sweep(p.a, a, panels, c, beta, w.edge)
				continue
			}
			for i := 0; i < rows; i += bandRows {
				band := a.Window(i, 0, min(bandRows, rows-i), depth).Transposed()
				packed := ir.RowMajor(0, depth, band.Cols, bandRows)
				copyMatrix(w.packedA, packed, p.a, band, 1, 0)
				p.sweep(w.packedA, packed.Transposed(), panels, c.Window(i, 0, band.Cols, cols), beta, w.edge)
			}
		}
	}
}

// panelsOf returns a block of B as panels, packing whatever has to be.
func (p *product[T]) panelsOf(b ir.View, inPlace bool, packed []T) panelSet[T] {
	width := p.tileCols()
	if b.Col.Shift != 0 {
		return panelSet[T]{data: p.b[b.Offset:], apart: b.Col.Outer, bStep: width}
	}
	if !inPlace {
		p.pack(packed, b)
		return panelSet[T]{data: packed, apart: b.Rows * width, bStep: width}
	}
	panels := panelSet[T]{data: p.b[b.Offset:], apart: width, bStep: b.Row.Outer}
	if b.Cols%p.lanes != 0 {
		panels.last = packed
		p.pack(packed, b.Window(0, b.Cols/width*width, b.Rows, b.Cols%width))
	}
	return panels
}

// pack copies b into panels, with zeros up to a whole vector.
func (p *product[T]) pack(packed []T, b ir.View) {
	width := p.tileCols()
	if b.Cols%p.lanes != 0 {
		clear(packed[b.Cols/width*width*b.Rows:][:width*b.Rows])
	}
	band := b.Rows
	if b.UnitColumns() {
		band = 8 // follow a few rows from end to end
	}
	for t := 0; t < b.Rows; t += band {
		for j := 0; j < b.Cols; j += width {
			part := b.Window(t, j, min(band, b.Rows-t), min(width, b.Cols-j))
			copyMatrix(packed[j*b.Rows+t*width:], ir.RowMajor(0, part.Rows, part.Cols, width), p.b, part, 1, 0)
		}
	}
}

// sweep updates c with the product of a and one block of B.
func (p *product[T]) sweep(left []T, a ir.View, b panelSet[T], c ir.View, beta T, edge []T) {
	width, alpha, aRow, aStep := p.tileCols(), T(p.Alpha), a.Row.Outer, a.Col.Outer
	runs := ir.CeilDiv(a.Cols, sumDepth)
	for i := 0; i < c.Rows; i += tileRows {
		rows, strip, fetched := min(tileRows, c.Rows-i), left[a.Offset+i*aRow:], 0
		for j, panel := 0, 0; j < c.Cols; j, panel = j+width, panel+1 {
			cols, right, bStep := min(width, c.Cols-j), b.data[panel*b.apart:], b.bStep
			ragged := cols&(p.lanes-1) != 0
			if ragged && b.last != nil {
				right, bStep = b.last, width
			}
			kernel := p.tiles[len(p.tiles)-1]
			if cols < width {
				kernel = p.tiles[(cols-1)/p.lanes]
			}
			// A tile that is ragged or transposed is computed in a copy.
			result, cRow, direct := &edge[0], width, !ragged && c.UnitColumns()
			if direct {
				result, cRow = &p.c[c.Offset+i*c.Row.Outer+j], c.Row.Outer
			} else if beta != 0 {
				copyMatrix(edge, ir.RowMajor(0, rows, cols, width), p.c, c.Window(i, j, rows, cols), 1, 0)
			}
			for t, beta := 0, beta; t < a.Cols; t, beta, fetched = t+sumDepth, 1, fetched+1 {
				// Each of the first calls fetches one row of the next strip of A.
				ahead := &left[a.Offset+min(i+tileRows+min(fetched, tileRows-1), c.Rows-1)*aRow]
				kernel(&strip[t*aStep], &right[t*bStep], result, ahead, runs, aRow, aStep, bStep, cRow, rows, min(sumDepth, a.Cols-t), alpha, beta)
			}
			if !direct {
				p.storeEdge(c.Window(i, j, rows, cols), edge)
			}
		}
	}
}

func (p *product[T]) storeEdge(tile ir.View, edge []T) {
	copied := ir.RowMajor(0, tile.Rows, tile.Cols, p.tileCols())
	if !tile.UnitColumns() {
		tile, copied = tile.Transposed(), copied.Transposed()
	}
	copyMatrix(p.c, tile, edge, copied, 1, 0)
}
