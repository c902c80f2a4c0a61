// Package modular holds the number theory of modular arithmetic, which computes a
// floating-point product from exact products of 8-bit integers.
//
// The method is scheme II of Ozaki, Uchino and Imamura (arXiv 2504.08009):
//
//  1. Each line, a row of A or a column of B, gets a grid: a power of two of which its elements are whole multiples.
//  2. Those integers are multiplied modulo several coprime numbers, whose residues fit in an int8.
//  3. The Chinese remainder theorem gives each exact sum, which is scaled back and rounded once.
//
// Take the row [1.5 −0.25] and the column [30 40]. Their grids are 2⁻² and 2¹, which make them
// [6 −1] and [15 20]. The norms, 6.1 and 25, bound the sum by 153, so the moduli must multiply to over 306:
// 255 and 253 do. The sum is 70 by both, and so 70. Scaled back, that is 70·2⁻²·2¹ = 35.
//
// The moduli are odd, so a scheme that divides only by powers of two is exact in step 2.
package modular

import (
	"fmt"
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// Moduli are the odd numbers from 255 down that are coprime to all before them. A product takes the first few.
var Moduli = [...]int{
	255, 253, 251, 247, 241, 239, 233, 229, 227, 223, 217, 211, 199, 197, 193, 191,
	181, 179, 173, 167, 163, 157, 151, 149, 139, 137, 131, 127, 113, 109, 107, 103,
}

// MaxResidue is the largest size of a residue.
const MaxResidue = 127

// MaxLineBits bounds log₂ of a line's norm, in units of its grid. The moduli hold the product of two such.
const MaxLineBits = 118

// CountFor returns how many moduli tell apart all sums of up to 2^bits in size. It leaves
// a percent to spare, so that float32 can tell how often their product goes into a sum.
func CountFor(bits float64) int {
	count := 0
	for left := max(bits, 0) + math.Log2(2.02); left > 0; count++ {
		left -= math.Log2(float64(Moduli[count]))
	}
	return count
}

// TypicalCount returns the moduli that a product of normally distributed numbers takes.
// The smallest of many such numbers sets the finest grid.
func TypicalCount(p *ir.Product) int {
	line := func(lines int) float64 {
		k := float64(p.A.Cols)
		bits := float64(p.Type.SignificandBits()) + math.Log2(k)/2
		switch {
		case p.Type == ir.Int64:
			return 32 // the sums fit in 64
		case p.Arithmetic == ir.ModularCoarse:
			return bits + 2
		}
		return min(bits+math.Log2(k*float64(lines)), MaxLineBits)
	}
	return CountFor(line(p.C.Rows) + line(p.C.Cols))
}

// maxGrowth bounds a form's values, in units of their last place and of the largest input. Times
// MaxResidue, they must fit in the 16 bits that a shader gives them.
const maxGrowth = math.MaxInt16 / MaxResidue

// FractionBits returns how many binary places the values of one of a scheme's maps can
// have, on whole inputs. It fails if the map cannot run exactly on residues.
func FractionBits(s *scheme.Scheme, side scheme.Side) (int, error) {
	// Each value is a combination of the inputs, with these coefficients.
	program := s.Program(side)
	values := make([][]float64, program.Inputs)
	for i := range values {
		values[i] = make([]float64, program.Inputs)
		values[i][i] = 1
	}
	for _, op := range program.Ops {
		value := make([]float64, program.Inputs)
		for i := range value {
			value[i] = op.A*values[op.X][i] + op.B*values[op.Y][i]
		}
		values = append(values, value)
	}

	const mostBits = 8
	bits, growth := 0, 0.0
	for _, value := range values {
		size := 0.0
		for _, coefficient := range value {
			for !isWhole(math.Ldexp(coefficient, bits)) {
				bits++
				if bits > mostBits {
					return 0, inexact(s, fmt.Sprintf("its %v has the coefficient %.4g", side, coefficient))
				}
			}
			size += math.Abs(coefficient)
		}
		growth = max(growth, size)
	}
	if math.Ldexp(growth, bits) > maxGrowth {
		return 0, inexact(s, fmt.Sprintf("the coefficients of its %v add up to %.4g", side, growth))
	}
	return bits, nil
}

func isWhole(x float64) bool { return x == math.Trunc(x) }

func inexact(s *scheme.Scheme, why string) error {
	return fmt.Errorf("the %s scheme is not exact in modular arithmetic, which needs small whole numbers "+
		"over powers of two: %s; use another scheme, no levels, or native arithmetic", s.Name(), why)
}

// CheckScheme reports whether all of a scheme's maps run exactly on residues, and returns their FractionBits.
func CheckScheme(s *scheme.Scheme) (fractionBits [3]int, err error) {
	for side := range fractionBits {
		fractionBits[side], err = FractionBits(s, scheme.Side(side))
		if err != nil {
			break
		}
	}
	return fractionBits, err
}
