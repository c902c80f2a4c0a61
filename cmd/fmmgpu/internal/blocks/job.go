package blocks

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Job is a product to run by the blocks of a cut.
type Job[T npy.Element] struct {
	Cut  Cut
	Team parallel.Team // adds terms up
	// Read fills dst with a box of A, which is operand 0, or of B.
	Read func(operand int, dst []T, box npy.Box) error
	// Multiply sets p.C for a block, counted from 0. Its factors are the boxes that were
	// read last of two operands: 0 and 1, or on a symmetric product's diagonal 0 twice.
	Multiply func(block int, p *matmul.Product[T], operands [2]int) error
	// Write takes a finished box of the result, and may change it.
	Write func(elements []T, box npy.Box) error

	// Adding is the time that Run has spent on adding terms up.
	Adding time.Duration

	operands  [2]heldBox[T]
	sum, term []T
}

// heldBox is the box of an operand that was read last.
type heldBox[T any] struct {
	buffer, spare []T
	box           npy.Box
	elements      []T // in one of the two
}

// Run runs every block, or stops at the first error.
func (j *Job[T]) Run(ctx context.Context) error {
	memory, free, err := sysmem.Allocate[T](int(j.Cut.elements()) + bufferCount*bufferAlignment)
	if err != nil {
		return err
	}
	defer free()
	j.shareOut(memory)
	number := 0
	for block := range j.Cut.blocks {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := j.runBlock(number, block); err != nil {
			return err
		}
		number++
	}
	return nil
}

const (
	bufferCount     = 6
	bufferAlignment = 16 // elements, which fill whole cache lines
)

func (j *Job[T]) shareOut(memory []T) {
	take := func(length int) []T {
		buffer := memory[:length:length]
		memory = memory[length+(-length&(bufferAlignment-1)):]
		return buffer
	}
	l := j.Cut.layout()
	for i := range j.operands {
		j.operands[i] = heldBox[T]{buffer: take(l.operands[i]), spare: take(l.reordered[i])}
	}
	j.sum, j.term = take(l.sum), take(l.term)
}

func (j *Job[T]) runBlock(number int, block npy.Box) error {
	operands := [2]int{0, 1}
	if j.Cut.onDiagonal(block) {
		operands[1] = 0
	}
	p, err := j.product(block, operands)
	if err != nil {
		return err
	}
	terms := j.Cut.pieces(j.Cut.k())
	first, last := number%terms == 0, number%terms == terms-1
	sum := j.sum[:p.Len()]
	p.C = sum
	if !first {
		p.C = j.term[:p.Len()]
	}
	if err := j.Multiply(number, p, operands); err != nil {
		return err
	}
	if !first && len(sum) > 0 && !j.add(sum, p.C) {
		return fmt.Errorf("%w, or a sum of its first terms does", matmul.ErrOverflow)
	}
	if last {
		return j.write(sum, block)
	}
	return nil
}

// write writes a block's finished box of the result, and any mirror image of it.
func (j *Job[T]) write(sum []T, block npy.Box) error {
	box := j.Cut.result.box(block)
	if j.Cut.symmetric && !j.Cut.onDiagonal(block) {
		mirrored := j.term[:len(sum)]
		npy.Transpose(mirrored, sum, box.Size)
		if err := j.Write(mirrored, box.Transposed()); err != nil {
			return err
		}
	}
	return j.Write(sum, box)
}

// product returns a block as a product of its own, without C.
func (j *Job[T]) product(block npy.Box, operands [2]int) (p *matmul.Product[T], err error) {
	p = new(matmul.Product[T])
	for i, operand := range operands {
		p.Operands[i], err = j.hold(operand, block)
		if err != nil {
			return nil, err
		}
		p.ColumnMajor[i] = j.Cut.operands[i].ColumnMajor()
	}
	p.Shape, err = matmul.Broadcast(j.Cut.operands[0].box(block).Size, j.Cut.operands[1].box(block).Size)
	return p, err
}

// hold returns an operand's part of a block, which it reads unless it holds it already.
func (j *Job[T]) hold(operand int, block npy.Box) ([]T, error) {
	array, held := j.Cut.operands[operand], &j.operands[operand]
	box := array.box(block)
	if box.Equal(held.box) {
		return held.elements, nil
	}
	elements := held.buffer[:box.Len()]
	if err := j.Read(operand, elements, box); err != nil {
		return nil, err
	}
	elements, err := npy.Matrices(array.Header, elements, held.spare, box.Size)
	held.box, held.elements = box, elements
	return elements, err
}

// add adds a term to the sum, and reports whether integers stayed in range.
func (j *Job[T]) add(sum, term []T) bool {
	const bytesPerEntry = 24 // read twice and written
	start := time.Now()
	var overflowed atomic.Bool
	j.Team.Ranges(len(sum), len(sum)*bytesPerEntry, func(first, end int) {
		sum, term := sum[first:end], term[first:end]
		if integers, ok := any(sum).([]int64); ok && sumOverflows(integers, any(term).([]int64)) {
			overflowed.Store(true)
		}
		for i, value := range term {
			sum[i] += value
		}
	})
	j.Adding += time.Since(start)
	return !overflowed.Load()
}

func sumOverflows(xs, ys []int64) bool {
	for i, y := range ys {
		if (xs[i]+y < xs[i]) != (y < 0) {
			return true
		}
	}
	return false
}
