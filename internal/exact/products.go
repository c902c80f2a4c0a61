package exact

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/simd"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// Forms and base products widen residues to float32, in which their sums are exact.

func widen(dst []float32, src []int8) {
	dst = dst[:len(src)]
	for j, residue := range src {
		dst[j] = float32(residue)
	}
}

// narrow sets dst to the residues of factor·src, or adds those to it.
func narrow(dst []int8, src []float32, factor float64, p modulus, accumulate bool) {
	src = src[:len(dst)]
	if !accumulate {
		clear(dst)
	}
	for j, value := range src {
		dst[j] = p.residue(factor*float64(value) + float64(dst[j]))
	}
}

// bytesPerResidue is the memory traffic that takes as long as widening or narrowing one.
const bytesPerResidue = 16

// formRun is how much of a row a form takes at a time. It is whole vectors.
const formRun = 64

// form takes the views of R transposed, so that their rows are contiguous.
func (m *Machine) form(s *ir.Form) {
	program, kernels := s.Scheme.Program(s.Side), simd.Of[float32](simd.Supported[0])
	_, _, _, rank := s.Scheme.Shape()
	_, gridCols := s.Scheme.Grid(s.Side)
	rows, cols := s.Child.Rows, s.Child.Cols
	m.Team.Ranges(s.Batch*rows, s.Batch*rank*rows*cols*bytesPerResidue, func(firstRow, endRow int) {
		values := make([][formRun]float32, program.Inputs+len(program.Ops))
		for row := firstRow; row < endRow; row++ {
			matrix, i := row/rows, row%rows
			child := func(product int) []int8 { return m.row(s.Child, matrix*rank+product, i) }
			block := func(index int) []int8 {
				down, across := index/gridCols, index%gridCols
				if s.Side == scheme.R {
					down, across = across, down
				}
				return m.row(s.Parent, matrix, down*rows+i)[across*cols:]
			}
			input, output := block, child
			if s.Side == scheme.P {
				input, output = child, block
			}
			// Modulo p, a half is (p+1)/2. So this clearing is a 1 that makes the outputs whole.
			p, lastPlace := modulusOf(s.Moduli.Of(matrix)), 1.0
			for range s.FractionBits {
				lastPlace = float64(p.residue(lastPlace * (p.value + 1) / 2))
			}
			clearing := lastPlace * float64(int(1)<<s.FractionBits)
			for first := 0; first < cols; first += formRun {
				end := min(cols, first+formRun)
				for index := range program.Inputs {
					widen(values[index][:], input(index)[first:end])
				}
				for index, op := range program.Ops {
					dst, length := &values[program.Inputs+index][0], ir.RoundUp(end-first, kernels.Lanes)
					kernels.Combine(dst, &values[op.X][0], &values[op.Y][0], 0, length, float32(op.A), float32(op.B))
				}
				for index, value := range program.Outputs {
					narrow(output(index)[first:end], values[value][:], clearing, p, s.Side == scheme.P && s.Beta != 0)
				}
			}
		}
	})
}

// gemm takes B transposed likewise.
func (m *Machine) gemm(s *ir.Gemm) {
	if s.Scratch.Empty() {
		m.gemmByLoops(s)
		return
	}
	scratch := m.notes(s.Scratch)[s.Scratch.Offset:][:s.Scratch.Cols]
	rows, cols, depth := s.C.Rows, s.C.Cols, s.A.Cols
	together := len(scratch) / ir.WidenedElements(1, rows, depth, cols)
	for matrix := 0; matrix < s.Batch; matrix += together {
		batch := min(together, s.Batch-matrix)
		for first := 0; first < depth; first += ir.ExactDepth {
			length := min(ir.ExactDepth, depth-first)
			a, b := ir.RowMajor(0, rows, length, length), ir.RowMajor(0, cols, length, length)
			c := ir.RowMajor(0, rows, cols, cols)
			b.Offset = batch * a.BatchStride
			c.Offset = b.Offset + batch*b.BatchStride
			widenAll := func(dst, src ir.View) {
				m.eachRow(dst, batch, func(at, i int) {
					widen(scratch[dst.At(at, i, 0):], m.row(src, matrix+at, i)[first:][:length])
				})
			}
			widenAll(a, s.A)
			widenAll(b, s.B)
			m.Gemm(&ir.Gemm{A: a, B: b.Transposed(), C: c, Batch: batch, Update: ir.Assign}, scratch)
			m.eachRow(c, batch, func(at, i int) {
				p := modulusOf(s.Moduli.Of(matrix + at))
				narrow(m.row(s.C, matrix+at, i), scratch[c.At(at, i, 0):], 1, p, s.Beta != 0 || first > 0)
			})
		}
	}
}

func (m *Machine) eachRow(v ir.View, batch int, visit func(matrix, i int)) {
	m.Team.Ranges(batch*v.Rows, batch*v.Rows*v.Cols*bytesPerResidue, func(first, end int) {
		for row := first; row < end; row++ {
			visit(row/v.Rows, row%v.Rows)
		}
	})
}

func (m *Machine) gemmByLoops(s *ir.Gemm) {
	m.eachRow(s.C, s.Batch, func(matrix, i int) {
		a, c, p := m.row(s.A, matrix, i), m.row(s.C, matrix, i), modulusOf(s.Moduli.Of(matrix))
		for j := range c {
			sum := 0
			if s.Beta != 0 {
				sum = int(c[j])
			}
			for t, b := range m.row(s.B, matrix, j) {
				sum += int(a[t]) * int(b)
			}
			c[j] = p.residue(float64(sum))
		}
	})
}
