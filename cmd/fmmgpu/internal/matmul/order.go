package matmul

import (
	"errors"
	"math"
	"slices"
)

// Order is a way to bracket a chain of arrays: one of them, or the product of two shorter chains.
type Order struct {
	Shape             // of the product; for one array, only Result is set
	Factors [2]*Order // nil for one array
	Index   int       // of that array in the chain, or Intermediate
	Total   float64   // the classical operations of all its products
}

// Intermediate is the Index of an order that is a product.
const Intermediate = -1

// MaxChain is the most arrays to give to CheapestOrder, whose time is cubic in them.
const MaxChain = 1024

// MismatchError says that an array of a chain cannot multiply the next.
type MismatchError struct {
	error
	Left int
}

// CheapestOrder returns the order with the fewest operations for arrays of two or more
// shapes. Among equals it goes from left to right.
func CheapestOrder(shapes [][]int) (*Order, error) {
	count := len(shapes)
	for i := range count - 1 {
		if err := checkNeighbours(shapes[i], shapes[i+1]); err != nil {
			return nil, MismatchError{err, i}
		}
	}
	if err := checkAssociative(shapes); err != nil {
		return nil, err
	}
	// For the arrays from first to last: the fewest operations, and where their right factor starts.
	// The totals are kept by either end, so that the search reads both in order.
	byFirst, byLast, splits := square[float64](count), square[float64](count), square[int](count)
	depths := make([]float64, count) // the inner dimension between an array and the one before it
	for i, shape := range shapes[:count-1] {
		depths[i+1] = float64(shape[len(shape)-1])
	}
	var tooLarge error
	for first := count - 2; first >= 0; first-- {
		result := shapes[first] // which is the same in every order
		for last := first + 1; last < count; last++ {
			shape, err := Broadcast(result, shapes[last])
			result = shape.Result
			least := math.Inf(1)
			switch {
			case errors.Is(err, errTooLarge):
				tooLarge = err
			case err != nil:
				return nil, err
			default:
				lefts, rights, perDepth := byFirst[first], byLast[last], 2*float64(shape.Len())
				for split := last; split > first; split-- {
					if total := lefts[split-1] + rights[split] + perDepth*depths[split]; total < least {
						least, splits[first][last] = total, split
					}
				}
			}
			byFirst[first][last], byLast[last][first] = least, least
		}
	}
	if math.IsInf(byFirst[0][count-1], 1) {
		return nil, tooLarge
	}
	return bracket(shapes, splits, 0, count-1), nil
}

func square[T any](size int) [][]T {
	rows := make([][]T, size)
	for i := range rows {
		rows[i] = make([]T, size)
	}
	return rows
}

// bracket returns the order that some splits give to the arrays from first to last.
func bracket(shapes, splits [][]int, first, last int) *Order {
	if first == last {
		return &Order{Shape: Shape{Result: shapes[first]}, Index: first}
	}
	split := splits[first][last]
	left, right := bracket(shapes, splits, first, split-1), bracket(shapes, splits, split, last)
	shape, _ := Broadcast(left.Result, right.Result) // the search has formed it
	return &Order{shape, [2]*Order{left, right}, Intermediate, left.Total + right.Total + shape.Flops()}
}

// checkNeighbours allows a result that is too large, since another order may never form it.
func checkNeighbours(a, b []int) error {
	if _, err := Broadcast(a, b); !errors.Is(err, errTooLarge) {
		return err
	}
	return nil
}

// checkAssociative refuses the chains whose result would depend on the order.
func checkAssociative(shapes [][]int) error {
	isVector := func(shape []int) bool { return len(shape) == 1 }
	isStack := func(shape []int) bool { return len(shape) > 2 }
	switch {
	case len(shapes) == 2:
	case slices.ContainsFunc(shapes[1:len(shapes)-1], isVector):
		return errors.New("only the first and the last array of a chain can be vectors")
	case slices.ContainsFunc(shapes, isVector) && slices.ContainsFunc(shapes, isStack):
		return errors.New("a chain cannot have both vectors and stacks; multiply two arrays at a time")
	}
	return nil
}

// IsArray reports whether the order is one array.
func (o *Order) IsArray() bool { return o.Index != Intermediate }

// Format writes the order with the arrays' names, such as "a × (b × c)".
func (o *Order) Format(names []string) string {
	if o.IsArray() {
		return names[o.Index]
	}
	var parts [2]string
	for i, factor := range o.Factors {
		parts[i] = factor.Format(names)
		if !factor.IsArray() {
			parts[i] = "(" + parts[i] + ")"
		}
	}
	return parts[0] + " × " + parts[1]
}

// IntermediateLen returns the elements of all the products before the last.
func (o *Order) IntermediateLen() (elements float64) {
	for _, factor := range o.Factors {
		if !factor.IsArray() {
			elements += float64(factor.Len()) + factor.IntermediateLen()
		}
	}
	return elements
}
