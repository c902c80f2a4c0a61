// Package guard decides whether a fast scheme can multiply two matrices about as
// accurately as the classical product, entry by entry, and finds the scales and
// shifts that let it. docs/accuracy.md derives the tests and has a worked example.
//
// A line is a row of A or a column of B. A fast scheme's error in an entry is
// proportional to the norms of the lines that it mixes, while the promise is about
// Σ|a||b|, the entry of |A||B|. So the guard
//
//  1. takes a few lines (sample.go), from which it balances A's columns against B's rows,
//     and leaves the inner indices that dominate to a classical product (inner.go);
//  2. scans every line (lines.go, signature.go), keeps spikes apart (spikes.go), and scales
//     the lines to the same norm (scales.go);
//  3. runs the scheme on the few lines (miniature.go), and measures its error and that of
//     the classical product (measure.go). That tells how small Σ|a||b| may be;
//  4. shows that it is no smaller for any pair of lines (pairs.go).
//
// A line that fails is left out of the scheme, to be repaired by a classical
// product. If many fail, or the measured error is too large, the whole tile is refused.
package guard

import (
	"cmp"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/scan"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// The operands, and P among the forms, as indices.
const operandA, operandB, operandC = 0, 1, 2

// repairShare is one over the share of C that may be repaired. Beyond it the
// repairs would cost about half of what a level saves.
const repairShare = 10

// The reasons for refusing a tile, or for repairing a line.
const (
	notFinite    = "an operand holds NaN or Inf"
	allZero      = "no sampled term of the product is finite and nonzero"
	allShort     = "the operands look like whole or fixed-point numbers, whose sums it may keep exact"
	outOfRange   = "magnitudes are too near overflow or underflow to be balanced"
	spikes       = "single entries dominate both rows of A and columns of B"
	inaccurate   = "on a sample, the scheme's error was too far above the classical product's"
	littleShared = "some rows of A and columns of B may share too few large entries, " +
		"as in sparse, triangular, banded or sharply peaked data"
)

// Tile is A, B and C, where an executor holds them.
type Tile interface {
	// Lines returns some rows of A, some columns of B, and those rows of C if the Question has a Beta.
	// A tile that must wait for a device runs the likely Survey in the same wait.
	Lines(lines [2][]int, likely Survey) [3]Part
	// Survey scans all lines of an operand. It asks for a visitor, given their elements at the Positions.
	Survey(s Survey, operand int, team parallel.Team, visitor func(Part) scan.Visitor)
}

// Part is a matrix in host memory that has some wanted rows or columns at its Indices.
type Part struct {
	ir.HostMatrix
	Indices []int
}

// Survey asks for an ir.Scan of both operands, and for some inner indices of them.
type Survey struct {
	Scales    [2][]float64
	Tags      []float64
	Positions []int
}

// Question is what the guard must know of a product besides its operands.
type Question struct {
	Type ir.Type
	ir.Update
	Lines  [2]int // of A and of B
	Scheme *scheme.Scheme
	Depths []int // the inner dimension, and then that of each level's blocks
	SumRun int   // the terms that a base product adds up before it starts another sum
	// The forms add blocks together. BundleOf returns the first line of an operand that is added to the given one.
	BundleOf func(operand, line int) int
	Team     parallel.Team
}

// Verdict is the guard's answer.
type Verdict struct {
	// Refusal, if not empty, says why the tile must not run these levels.
	Refusal string
	// FewerMayDo says that a tile which was refused might pass with fewer levels.
	FewerMayDo bool
	// Scales are the ir.Form's Scales for L, R and P: the factors, and then any shifts.
	Scales [3][]Pair
	// Dominant lists the inner indices, and Repairs the rows of A and the columns of B,
	// that the scheme takes as zero. All are in order.
	Dominant []int
	Repairs  [2][]int
	// RepairReason says why, for one of the Repairs.
	RepairReason string
}

// Pair gives an operand's element (i, j) the number OfRows[i]·OfCols[j].
type Pair struct{ OfRows, OfCols []float64 }

// MaxShifts is the most shifts that a form has. L and R have at most one.
const MaxShifts = 2

// MaxRepairs returns the most that a Verdict repairs among so many lines.
func MaxRepairs(lines int) int { return lines / repairShare }

// hearing is the state of one call of Judge.
type hearing struct {
	Question
	sample sample
	inner
	sides   [2]side
	entries []entry
}

// Judge examines a tile.
func Judge(tile Tile, question Question) Verdict {
	first := hearing{Question: question, inner: evenInner(question.Depths[0])}
	first.takeSample(tile)
	second := first
	verdict := first.judge(tile, 0)
	most := MaxDominant(question.Depths[0])
	if verdict.Refusal != "" && 0 < len(first.dominant) && len(first.dominant) < most {
		return second.judge(tile, most) // more of them cost time, and are seldom needed
	}
	return verdict
}

func (h *hearing) judge(tile Tile, leastDominant int) Verdict {
	if refusal := h.balanceInner(leastDominant); refusal != "" {
		return Verdict{Refusal: refusal}
	}
	h.measureLines(tile)
	allowed := h.measureClassical()
	h.setAsideSpikes(allowed)
	if h.tooManyRepairs() {
		return Verdict{Refusal: h.repairReason()}
	}
	scales, representable := h.scales()
	if !representable {
		return Verdict{Refusal: outOfRange}
	}
	// A rare pair of lines errs by up to unlucky times the typical error. The worst entry
	// of a large product errs by up to room times the sample's worst.
	const unlucky, room = 4, 3
	typical := h.measureScheme(scales)
	limit, failed := max(allowed, promise)/room, h.sides[operandA].failed+h.sides[operandB].failed
	wasWithin := h.sampleIsWithin(limit)
	least := unlucky * typical / allowed * h.overestimate()
	if allowed < promise {
		// The classical sums cancel as they go, so the lines that the sample missed cannot raise the
		// allowed error. Windowed waves among those have erred fifteen times the typical error.
		least = max(least, 0.28)
	}
	if !h.testPairs(least) {
		return Verdict{Refusal: littleShared, FewerMayDo: true}
	}
	// Repairs may take a stray line out of the sample. But if they are many, the lines that are left are much like those.
	const strayShare = 100
	failed = h.sides[operandA].failed + h.sides[operandB].failed - failed
	onlyStrays := strayShare*failed <= h.Lines[operandA]+h.Lines[operandB]
	if !wasWithin && (!onlyStrays || !h.sampleIsWithin(limit)) {
		return Verdict{Refusal: inaccurate, FewerMayDo: true}
	}
	repairs := [2][]int{h.sides[operandA].repairs(), h.sides[operandB].repairs()}
	leaveOut(scales, repairs)
	return Verdict{Scales: scales, Dominant: h.dominant, Repairs: repairs, RepairReason: h.repairReason()}
}

func (h *hearing) tooManyRepairs() bool {
	m, n := h.Lines[operandA], h.Lines[operandB]
	return repairShare*(h.sides[operandA].failed*n+h.sides[operandB].failed*m) > m*n
}

func (h *hearing) repairReason() string {
	return cmp.Or(h.sides[operandA].reason, h.sides[operandB].reason)
}
