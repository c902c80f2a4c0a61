package plan

import "github.com/fmmgpu/fmmgpu/internal/ir"

// The operands, as indices. The forms L, R and P act on A, B and C, and have the same indices.
const (
	operandA = int(ir.OperandA)
	operandB = int(ir.OperandB)
	operandC = int(ir.OperandC)
)

var (
	factors      = [...]int{operandA, operandB}
	operandNames = [...]string{"A", "B", "C"}
)

// shape is the extent of a batch of products, or a position in one.
type shape struct{ batch, m, k, n int }

// extent returns the rows and columns that an operand has in a product of this shape.
func (s shape) extent(operand int) (rows, cols int) {
	return [...]int{s.m, s.k, s.m}[operand], [...]int{s.k, s.n, s.n}[operand]
}

// elements returns the size of one matrix of an operand.
func (s shape) elements(operand int) float64 {
	rows, cols := s.extent(operand)
	return float64(rows) * float64(cols)
}

// allElements returns the size of all the matrices of A, B and C.
func (s shape) allElements() float64 {
	return float64(s.batch) * (s.elements(operandA) + s.elements(operandB) + s.elements(operandC))
}

// lines returns the rows of A, or the columns of B.
func (s shape) lines(operand int) int { return [...]int{s.m, s.n}[operand] }

// withLines returns a product with so many rows of A, or columns of B.
func (s shape) withLines(operand, count int) shape {
	if operand == operandA {
		s.m = count
	} else {
		s.n = count
	}
	return s
}

// window returns an operand's part in a product of some size that starts at this position.
func (s shape) window(operand int, whole ir.View, size shape) ir.View {
	row, col := s.extent(operand)
	rows, cols := size.extent(operand)
	return whole.From(s.batch).Window(row, col, rows, cols)
}

// cut is a number of strips of rows and of bands of columns, or the size of one of each.
type cut struct{ m, n int }

// uncut is one strip and one band.
var uncut = cut{1, 1}
