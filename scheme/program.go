package scheme

import "math"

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

// table returns the matrix that the program applies.
func (p Program) table() [][]float64 {
	values := newTable(p.Inputs+len(p.Ops), p.Inputs)
	for i := range p.Inputs {
		values[i][i] = 1
	}
	for i, op := range p.Ops {
		for j := range p.Inputs {
			values[p.Inputs+i][j] = op.A*values[op.X][j] + op.B*values[op.Y][j]
		}
	}
	table := make([][]float64, len(p.Outputs))
	for i, value := range p.Outputs {
		table[i] = values[value]
	}
	return table
}

// rowByRow returns the program that sums each row's terms from left to right.
func rowByRow(table [][]float64) Program {
	p := Program{Inputs: len(table[0])}
	for _, row := range table {
		sum, factor := 0, 0.0 // the row so far is factor·value[sum]
		for j, coefficient := range row {
			switch {
			case coefficient == 0:
			case factor == 0:
				sum, factor = j, coefficient
			default:
				sum, factor = p.add(Op{X: sum, Y: j, A: factor, B: coefficient}), 1
			}
		}
		if factor != 1 {
			sum = p.add(Op{X: sum, Y: sum, A: factor})
		}
		p.Outputs = append(p.Outputs, sum)
	}
	return p
}
