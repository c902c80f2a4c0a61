// Package matmul multiplies numpy arrays by the rules of numpy.matmul, on an engine.
package matmul

import (
	"errors"
	"fmt"
	"slices"
)

// Shape is the product of two arrays as Batch products of M×K by K×N matrices.
type Shape struct {
	M, K, N, Batch int
	Result         []int

	stack    []int    // the result's leading dimensions
	operands [2][]int // A's and B's, padded with ones to as many
}

// maxElements keeps a result's size in bytes within an int.
const maxElements = 1 << 56

var errTooLarge = errors.New("the result is too large")

// Broadcast returns the shape of a product of arrays. A vector is a row on the
// left and a column on the right, and leading dimensions of 1 are repeated.
// Of a product that is too large it gives only Result, with the error.
func Broadcast(a, b []int) (Shape, error) {
	if len(a) == 0 || len(b) == 0 {
		return Shape{}, errors.New("a scalar is not a matrix")
	}
	var s Shape
	var core []int
	if len(a) == 1 {
		a = []int{1, a[0]}
	} else {
		core = append(core, a[len(a)-2])
	}
	if len(b) == 1 {
		b = []int{b[0], 1}
	} else {
		core = append(core, b[len(b)-1])
	}
	s.M, s.K, s.N = a[len(a)-2], a[len(a)-1], b[len(b)-1]
	if depth := b[len(b)-2]; depth != s.K {
		return Shape{}, fmt.Errorf("the inner dimensions %d and %d differ", s.K, depth)
	}
	rank := max(len(a), len(b))
	for i, shape := range [][]int{a, b} {
		s.operands[i] = append(slices.Repeat([]int{1}, rank-len(shape)), shape[:len(shape)-2]...)
	}
	for axis, size := range s.operands[0] {
		if other := s.operands[1][axis]; size == 1 {
			size = other
		} else if other != 1 && other != size {
			return Shape{}, fmt.Errorf("stacks of %d and %d matrices cannot be broadcast together", size, other)
		}
		s.stack = append(s.stack, size)
	}
	s.Result = slices.Concat(s.stack, core)
	elements := 1.0
	for _, size := range s.Result {
		elements *= float64(max(size, 1))
	}
	if elements > maxElements {
		return Shape{Result: s.Result}, fmt.Errorf("%w: it would have %.3g elements", errTooLarge, elements)
	}
	s.Batch = count(s.stack)
	return s, nil
}

func count(shape []int) int {
	n := 1
	for _, size := range shape {
		n *= size
	}
	return n
}

// Len returns the result's elements.
func (s Shape) Len() int { return s.Batch * s.M * s.N }

// Flops returns the classical product's operations, counting a complex one as one.
func (s Shape) Flops() float64 { return 2 * float64(s.Len()) * float64(s.K) }

// source returns which matrix of an operand goes into a matrix of the result.
func (s Shape) source(operand, matrix int) (index int) {
	stride := 1
	for axis, size := range slices.Backward(s.operands[operand]) {
		index, stride, matrix = index+matrix%s.stack[axis]%size*stride, stride*size, matrix/s.stack[axis]
	}
	return index
}

// evenlySpaced reports whether an operand has a matrix for each result, or one for all.
func (s Shape) evenlySpaced(operand int) bool {
	matrices := count(s.operands[operand])
	return matrices == 1 || matrices == s.Batch
}
