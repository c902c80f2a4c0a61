package ir

// Arithmetic is how a product's sums are computed. Package modular explains the method.
type Arithmetic uint8

// The kinds of arithmetic. All but the first are modular.
const (
	// Native is the floating point of the product's own type.
	Native Arithmetic = iota
	// Modular rounds each exact sum once, so its bits are the same everywhere.
	Modular
	// ModularCoarse may also round the operands, where that provably costs no more
	// than another rounding of the result. It then needs fewer moduli.
	ModularCoarse
)

// String returns the name that users see, which is the same for all the modular kinds.
func (a Arithmetic) String() string {
	if a == Native {
		return "native"
	}
	return "modular"
}

// In returns the product in another arithmetic.
func (p Product) In(arithmetic Arithmetic) Product {
	p.Arithmetic = arithmetic
	if arithmetic != Native && p.Resident && p.Triangle != 0 {
		// A mirror would need kernels for the operands' type. Exact sums are symmetric without one.
		p.Arithmetic, p.Triangle = Modular, 0
	}
	return p
}

// KernelType returns what the product's base kernels multiply, whose model and rates apply.
func (p *Product) KernelType() Type {
	if p.Arithmetic == Native {
		return p.Type
	}
	return Int8
}

// Leftover is the entries of one matrix of C at some rows and columns, which a
// modular run has not updated because no grid holds their row or their column.
type Leftover struct {
	Matrix     int
	Rows, Cols []int
}
