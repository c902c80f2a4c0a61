package ir

import "fmt"

// Modular arithmetic has three steps of its own, which go around Forms and Gemms on residues:
//
//   - The operands may have any strides.
//   - Residues are Int8, each the number nearest 0 for its matrix's modulus. They are RowMajor, in rows of
//     whole words that start on a ResiduePiece. B's are the transposes of such, so that both factors
//     run along the inner dimension, in whole pieces. Their Update has an Alpha of 1, and a Beta of 0 or 1.
//   - Notes, such as grids and tables, are Float32.

// A word and a piece of residues are what a shader stores and loads at once.
const ResidueWord, ResiduePiece = 4, 16

// MaxResidueDepth bounds the length of a line in one step. An int32 holds four times as many products.
const MaxResidueDepth = 1 << 15

// Moduli says which modulus each matrix of a batch has: matrix i has number (Start+i)/Each.
type Moduli struct{ Start, Each int }

// Of returns the number of a matrix's modulus.
func (m Moduli) Of(matrix int) int { return (m.Start + matrix) / m.Each }

// From returns the moduli of the batch that starts at a later matrix.
func (m Moduli) From(matrix int) Moduli { return Moduli{m.Start + matrix, m.Each} }

// OfChildren returns the moduli of a batch in which each matrix has become rank matrices.
func (m Moduli) OfChildren(rank int) Moduli { return Moduli{m.Start * rank, m.Each * rank} }

// Within returns the same moduli for a batch of some length, in numbers that do not grow with the levels.
func (m Moduli) Within(batch int) Moduli {
	if m.Each <= batch {
		return m
	}
	first := min(m.Each-m.Start%m.Each, batch) // how many have the first modulus
	return Moduli{(m.Of(0)+1)*batch - first, batch}
}

// Survey finds what the choice of grids needs to know of each row of an operand. Part p of a row is every
// Parts-th element from p on. Row i of matrix b gets row b·Src.Rows+i of Dst, with SurveyStats notes a part.
type Survey struct {
	Work
	Src, Dst     View
	Batch, Parts int
}

// The notes of a Survey. They are of the finite, nonzero elements x, and the sums are within half a percent.
const (
	SurveyLow     = iota // the least e for which some x has the bit 2^e; NoExponent if there is no x
	SurveyTop            // the least e with all |x| < 2^e; −NoExponent if there is no x, NoExponent with NaN or Inf
	SurveySum            // Σ |x|/2^top
	SurveySquares        // Σ (x/2^top)²
	SurveyStats
)

// NoExponent is beyond the exponent of any element. As a line's grid, it says that none holds the line.
const NoExponent = 4096

// Residues takes each element of an operand as the nearest whole multiple of 2^g, where g is its
// row's grid, and reduces that multiple by Count moduli from First on. Matrix b's residues by the
// c-th of them are matrix c·Batch+b of Dst, which has zeros past the edges of Src and in rows with no grid.
// The grids of int64s are never negative.
type Residues struct {
	Work
	Src, Grids, Dst     View // Grids has one row, which holds those of Batch·Src.Rows rows
	Batch, First, Count int
}

// ExactDepth is how many products of residues a float32 can add to a residue without rounding.
const ExactDepth = 1024

// WidenedElements returns the float32s in which the host multiplies so many matrices of residues at a time.
func WidenedElements(batch, m, k, n int) int { return batch * (min(k, ExactDepth)*(m+n) + m*n) }

// Rebuild finds the whole number that has each entry's residues by the first Count moduli, multiplies
// it by 2 to the grids of its row and its column, rounds it once, and updates Dst with that.
// It leaves an entry whose row or column has no grid. An int64 that overflows becomes the least one.
//
// Each product and the sum of the Update are rounded by themselves.
type Rebuild struct {
	Work
	Src, Dst     View // Src is laid out as the Dst of Residues
	Grids        View // row 0 has the rows' grids, and row 1 the columns'
	Table        View // from modular.RebuildTable, on a target that reads tables
	Batch, Count int
	Update
}

func (s Survey) String() string { return fmt.Sprintf("survey %d × %v → %v", s.Batch, s.Src, s.Dst) }

func (s Residues) String() string {
	return fmt.Sprintf("reduce %d × %v by moduli %d–%d → %v", s.Batch, s.Src, s.First, s.First+s.Count-1, s.Dst)
}

func (s Rebuild) String() string {
	return fmt.Sprintf("rebuild from %d moduli %v %s %d × %v", s.Count, s.Src, s.arrow(), s.Batch, s.Dst)
}
