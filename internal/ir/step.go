package ir

import (
	"fmt"

	"github.com/fmmgpu/fmmgpu/scheme"
)

// Stage is the part of a multiplication that a step's time is booked to.
type Stage uint8

// The stages, in the order of the data.
const (
	StageUpload Stage = iota
	StageGuard
	StageL
	StageR
	StageBase
	StageP
	StageDownload
	StageCount
)

func (s Stage) String() string {
	return [...]string{"upload", "guard", "L", "R", "base", "P", "download"}[s]
}

// Work is a step's stage and its predicted duration.
type Work struct {
	Stage   Stage
	Seconds float64
}

// Cost returns w, so that every step that embeds it exposes it.
func (w Work) Cost() Work { return w }

// Step is a Transfer, Copy, Form, Gemm, Scan, Pick, Inspect, Write or Read, or one of
// those in modular.go. Steps take effect in order. None has an empty dimension.
type Step interface {
	fmt.Stringer
	Cost() Work
	// Type returns that of the matrices which the step is about.
	Type() Type
}

// Update says how a result x lands in its destination d: d ← Alpha·x + Beta·d.
// When Beta is 0, d is not read.
type Update struct{ Alpha, Beta float64 }

// Assign is the Update that overwrites.
var Assign = Update{Alpha: 1}

// Transfer copies between an operand in host memory and device workspace,
// which is RowMajor. Its Stage gives the direction.
type Transfer struct {
	Work
	Host, Device View
	Batch        int
}

// Copy updates Dst with Src, whose layouts may differ. Only Src may be transposed.
type Copy struct {
	Work
	Src, Dst View
	Batch    int
	Update
	// With Upper, only the elements (i, j) with j > i+Diagonal are updated, so Src
	// may be Dst's own transpose. Only plans for Resident products use it.
	Upper    bool
	Diagonal int
}

// Assigning returns the Copy that overwrites batch matrices.
func Assigning(dst, src View, batch int) Copy {
	return Copy{Src: src, Dst: dst, Batch: batch, Update: Assign}
}

// Form applies one linear map of a scheme to Batch parent matrices, for the
// Count products from First on. Each parent is a grid of blocks of the
// children's size, and reads as zero past its edges. Product r of parent p is
// child p·Count + r − First.
//
// L and R assign the children. P takes the other products as zero and updates
// the parent.
//
// On residues it takes all the products and no Scales, and a parent is exactly a grid of blocks.
type Form struct {
	Work
	Scheme        *scheme.Scheme
	Side          scheme.Side
	Parent, Child View
	Batch         int
	First, Count  int
	Update
	// Scales, if present, holds pairs of rows. For the parent's element (i, j),
	// pair p gives the number Scales(2p, i)·Scales(2p+1, j). The first pair's is a
	// factor, and the sum of the others' is a shift.
	//
	// L and R read x·factor + shift. P's result is (x + shift)·factor. In L a row
	// whose factor is 0 may hold NaN or Inf, and so may such a column in R.
	Scales View
	// Table holds the coefficients, for a shader that is not generated from them.
	Table View
	// On residues, these are the parents' moduli, and how many binary places the map's values can have.
	Moduli       Moduli
	FractionBits int
}

// Shifts returns the pairs of Scales after the first.
func (s *Form) Shifts() int { return max(0, s.Scales.Rows/2-1) }

// WithoutShifts returns only the first pair of a Form's Scales.
func WithoutShifts(scales View) View {
	scales.Rows = min(scales.Rows, 2)
	return scales
}

// Gemm updates each C with A·B.
//
// This is the kernel contract on a device: rows of A and columns of B and C may
// lie in panels, and every quad is contiguous and aligned. Padding
// may be read, and C's may be written, but it never reaches a result. Loops
// make at most A.Cols/Quad turns.
type Gemm struct {
	Work
	Kernel  Kernel
	Sum     Type // in which the terms are added
	A, B, C View
	Batch   int
	Update
	// The host chooses its order of summing by a product's shape. WholeCols, if
	// not 0, counts the columns of the product that this step was cut from, and
	// SteadyRows keeps the number of rows out of that choice.
	WholeCols  int
	SteadyRows bool
	// On residues, each C has a modulus. The host widens them to their Sum in Scratch, which has WidenedElements.
	Moduli  Moduli
	Scratch View
}

// Write sets a RowMajor matrix of workspace to row-major values.
type Write struct {
	Work
	Dst    View
	Values []float64
}

// Read waits for a RowMajor matrix of workspace and stores it in Values.
type Read struct {
	Work
	Src    View
	Values []float64
}

// Type is as in Step.
func (s Transfer) Type() Type { return s.Device.Type }
func (s Copy) Type() Type     { return s.Dst.Type }
func (s Form) Type() Type     { return s.Child.Type }
func (s Gemm) Type() Type     { return s.A.Type }
func (s Scan) Type() Type     { return s.Src.Type }
func (s Pick) Type() Type     { return s.Whole.Type }
func (s Write) Type() Type    { return s.Dst.Type }
func (s Read) Type() Type     { return s.Src.Type }
func (s Survey) Type() Type   { return s.Src.Type }
func (s Residues) Type() Type { return s.Src.Type }
func (s Rebuild) Type() Type  { return s.Dst.Type }

func (s Transfer) String() string {
	if s.Stage == StageUpload {
		return fmt.Sprintf("transfer %d × %v → %v", s.Batch, s.Host, s.Device)
	}
	return fmt.Sprintf("transfer %d × %v → %v", s.Batch, s.Device, s.Host)
}

func (s Copy) String() string {
	return fmt.Sprintf("copy %d × %v %s %v", s.Batch, s.Src, s.arrow(), s.Dst)
}

func (s Form) String() string {
	products := fmt.Sprintf("products %d–%d %v", s.First, s.First+s.Count-1, s.Child)
	if s.Side == scheme.P {
		return fmt.Sprintf("form %s %s %d × %v", products, s.arrow(), s.Batch, s.Parent)
	}
	return fmt.Sprintf("form %d × %v → %s", s.Batch, s.Parent, products)
}

func (s Gemm) String() string {
	return fmt.Sprintf("gemm %d × %v · %v %s %v by %v", s.Batch, s.A, s.B, s.arrow(), s.C, s.Kernel)
}

func (s Write) String() string { return fmt.Sprintf("write → %v", s.Dst) }
func (s Read) String() string  { return fmt.Sprintf("read %v", s.Src) }

func (u Update) arrow() string {
	if u.Beta != 0 {
		return "+→"
	}
	return "→"
}
