package cpu

import (
	"sync/atomic"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/simd"
)

const (
	// A task keeps a block of B in the L2 cache and streams the rows of A and C past
	// it. Deep blocks pass over C less often, and wide ones over A.
	blockWidth = 128
	// stripRows of an A whose rows are not contiguous are packed at a time.
	stripRows = 8 * simd.TileRows
	// Up to thinRows, each element of B is used too few times to repay packing.
	thinRows = 3 * simd.TileRows
	// The same holds up to thinRowsOfLarge for a B of largeBytes, whose packing would wait on memory.
	thinRowsOfLarge, largeBytes = 8 * simd.TileRows, 8 << 20
	// Up to maxPartCols, a long product has too few entries to share out.
	maxPartCols = 128
)

// method is how a task multiplies a block; each has a function of that name in block.go.
type method uint8

const (
	byTiles method = iota
	bySweeps
	// These take the columns of B, and any layout of C.
	byDots
	byLongDot
)

// product is a Gemm step with its memory, cut into tasks. A task computes one
// block of rows and columns of one matrix, over one part of the inner dimension.
//
// The order of summing, and so the bits, depends on the method and on
// inParts. Those follow from the shape and the layouts, never from the threads.
type product[T ir.Real] struct {
	ir.Gemm
	crew    *crew
	copier  matcopy.Copier[T]
	a, b, c []T

	method method
	// inParts cuts the inner dimension every partTerms terms. Any thread sums a
	// part, in its scratch, and the parts are added to C in order.
	inParts                          bool
	blockRows, blockDepth, blockCols int
	partTerms                        int
	cachedCols                       int // of a block, that tiles take at a time
	down, across, parts              int
	added                            []atomic.Int32 // the parts in each block of C so far
}

// gemm carries out a Gemm step on views of a, b and c. Only B may be in panels.
func gemm[T ir.Real](crew *crew, s *ir.Gemm, a, b, c []T) {
	if s.WholeCols == 0 {
		s.WholeCols = s.C.Cols
	}
	if runSmall(crew, s, a, b, c) {
		return
	}
	p := &product[T]{Gemm: *s, crew: new(*crew), a: a, b: b, c: c}
	p.copier.Kernels = simd.Of[T](crew.set)
	p.chooseMethod()
	m, k, n := float64(p.C.Rows), float64(p.A.Cols), float64(p.C.Cols)
	batch := float64(p.Batch)
	threads := crew.team.SizeFor(2*batch*m*k*n, batch*(m*k+k*n+m*n)*float64(ir.SizeOf[T]()))
	p.chooseBlocks(threads)

	tasks := p.Batch * p.down * p.across * p.parts
	share := max(1, tasks/(64*threads))
	if p.inParts {
		share, p.added = 1, make([]atomic.Int32, tasks/p.parts)
	}
	parallel.For(threads, ir.CeilDiv(tasks, share), func(i int) { p.run(i*share, min(tasks, (i+1)*share)) })
}

// chooseMethod may also turn the product into Cᵀ = Bᵀ·Aᵀ, to read the large operand along its rows.
func (p *product[T]) chooseMethod() {
	m, k, n := p.C.Rows, p.A.Cols, p.WholeCols
	p.inParts = n <= maxPartCols && k > 2*p.crew.partDepth
	p.partTerms = p.crew.partDepth
	plain := p.A.Complex == 0 && p.B.Complex == 0
	switch {
	case p.B.InPanels():
		return
	case p.A.UnitColumns() && suitsDots(k, n):
		p.method = byDots
		p.partTerms *= 4 // or a part would be over before it is set up
		if m == 1 && n == 1 && !p.SteadyRows {
			p.method = byLongDot
		}
		return
	case !p.SteadyRows && p.A.UnitColumns() && p.B.UnitRows() && suitsDots(k, m):
		p.transpose()
		p.method = byDots
		return
	case plain && !p.A.UnitColumns() && n <= thinRows && n < m && k >= 4*n: // or transposing C would cost more
		p.transpose()
	}
	large := p.B.Rows*p.B.Cols*ir.SizeOf[T]() >= largeBytes
	thin := p.C.Rows <= thinRows || large && p.C.Rows <= thinRowsOfLarge
	if thin && p.B.UnitColumns() && !p.compact(p.B) {
		p.method = bySweeps
	}
}

func (p *product[T]) transpose() {
	p.A, p.B, p.C = p.B.Transposed(), p.A.Transposed(), p.C.Transposed()
	p.a, p.b = p.b, p.a
}

// compact reports whether tiles read a row-major B about as well as its panels.
func (p *product[T]) compact(b ir.View) bool {
	const shortRow = 512
	rowBytes := b.Row.Outer * ir.SizeOf[T]()
	return b.Rows*rowBytes <= p.crew.smallBytes || rowBytes <= shortRow && p.C.Rows <= 16*simd.TileRows
}

// viaScratch reports whether tasks sum in their scratch, and not in C.
func (p *product[T]) viaScratch() bool {
	return p.inParts || p.method < byDots && !p.C.UnitColumns()
}

// chooseBlocks gives half of a thread's scratch to B, and a quarter each to A and C.
func (p *product[T]) chooseBlocks(threads int) {
	m, k, n, width := p.C.Rows, p.A.Cols, p.C.Cols, p.copier.Kernels.TileCols
	quarter := p.crew.scratchBytes / 4 / ir.SizeOf[T]()
	forB := min(2*quarter, p.crew.set.BlockBytes/ir.SizeOf[T]())
	maxRows, maxPanels, rowUnit := m, 1, simd.TileRows
	switch p.method {
	case byDots, byLongDot:
		p.blockDepth, rowUnit = dotDepth, simd.DotRows
		if p.B.UnitRows() {
			p.blockDepth = k
		}
	case bySweeps:
		const sumBytes = 96 << 10 // the unfinished sums stay in the L2 cache
		p.blockDepth, maxPanels = sumDepth, min(2*quarter, sumBytes/ir.SizeOf[T]())/(m*width)
	default:
		p.blockDepth = min(k, sumDepth*max(1, forB/(blockWidth*sumDepth)))
		maxPanels = forB / (p.blockDepth * width)
		p.cachedCols = maxPanels * width
		if !p.A.UnitColumns() { // every block of columns packs A again
			maxPanels = 2 * quarter / (p.blockDepth * width)
		}
	}
	panels := ir.CeilDiv(n, width)
	if p.viaScratch() {
		maxPanels = min(maxPanels, quarter/(min(m, thinRows)*width))
		maxRows = quarter / min(n, maxPanels*width) / rowUnit * rowUnit
	}
	p.parts = 1
	if p.inParts {
		p.parts = ir.CeilDiv(k, p.partTerms)
	}

	// Cut until the tasks share out evenly, or are many. Rows cost a second packing
	// of B, and columns a second reading of A, or a costly second transposition.
	costOfA := 1
	if !p.A.UnitColumns() {
		costOfA = 4
	}
	down, across := ir.CeilDiv(m, max(maxRows, rowUnit)), ir.CeilDiv(panels, maxPanels)
	for {
		tasks := p.Batch * down * across * p.parts
		if tasks%threads == 0 || tasks >= 8*threads {
			break
		}
		if wide := n/across >= costOfA*m/down; wide && across < panels {
			across++
		} else {
			down++
		}
	}
	p.blockRows = min(m, ir.RoundUp(ir.CeilDiv(m, down), rowUnit))
	p.blockCols = ir.CeilDiv(panels, across) * width
	p.down, p.across = ir.CeilDiv(m, p.blockRows), ir.CeilDiv(n, p.blockCols)
}
