package exact

import (
	"math"
	"math/bits"
	"sync"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// Machine carries out the steps of modular arithmetic on host memory.
type Machine struct {
	Buffers [][]byte // by ir.BufferID
	Team    parallel.Team
	// Gemm multiplies views of some float32s, for a step that has Scratch. Others take plain loops.
	Gemm func(step *ir.Gemm, memory []float32)
}

// Execute carries out a step, and reports false if it is not one of modular arithmetic.
func (m *Machine) Execute(step ir.Step) bool {
	switch s := step.(type) {
	case ir.Survey:
		m.survey(&s)
	case ir.Residues:
		m.reduce(&s)
	case ir.Rebuild:
		m.rebuild(&s)
	default:
		return step.Type() == ir.Int8 && m.executeOnResidues(step)
	}
	return true
}

func (m *Machine) executeOnResidues(step ir.Step) bool {
	switch s := step.(type) {
	case ir.Form:
		if s.Side == scheme.R {
			s.Parent, s.Child = s.Parent.Transposed(), s.Child.Transposed()
		}
		m.form(&s)
	case ir.Gemm:
		s.B = s.B.Transposed()
		m.gemm(&s)
	default:
		return false
	}
	return true
}

func (m *Machine) notes(v ir.View) []float32 { return ir.Elements[float32](m.Buffers[v.Buffer]) }

// row returns one row of a matrix of residues.
func (m *Machine) row(v ir.View, matrix, i int) []int8 {
	return ir.Elements[int8](m.Buffers[v.Buffer])[v.Offset+matrix*v.BatchStride+i*v.Row.Outer:][:v.Cols]
}

// modulus is one of modular.Moduli with its reciprocal.
type modulus struct{ value, reciprocal float64 }

func modulusOf(number int) modulus {
	value := float64(modular.Moduli[number])
	return modulus{value, 1 / value}
}

// residue returns the residue nearest 0 of a whole number below 2⁵⁰.
func (p modulus) residue(x float64) int8 {
	const rounder = 3 << 51 // adding it drops a number's fraction
	quotient := float64(x*p.reciprocal+rounder) - rounder
	return int8(x - quotient*p.value)
}

// An operand's rows are read in strips, a run of each at a time. That suits a transposed one too.
const stripRows, runLength = 16, 64

// eachRun visits the runs of batch matrices of a size. One goroutine takes all those of a row, in order.
func (m *Machine) eachRun(batch, rows, cols int, visit func(matrix, i, first, end int)) {
	const bytesPerElement = 64 // of traffic that takes as long
	strips := ir.CeilDiv(rows, stripRows)
	m.Team.Ranges(batch*strips, batch*rows*cols*bytesPerElement, func(firstStrip, endStrip int) {
		for strip := firstStrip; strip < endStrip; strip++ {
			top := strip % strips * stripRows
			for first := 0; first < cols; first += runLength {
				for i := top; i < min(rows, top+stripRows); i++ {
					visit(strip/strips, i, first, min(cols, first+runLength))
				}
			}
		}
	})
}

func (m *Machine) survey(s *ir.Survey) {
	src, dst := elementsOf(s.Type(), m.Buffers[s.Src.Buffer]), m.notes(s.Dst)
	m.eachRun(s.Batch, s.Src.Rows, s.Src.Cols, func(matrix, i, first, end int) {
		row, start := dst[s.Dst.At(0, matrix*s.Src.Rows+i, 0):], s.Src.At(matrix, i, 0)
		for part := range s.Parts {
			notes := (*[ir.SurveyStats]float32)(row[part*ir.SurveyStats:])
			if first == 0 {
				*notes = [...]float32{ir.SurveyLow: ir.NoExponent, ir.SurveyTop: -ir.NoExponent, ir.SurveySquares: 0}
			}
			for j := first + (part-first%s.Parts+s.Parts)%s.Parts; j < end; j += s.Parts {
				note(notes, src.at(start+j*s.Src.Col.Outer))
			}
		}
	})
}

// note adds an element to a Survey's notes.
func note(notes *[ir.SurveyStats]float32, n number) {
	if !n.isFinite() {
		notes[ir.SurveyTop] = ir.NoExponent
	}
	if n.magnitude == 0 || notes[ir.SurveyTop] == ir.NoExponent {
		return
	}
	length, top := bits.Len64(n.magnitude), int(notes[ir.SurveyTop])
	if own := int(n.exponent) + length; own > top {
		scale := smallPower(top - own)
		notes[ir.SurveySum] *= scale
		notes[ir.SurveySquares] *= scale * scale
		notes[ir.SurveyTop], top = float32(own), own
	}
	if low := float32(int(n.exponent) + bits.TrailingZeros64(n.magnitude)); low < notes[ir.SurveyLow] {
		notes[ir.SurveyLow] = low
	}
	leading := int32(n.magnitude << (64 - length) >> 40)
	size := float32(leading) * 0x1p-24 * smallPower(int(n.exponent)+length-top)
	notes[ir.SurveySum] += size
	notes[ir.SurveySquares] += size * size
}

// smallPower returns 2^exponent, for an exponent up to 0. What is too small to matter is raised,
// so that its square is not a slow subnormal number.
func smallPower(exponent int) float32 {
	return math.Float32frombits(uint32(max(exponent, -30)+127) << 23)
}

// powersOfTwo holds 2^i modulo each modulus.
var powersOfTwo = sync.OnceValue(func() *[len(modular.Moduli)][128]int64 {
	var powers [len(modular.Moduli)][128]int64
	for number, p := range modular.Moduli {
		powers[number][0] = 1
		for i := 1; i < len(powers[number]); i++ {
			powers[number][i] = 2 * powers[number][i-1] % int64(p)
		}
	}
	return &powers
})

// multiple is the whole number (low + high·2³²)·2^shift.
type multiple struct {
	low, high int64
	shift     uint8
}

// multipleOf returns the multiple of 2^grid that is nearest a number, with ties away from 0.
func multipleOf(n number, grid int) multiple {
	shift := int(n.exponent) - grid
	if shift < 0 {
		doubled := n.magnitude >> (-shift - 1)
		n.magnitude, shift = doubled>>1+doubled&1, 0
	}
	w := multiple{int64(uint32(n.magnitude)), int64(n.magnitude >> 32), uint8(shift)}
	if n.negative {
		w.low, w.high = -w.low, -w.high
	}
	return w
}

func (m *Machine) reduce(s *ir.Residues) {
	src, grids, allPowers := elementsOf(s.Type(), m.Buffers[s.Src.Buffer]), m.notes(s.Grids), powersOfTwo()
	m.eachRun(s.Batch, s.Dst.Rows, s.Dst.Cols, func(matrix, i, first, end int) {
		var run [runLength]multiple
		grid := ir.NoExponent
		if i < s.Src.Rows {
			grid = int(grids[s.Grids.Offset+matrix*s.Src.Rows+i])
		}
		start := s.Src.At(matrix, i, 0)
		for j := first; j < min(end, s.Src.Cols) && grid != ir.NoExponent; j++ {
			run[j-first] = multipleOf(src.at(start+j*s.Src.Col.Outer), grid)
		}
		for c := range s.Count {
			p, powers := modulusOf(s.First+c), &allPowers[s.First+c]
			dst := m.row(s.Dst, c*s.Batch+matrix, i)[first:end]
			for j, w := range run[:len(dst)] {
				dst[j] = p.residue(float64((w.low + w.high*powers[32]) * powers[w.shift%128]))
			}
		}
	})
}

// rebuiltDigits hold the product of all the moduli, times a residue and an inverse.
const rebuiltDigits = 8

// weight is what one residue adds to an entry: a long number, and that over the moduli's product.
type weight struct {
	digits [rebuiltDigits]int64
	share  float64
}

// weights returns those of so many moduli, and then their product.
var weights = sync.OnceValue(func() (all [len(modular.Moduli) + 1][]weight) {
	for count := 1; count < len(all); count++ {
		basis := modular.BasisOf(count)
		all[count] = make([]weight, count+1)
		for place := range rebuiltDigits {
			for i, cofactor := range basis.Cofactors {
				all[count][i].digits[place] = modular.Digit(cofactor, place, digitBits) * int64(basis.Inverses[i])
				all[count][i].share = float64(basis.Inverses[i]) / float64(modular.Moduli[i])
			}
			all[count][count].digits[place] = modular.Digit(basis.Product, place, digitBits)
		}
	}
	return all
})

func (m *Machine) rebuild(s *ir.Rebuild) {
	dst, grids, all := elementsOf(s.Type(), m.Buffers[s.Dst.Buffer]), m.notes(s.Grids), weights()[s.Count]
	used := ir.CeilDiv(modular.BasisOf(s.Count).Product.BitLen(), digitBits)
	m.eachRun(s.Batch, s.Dst.Rows, s.Dst.Cols, func(matrix, i, first, end int) {
		rowGrid := int(grids[s.Grids.At(0, 0, matrix*s.Dst.Rows+i)])
		if rowGrid == ir.NoExponent {
			return
		}
		var sums [runLength][rebuiltDigits + 1]int64
		var shares [runLength]float64
		for c := range s.Count {
			w := &all[c]
			for j, residue := range m.row(s.Src, c*s.Batch+matrix, i)[first:end] {
				addMultiple(&sums[j], int64(residue), w, used)
				shares[j] += float64(residue) * w.share
			}
		}
		for j := first; j < end; j++ {
			colGrid := int(grids[s.Grids.At(0, 1, matrix*s.Dst.Cols+j)])
			if colGrid != ir.NoExponent {
				sum := &sums[j-first]
				addMultiple(sum, -int64(math.RoundToEven(shares[j-first])), &all[s.Count], used)
				dst.update(s.Dst.At(matrix, i, j), collapse(sum[:used+1], rowGrid+colGrid), s.Update)
			}
		}
	})
}

func addMultiple(sum *[rebuiltDigits + 1]int64, factor int64, w *weight, used int) {
	for place, digit := range w.digits[:used] {
		sum[place] += factor * digit
	}
}
