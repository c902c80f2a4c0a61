// Package exact does the host's share of modular arithmetic: its steps, and exact
// sums for the lines that no grid holds. Devices test their shaders against it too.
package exact

import (
	"math"
	"math/bits"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// number is ±magnitude·2^exponent. For NaN and Inf the exponent is ir.NoExponent, and Inf's magnitude is 0.
type number struct {
	magnitude uint64
	exponent  int32
	negative  bool
}

func (n number) isFinite() bool { return n.exponent != ir.NoExponent }

// kind returns NaN or ±Inf for those, and else 0 or ±1.
func (n number) kind() float64 {
	size := float64(min(n.magnitude, 1))
	if !n.isFinite() {
		size = [...]float64{math.Inf(1), math.NaN()}[min(n.magnitude, 1)]
	}
	if n.negative {
		return -size
	}
	return size
}

// format describes a floating-point type.
type format struct {
	fractionBits, exponentBits uint
	leastExponent              int // of the smallest subnormal number
}

var formats = [...]format{ir.Float32: {23, 8, -149}, ir.Float64: {52, 11, -1074}}

func (f format) decode(word uint64) number {
	infinite := uint64(1)<<f.exponentBits - 1
	biased := word >> f.fractionBits & infinite
	n := number{word & (1<<f.fractionBits - 1), int32(f.leastExponent), word>>(f.fractionBits+f.exponentBits) != 0}
	if biased == infinite {
		n.exponent = ir.NoExponent
	} else if biased > 0 {
		n.magnitude |= 1 << f.fractionBits
		n.exponent += int32(biased) - 1
	}
	return n
}

// encode rounds a finite number to the nearest, and ties to even. Where its magnitude has
// all 64 bits, the lowest may stand for any below it.
func (f format) encode(n number) (word uint64) {
	if n.negative {
		word = 1 << (f.fractionBits + f.exponentBits)
	}
	if n.magnitude == 0 {
		return word
	}
	lastPlace := max(int(n.exponent)+bits.Len64(n.magnitude)-1-int(f.fractionBits), f.leastExponent)
	dropped := lastPlace - int(n.exponent)
	kept := n.magnitude << max(-dropped, 0) >> max(dropped, 0)
	if dropped > 0 {
		half, belowHalf := n.magnitude>>(dropped-1)&1, n.magnitude&(1<<(dropped-1)-1)
		kept += half & min(belowHalf|kept&1, 1)
	}
	// The leading bit of a normal number adds the last 1 to its exponent.
	infinite := uint64(1)<<f.exponentBits - 1
	exponent := min(uint64(lastPlace-f.leastExponent), infinite)
	return word | min(exponent<<f.fractionBits+kept, infinite<<f.fractionBits)
}

// elements is the memory of an operand.
type elements struct {
	of       ir.Type
	singles  []float32
	doubles  []float64
	integers []int64
}

func elementsOf(t ir.Type, memory []byte) elements {
	return elements{t, ir.Elements[float32](memory), ir.Elements[float64](memory), ir.Elements[int64](memory)}
}

func (e *elements) at(index int) number {
	switch e.of {
	case ir.Float32:
		return formats[ir.Float32].decode(uint64(math.Float32bits(e.singles[index])))
	case ir.Float64:
		return formats[ir.Float64].decode(math.Float64bits(e.doubles[index]))
	}
	whole := e.integers[index]
	if whole < 0 {
		return number{magnitude: -uint64(whole), negative: true}
	}
	return number{magnitude: uint64(whole)}
}

// update rounds a sum, and updates an element with it as ir.Rebuild says.
func (e *elements) update(index int, sum number, u ir.Update) {
	switch {
	case e.of == ir.Int64:
		e.integers[index] = int64(wholeBits(sum))
	case !sum.isFinite() && e.of == ir.Float32:
		updateFloat(&e.singles[index], float32(sum.kind()), u)
	case !sum.isFinite():
		updateFloat(&e.doubles[index], sum.kind(), u)
	case e.of == ir.Float32:
		updateFloat(&e.singles[index], math.Float32frombits(uint32(formats[e.of].encode(sum))), u)
	default:
		updateFloat(&e.doubles[index], math.Float64frombits(formats[e.of].encode(sum)), u)
	}
}

func updateFloat[T ir.Real](element *T, sum T, u ir.Update) {
	sum = ir.Times(T(u.Alpha), sum)
	if u.Beta != 0 {
		sum += ir.Times(T(u.Beta), *element)
	}
	*element = sum
}

// wholeBits returns a whole number as an int64, or the least one if it overflows.
func wholeBits(n number) uint64 {
	if n.magnitude != 0 && bits.Len64(n.magnitude)+int(n.exponent) > 63 {
		return 1 << 63
	}
	whole := n.magnitude << max(n.exponent, 0) >> max(-n.exponent, 0)
	if n.negative {
		return -whole
	}
	return whole
}

// digitBits is the width of a long number's digits. Each lies in an int64, so that many can be added before a carry.
const digitBits = 32

// carry brings all of a long number's digits but the last within digitBits.
func carry(digits []int64) {
	for i := range len(digits) - 1 {
		digits[i+1] += digits[i] >> digitBits
		digits[i] &= 1<<digitBits - 1
	}
}

// collapse returns Σ digits[i]·2^(digitBits·i + exponent), in the form that encode takes.
// The last digit must have room for the carries. It overwrites the digits.
func collapse(digits []int64, exponent int) (n number) {
	carry(digits)
	if digits[len(digits)-1] < 0 {
		n.negative = true
		for i := range digits {
			digits[i] = -digits[i]
		}
		carry(digits)
	}
	top := len(digits) - 1
	for top >= 0 && digits[top] == 0 {
		top--
	}
	if top < 0 {
		return number{}
	}
	var leading [3]uint64
	rest := uint64(0)
	for i, digit := range digits[:top+1] {
		if top-i < len(leading) {
			leading[top-i] = uint64(digit)
		} else {
			rest |= uint64(digit)
		}
	}
	spare := bits.LeadingZeros32(uint32(leading[0]))
	rest |= uint64(uint32(leading[2] << spare))
	n.magnitude = (leading[0]<<digitBits|leading[1])<<spare | leading[2]>>(digitBits-spare) | min(rest, 1)
	n.exponent = int32(exponent + digitBits*(top-1) - spare)
	return n
}
