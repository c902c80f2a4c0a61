package ir

import "unsafe"

// Real is an element type that plans compute in.
type Real interface{ float32 | float64 }

// Type names the element type of a buffer at run time.
type Type = Precision

// Precision is the name that Type has in released signatures.
type Precision uint8

// The types. Programs may hold the first three as numbers.
const (
	Float32 Type = iota
	Float64
	Int8  // the residues of modular arithmetic
	Int32 // in which some kernels sum those
	Int64 // whose products are exact, and so always modular
	typeCount
)

// Floats lists the types that have a native arithmetic.
var Floats = [...]Type{Float32, Float64}

// KernelTypes lists those that base kernels multiply. Each has a model and rates.
var KernelTypes = [...]Type{Float32, Float64, Int8}

// ByType holds one value for each type.
type ByType[T any] = [typeCount]T

var formats = ByType[struct {
	name                                       string
	size, shortBits, fractionBits, maxExponent int
}]{
	Float32: {name: "float32", size: 4, shortBits: 10, fractionBits: 23, maxExponent: 126},
	Float64: {name: "float64", size: 8, shortBits: 22, fractionBits: 52, maxExponent: 1022},
	Int8:    {name: "int8", size: 1},
	Int32:   {name: "int32", size: 4},
	Int64:   {name: "int64", size: 8},
}

// TypeOf returns the type of T.
func TypeOf[T Element]() Type {
	switch any(T(0)).(type) {
	case float32:
		return Float32
	case float64:
		return Float64
	case int8:
		return Int8
	}
	return Int64
}

// Element is the Go type of a buffer's elements.
type Element interface{ Real | int8 | int64 }

// SizeOf returns the bytes in a T.
func SizeOf[T Element]() int { return int(unsafe.Sizeof(T(0))) }

// Size returns the bytes in one element.
func (t Type) Size() int { return formats[t].size }

// LoadBytes returns the bytes that a shader loads at once: a quad, or a piece of residues.
func (t Type) LoadBytes() int { return max(Quad*t.Size(), ResiduePiece) }

// ShortBits returns the most significant bits in a short number; see MaxWhole.
// They are under half of the significand, which leaves room for a sum.
func (t Type) ShortBits() int { return formats[t].shortBits }

// SignificandBits returns the bits in a normal number's significand. The unit roundoff is 2 to minus that.
func (t Type) SignificandBits() int { return formats[t].fractionBits + 1 }

// MaxWhole is where numbers stop having fractions. Short numbers are the whole ones
// up to it, and any of at most ShortBits. Sums of products of such numbers are often exact.
func (t Type) MaxWhole() float64 { return float64(int64(1) << formats[t].fractionBits) }

// MaxExponent returns the largest e for which 2^e and 2^−e are both normal numbers.
func (t Type) MaxExponent() int { return formats[t].maxExponent }

func (t Type) String() string { return formats[t].name }

// Bytes reinterprets elements as their memory.
func Bytes[T Element](elements []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(elements))), len(elements)*SizeOf[T]())
}

// Elements reinterprets aligned memory as elements.
func Elements[T Element](memory []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(memory))), len(memory)/SizeOf[T]())
}

// Store sets the first elements of some memory, which are of a type in Floats, to values.
func (t Type) Store(memory []byte, values []float64) {
	if t == Float32 {
		convert(Elements[float32](memory), values)
	} else {
		copy(Elements[float64](memory), values)
	}
}

// Load is the reverse of Store.
func (t Type) Load(values []float64, memory []byte) {
	if t == Float32 {
		convert(values, Elements[float32](memory)[:len(values)])
	} else {
		copy(values, Elements[float64](memory))
	}
}

func convert[To, From Real](dst []To, src []From) {
	for i, value := range src {
		dst[i] = To(value)
	}
}

// Times returns a·b, rounded. A compiler may fuse a plain product with a later sum, and machines would then differ.
func Times[T Real](a, b T) T { return T(a * b) } //nolint:unconvert // the conversion is what forbids fusing
