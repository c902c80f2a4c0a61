package guard

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// An entry's error depends only on the lines that the forms add to its own. So a product
// of a few bundles, with the whole inner index, has the errors that the real one will have.

// runMiniature returns the scheme's product of the sample's bundles, row by row, rounded as an executor would.
func runMiniature[T ir.Real](h *hearing, scales [3][]Pair) []float64 {
	s, depth := &h.sample, h.Depths[0]
	var factors [2][]T // line after line
	for operand := range factors {
		factors[operand] = make([]T, s.small[operand]*depth)
		h.Team.Ranges(s.small[operand], len(factors[operand])*ir.CacheLine, func(first, end int) {
			for i := first; i < end; i++ {
				line := factors[operand][i*depth:][:depth]
				adjust(line, s.values[operand][i], scales[operand], operand, s.lines[operand][i])
			}
		})
	}
	var results []float64
	for at, sum := range multiply(h, factors, 0, h.Team) {
		i, j := s.lines[operandA][at/s.small[operandB]], s.lines[operandB][at%s.small[operandB]]
		for _, shift := range scales[operandC][1:] {
			sum += ir.Times(T(shift.OfRows[i]), T(shift.OfCols[j]))
		}
		results = append(results, float64(sum)*scales[operandC][0].OfRows[i]*scales[operandC][0].OfCols[j])
	}
	return results
}

// adjust sets zeros to a line as a form reads it.
func adjust[T ir.Real](dst []T, values []float64, pairs []Pair, operand, line int) {
	for p, pair := range pairs {
		ofLines, ofIndices := pair.ofLinesAndIndices(operand)
		for t := 0; t < len(dst) && ofLines[line] != 0; t++ {
			if term := ofLines[line] * ofIndices[t]; p == 0 {
				dst[t] = T(term * values[t])
			} else {
				dst[t] += T(term)
			}
		}
	}
}

func (p Pair) ofLinesAndIndices(operand int) (ofLines, ofIndices []float64) {
	if operand == operandA {
		return p.OfRows, p.OfCols
	}
	return p.OfCols, p.OfRows
}

// multiply returns the product of some rows and columns by the levels from one on.
func multiply[T ir.Real](h *hearing, lines [2][]T, level int, team parallel.Team) []T {
	depth := h.Depths[level]
	rows, cols := len(lines[operandA])/depth, len(lines[operandB])/depth
	c := make([]T, rows*cols)
	if level == len(h.Depths)-1 {
		for at := range c {
			c[at] = sumInRuns(lines[operandA][at/cols*depth:][:depth], lines[operandB][at%cols*depth:], h.SumRun)
		}
		return c
	}
	m, k, n, rank := h.Scheme.Shape()
	block, height, width := h.Depths[level+1], rows/m, cols/n
	var factors [2][][]T
	for operand, count := range [...]int{height, width} {
		factors[operand] = apply(h.Scheme.Program(scheme.Side(operand)), count*block, team, func(input int, values []T) {
			group, first := input/k, input%k*block
			if operand == operandB {
				group, first = input%n, input/n*block
			}
			for i := range count {
				copy(values[i*block:][:block], lines[operand][(group*count+i)*depth:][min(first, depth):depth])
			}
		})
	}
	products := make([][]T, rank)
	team.Ranges(rank, len(c)*depth*ir.CacheLine, func(first, end int) {
		for r := first; r < end; r++ {
			pair := [2][]T{factors[operandA][r], factors[operandB][r]}
			products[r] = multiply(h, pair, level+1, parallel.Team{Threads: 1})
		}
	})
	loadProduct := func(r int, values []T) { copy(values, products[r]) }
	blocks := apply(h.Scheme.Program(scheme.P), height*width, team, loadProduct)
	for at := range c {
		i, j := at/cols, at%cols
		c[at] = blocks[i/height*n+j/width][i%height*width+j%width]
	}
	return c
}

// apply runs a program on blocks of some size. load fills an input, which starts as zeros.
func apply[T ir.Real](program scheme.Program, size int, team parallel.Team, load func(input int, values []T)) [][]T {
	values := slices.Collect(slices.Chunk(make([]T, (program.Inputs+len(program.Ops))*size), size))
	for input := range program.Inputs {
		load(input, values[input])
	}
	team.Ranges(size, size*len(values)*ir.CacheLine/4, func(first, end int) {
		for i, op := range program.Ops {
			a, b, z := T(op.A), T(op.B), values[program.Inputs+i][first:end]
			x, y := values[op.X][first:][:len(z)], values[op.Y][first:][:len(z)]
			for t := range z {
				z[t] = ir.Times(a, x[t]) + ir.Times(b, y[t])
			}
		}
	})
	var outputs [][]T
	for _, output := range program.Outputs {
		outputs = append(outputs, values[output])
	}
	return outputs
}

func sumInRuns[T ir.Real](x, y []T, run int) (total T) {
	for first := 0; first < len(x); first += run {
		var sum T
		for t, value := range x[first:min(first+run, len(x))] {
			sum += ir.Times(value, y[first+t])
		}
		total += sum
	}
	return total
}
