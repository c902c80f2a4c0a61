package matmul

import (
	"context"
	"fmt"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// gatherBytes bounds the copies that make a partly broadcast stack one batch.
const gatherBytes = 4 << 20

// Product is two stacks of matrices, and the row-major result.
type Product[T any] struct {
	Shape
	Operands    [2][]T
	ColumnMajor [2]bool
	C           []T // of Len elements, with any values
	// Finished, if not nil, may hear from Multiply that the first elements of C are final.
	Finished func(elements int)
}

// matrix returns the matrix of an operand that goes into a matrix of the result.
func (p *Product[T]) matrix(operand, result int) hostref.Matrix[T] {
	rows, cols := [...]int{p.M, p.K}[operand], [...]int{p.K, p.N}[operand]
	data := p.Operands[operand][p.source(operand, result)*rows*cols:]
	return hostref.Matrix[T]{Rows: rows, Cols: cols, Data: data, ColumnMajor: p.ColumnMajor[operand]}
}

func (p *Product[T]) result(matrix int) hostref.Matrix[T] {
	return hostref.Matrix[T]{Rows: p.M, Cols: p.N, Data: p.C[matrix*p.M*p.N:]}
}

// Multiply sets p.C.
func Multiply[T engine.Element](ctx context.Context, e *engine.Engine, p *Product[T]) (total engine.Result, err error) {
	if p.Len() == 0 || p.K == 0 {
		clear(p.C)
		return engine.Multiply(ctx, e, engine.Product[T]{})
	}
	chunk := p.Batch
	if !p.evenlySpaced(0) || !p.evenlySpaced(1) {
		chunk = max(1, gatherBytes/int(unsafe.Sizeof(p.C[0]))/(p.K*(p.M+p.N)))
	}
	for first := 0; first < p.Batch && err == nil; first += chunk {
		part := engine.Product[T]{Batch: min(chunk, p.Batch-first), Alpha: 1}
		part.A, part.B = strided(p, 0, first, part.Batch), strided(p, 1, first, part.Batch)
		part.C = engine.RowMajor(p.result(first).Data, p.M, p.N, p.N)
		if p.Finished != nil { // all the matrices before this one are done
			part.Finished = func(rows int) { p.Finished((first*p.M + rows) * p.N) }
		}
		var result engine.Result
		result, err = engine.Multiply(ctx, e, part)
		total.Add(result)
	}
	return total, err
}

// strided returns an operand's matrices for some results, evenly spaced.
func strided[T engine.Element](p *Product[T], operand, first, results int) engine.Operand[T] {
	m := p.matrix(operand, first)
	if !p.evenlySpaced(operand) && results > 1 {
		size := m.Rows * m.Cols
		m.Data = make([]T, 0, results*size)
		for result := first; result < first+results; result++ {
			m.Data = append(m.Data, p.matrix(operand, result).Data[:size]...)
		}
	}
	if m.ColumnMajor {
		m.Rows, m.Cols = m.Cols, m.Rows
	}
	stored := engine.RowMajor(m.Data, m.Rows, m.Cols, m.Cols)
	if count(p.operands[operand]) == 1 && results > 1 {
		stored.BatchStride = 0
	}
	return stored.TransposedIf(m.ColumnMajor)
}

// Verify checks p.C against operands, which are p's own or what they were rounded from.
func Verify[Wide, T fmm.Number](
	ctx context.Context, p *Product[T], operands [2][]Wide, forced *scheme.Scheme, levels int,
) (hostref.Check, error) {
	all, own := hostref.Check{Full: true}, Product[Wide]{Shape: p.Shape, Operands: operands, ColumnMajor: p.ColumnMajor}
	err := p.eachMatrix(ctx, func(matrix int) error {
		a, b := own.matrix(0, matrix), own.matrix(1, matrix)
		check, err := hostref.VerifyRounded(a, b, p.result(matrix), forced, levels)
		all = hostref.Check{Full: all.Full && check.Full, Worst: max(all.Worst, check.Worst)}
		return err
	})
	return all, err
}

// VerifyIntegers checks p.C as hostref.VerifyIntegers does.
func VerifyIntegers(ctx context.Context, p *Product[int64]) error {
	return p.eachMatrix(ctx, func(matrix int) error {
		return hostref.VerifyIntegers(p.matrix(0, matrix), p.matrix(1, matrix), p.result(matrix))
	})
}

func (p *Product[T]) eachMatrix(ctx context.Context, check func(matrix int) error) error {
	for matrix := 0; matrix < p.Batch && p.Len() > 0 && ctx.Err() == nil; matrix++ {
		if err := check(matrix); err != nil && p.Batch > 1 {
			return fmt.Errorf("in matrix %d of the stack, %w", matrix, err)
		} else if err != nil {
			return err
		}
	}
	return ctx.Err()
}
