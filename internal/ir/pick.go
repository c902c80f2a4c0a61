package ir

import "fmt"

// Pick moves chosen lines between a Whole matrix and a compact Part of it: line s
// of Part stands for line Notes(NoteIndex, s) of Whole. The rows of both are contiguous.
type Pick struct {
	Work
	Action             PickAction
	Whole, Part, Notes View
	ByRow              bool
}

// The rows of a Pick's Notes.
const (
	NoteIndex = iota // for each line of Part
	NoteOpen         // for each position in a line: 0 if it is closed
)

// MaxIndex is the largest line that notes can name in every precision.
const MaxIndex = 1 << 24

// PickAction is what a Pick does with an element x of Whole and its fellow y of Part.
type PickAction uint8

// The actions.
const (
	Gather  PickAction = iota // y ← x, or 0 if closed
	AddBack                   // x ← x + y, unless closed; no line may be named twice
)

func (s Pick) String() string {
	lines := "columns"
	if s.ByRow {
		lines = "rows"
	}
	if s.Action == AddBack {
		return fmt.Sprintf("add %v to %s of %v", s.Part, lines, s.Whole)
	}
	return fmt.Sprintf("gather %s of %v → %v", lines, s.Whole, s.Part)
}
