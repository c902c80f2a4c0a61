package level2

import (
	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

const (
	// A strip of stripRows is multiplied from both sides while it is in the cache.
	stripRows = 12
	// The strips are dealt into parts of about partElements, each with sums of its own. They
	// depend on the size alone, and so the bits do not depend on the threads.
	partElements, mostParts = 64 << 10, 32
)

// Symv sets y ← alpha·A·x + beta·y, reading one triangle of a symmetric A.
func (r *Routines[T]) Symv(ul blas.Uplo, n int, alpha T, a []T, lda int, x Vector[T], beta T, y Vector[T]) bool {
	if r.isSmall(n, n, leastSymv) || n <= 0 || alpha == 0 || ul != blas.Upper && ul != blas.Lower {
		return false
	}
	var matrix level3.Matrix[T]
	if !matrix.Set(blas.NoTrans, n, n, a, lda) || !x.holds(n) || !y.holds(n) {
		return false
	}
	parts := 1
	for parts < mostParts && parts*partElements < n*n/2 {
		parts *= 2
	}
	stride := ir.RoundUp(n, ir.CacheLine)
	room, loan, err := sysmem.Temporary[T]((parts + 1) * stride)
	if err != nil {
		return false
	}
	defer loan.Return()
	factors := x.part(n, 0, n, room[parts*stride:])
	parallel.For(r.Host.Team().Size(), parts, func(part int) {
		sums := room[part*stride:][:n]
		clear(sums)
		for first := part * stripRows; first < n; first += parts * stripRows {
			addStrip(ul, a, lda, first, factors, sums)
		}
	})
	for part := 1; part < parts; part++ {
		matcopy.UpdateRow(room, room[part*stride:][:n], 1, 1)
	}
	y.update(alpha, room[:n], beta)
	return true
}

// addStrip adds to sums the terms of a strip's stored elements, each for both its places in the matrix.
func addStrip[T ir.Real](ul blas.Uplo, a []T, lda, first int, x, sums []T) {
	end := min(first+stripRows, len(x))
	from, to := 0, first // the columns beside the strip's square
	if ul == blas.Upper {
		from, to = end, len(x)
	}
	if rows, cols := end-first, to-from; cols > 0 {
		beside := a[first*lda+from:]
		multiplySmall(rows, cols, 1, 1, beside, lda, x[from:], 1, 1, sums[first:], 1)
		multiplySmall(1, rows, cols, 1, x[first:], rows, beside, lda, 1, sums[from:], cols)
	}
	for i := first; i < end; i++ {
		from, to = first, i
		if ul == blas.Upper {
			from, to = i+1, end
		}
		own, others, theirs := x[i], x[from:to], sums[from:to]
		sum := a[i*lda+i] * own
		for j, value := range a[i*lda+from : i*lda+to] {
			sum += value * others[j]
			theirs[j] += value * own
		}
		sums[i] += sum
	}
}
