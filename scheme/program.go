package scheme

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Program is a straight-line program. Values 0 to Inputs−1 are its inputs, and
// Ops[i] defines value Inputs+i.
type Program struct {
	Inputs  int
	Ops     []Op
	Outputs []int // the value that each output takes
}

// Op is A·value[X] + B·value[Y]. With B = 0 it only scales, and Y equals X.
type Op struct {
	X, Y int
	A, B float64
}

func (p *Program) add(op Op) int {
	p.Ops = append(p.Ops, op)
	return p.Inputs + len(p.Ops) - 1
}

// count returns the additions, and the multiplications by constants other than ±1.
func (p Program) count() (additions, scalings int) {
	for _, op := range p.Ops {
		if op.B != 0 {
			additions++
		}
		for _, factor := range [...]float64{op.A, op.B} {
			if factor != 0 && math.Abs(factor) != 1 {
				scalings++
			}
		}
	}
	return additions, scalings
}

// table returns the matrix that the program applies. Column j is its outputs when only input j is 1.
func (p Program) table() [][]float64 {
	table, values := newTable(len(p.Outputs), p.Inputs), make([]float64, p.Inputs+len(p.Ops))
	for j := range p.Inputs {
		clear(values[:p.Inputs])
		values[j] = 1
		for i, op := range p.Ops {
			values[p.Inputs+i] = op.A*values[op.X] + op.B*values[op.Y]
		}
		for i, value := range p.Outputs {
			table[i][j] = values[value]
		}
	}
	return table
}

// then returns the program that applies next to p's outputs.
func (p Program) then(next Program) Program {
	joined := Program{Inputs: p.Inputs, Ops: slices.Clone(p.Ops)}
	values := slices.Clone(p.Outputs) // of next, as joined numbers them
	for _, op := range next.Ops {
		values = append(values, joined.add(Op{X: values[op.X], Y: values[op.Y], A: op.A, B: op.B}))
	}
	for _, value := range next.Outputs {
		joined.Outputs = append(joined.Outputs, values[value])
	}
	return joined
}

// sizes returns, for each value, the sum of the sizes of all the terms that went into it.
func (p Program) sizes() []float64 {
	sizes := slices.Repeat([]float64{1}, p.Inputs)
	for _, op := range p.Ops {
		sizes = append(sizes, math.Abs(op.A)*sizes[op.X]+math.Abs(op.B)*sizes[op.Y])
	}
	return sizes
}

// check fails unless the program applies the table, and without so much cancellation, or
// such large or small values on the way, that the table would misjudge its error or its range.
func (p Program) check(table [][]float64) error {
	const mostCancellation, rounding = 32, 0x1p-50
	sizes, largest := p.sizes(), 0.0
	for _, row := range table {
		largest = max(largest, floats.Norm(row, 1))
	}
	for i, row := range p.table() {
		size := sizes[p.Outputs[i]]
		if math.IsNaN(size) || size > mostCancellation*largest {
			return fmt.Errorf("output %d cancels terms of size %.3g, which would lose accuracy", i, size)
		}
		for j, got := range row {
			if math.Abs(got-table[i][j]) > rounding*size {
				return fmt.Errorf("input %d enters output %d with coefficient %g, but the table has %g",
					j, i, got, table[i][j])
			}
		}
	}
	return checkRange(sizes, table)
}

// checkRange fails if a value is far smaller than the table's coefficients or far larger than its
// rows, and than the inputs too. It could underflow or overflow where the table's results do not.
func checkRange(sizes []float64, table [][]float64) error {
	const margin = 1024
	least, most := 1.0, 1.0
	for _, row := range table {
		most = max(most, floats.Norm(row, 1))
		for _, coefficient := range row {
			if coefficient != 0 {
				least = min(least, math.Abs(coefficient))
			}
		}
	}
	for _, size := range sizes {
		if size != 0 && size < least/margin || size > most*margin {
			return fmt.Errorf("a value is %.3g times the size of the inputs, which could underflow or overflow", size)
		}
	}
	return nil
}
