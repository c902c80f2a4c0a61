// Package guard decides whether a fast scheme can multiply two matrices about as
// accurately as the classical product, entry by entry, and finds the scales and
// shifts that let it. docs/accuracy.md derives the tests and has a worked example.
//
// A line is a row of A or a column of B. A fast scheme's error in an entry is
// proportional to the norms of the lines that it mixes, while the promise is about
// Σ|a||b|, the entry of |A||B|. So the guard
//
//  1. scales each column of A against the same row of B (inner.go);
//  2. measures each line, and takes its mean out where that is large (lines.go), and
//     looks for spikes (spikes.go);
//  3. shows for each pair of lines that their overlap, Σ|a||b| ÷ ‖a‖‖b‖, is large
//     enough: by a bound (bound.go), or else by a sample (sample.go). How large depends
//     on how much the classical product rounds (partial.go);
//  4. scales all lines to the same norm (scales.go).
//
// A line that fails is left out of the scheme, to be repaired by a classical
// product. If many fail, the whole tile is refused.
package guard

import (
	"cmp"
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// overlapPerGrowth times a scheme's growth is the least overlap that is accepted.
// At that overlap the families of fmm/families_test.go stay within the promise.
const overlapPerGrowth = 0.06

// repairShare is one over the share of C that may be repaired. Beyond it the
// repairs would cost about half of what a level saves.
const repairShare = 10

// The reasons for refusing a tile, or for repairing a line.
const (
	notFinite  = "an operand holds NaN or Inf"
	allZero    = "no term of the product is finite and nonzero"
	allShort   = "the operands look like whole or fixed-point numbers, whose sums it may keep exact"
	fewTerms   = "a few terms dominate every sum"
	outOfRange = "magnitudes are too near overflow or underflow to be balanced"
	spikes     = "single entries dominate both rows of A and columns of B"
	noOverlap  = "some rows of A and columns of B may share too few large entries, " +
		"as in sparse, triangular, banded, sharply peaked or steeply graded data"
)

// Stats holds an ir.Scan's statistics of one row or column.
type Stats [ir.MaxStats]float64

// Notes holds the values of an ir.Scan's or an ir.Pick's Notes. Missing ones are 0.
type Notes [ir.NoteRows][]float64

// Tile is A and B, where an executor holds them. Operand 0 is A and operand 1 is B.
// With few, a scan takes only a few of the operand's lines.
type Tile interface {
	// Exponents scans each column of A, or each row of B.
	Exponents(operand int, few bool) []Stats
	// Moments scans each line.
	Moments(operand int, few bool, notes Notes) []Stats
	// PartialSums multiplies a few lines over the first inner indices, whose count SampleUnit divides.
	PartialSums(depth int) PartialSums
	// Sample keeps an ir.Sample of some columns of A, or of as many rows of B.
	Sample(operand int, notes Notes)
	// MultiplySamples computes some rows of their product, from first on, and returns how many.
	MultiplySamples(first int, factor float64) (rows int)
	// Shortfalls scans each of those rows for operand 0, and each column for operand 1.
	Shortfalls(operand int, notes Notes) []Stats
}

// Question is what the guard must know of a product besides its operands.
type Question struct {
	Type   ir.Type
	Alpha  float64
	Levels int
	Growth float64 // the scheme's typical growth in one level
	// The forms add blocks together. BundleOf returns the first line of an operand that
	// is added to the given one, and PlaceOf likewise the first inner index.
	BundleOf func(operand, line int) int
	PlaceOf  func(index int) int
}

// Verdict is the guard's answer.
type Verdict struct {
	// Refusal, if not empty, says why the tile must not run these levels.
	Refusal string
	// FewerMayDo says that a tile which was refused might pass with fewer levels.
	FewerMayDo bool
	// Scales are the ir.Form's Scales for L, R and P: the factors, and then any shifts.
	Scales [3][]Pair
	// Repairs lists in order the rows of A and the columns of B that the scheme takes as zero.
	Repairs [2][]int
	// RepairReason says why, for one of them.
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
	tile Tile
	inner
	sides [2]side
}

// Judge examines a tile.
func Judge(tile Tile, question Question) Verdict {
	h := hearing{Question: question, tile: tile}
	if refusal := h.balanceInner(); refusal != "" {
		return Verdict{Refusal: refusal}
	}
	for operand := range h.sides {
		h.measure(operand)
	}
	h.setAsideSpikes()
	if h.tooManyRepairs() {
		return Verdict{Refusal: h.repairReason()}
	}
	for operand := range h.sides {
		h.centre(operand)
	}
	if !h.testOverlap(overlapPerGrowth * math.Pow(h.Growth, float64(h.Levels)) * h.strictness()) {
		return Verdict{Refusal: noOverlap, FewerMayDo: true}
	}
	scales, representable := h.scales()
	if !representable {
		return Verdict{Refusal: outOfRange}
	}
	repairs := [2][]int{h.sides[0].repairs(), h.sides[1].repairs()}
	return Verdict{Scales: scales, Repairs: repairs, RepairReason: h.repairReason()}
}

// testOverlap sets aside lines until all the others overlap by at least so much,
// and reports false if that takes too many.
func (h *hearing) testOverlap(least float64) bool {
	if h.overlapBound() >= least {
		return true
	}
	h.setAsidePeakedLines(least)
	if h.tooManyRepairs() {
		return false
	}
	return h.overlapBound() >= least || h.testSample(least)
}

func (h *hearing) tooManyRepairs() bool {
	a, b := &h.sides[0], &h.sides[1]
	return repairShare*(a.failed*len(b.lines)+b.failed*len(a.lines)) > len(a.lines)*len(b.lines)
}

func (h *hearing) repairReason() string { return cmp.Or(h.sides[0].reason, h.sides[1].reason) }
