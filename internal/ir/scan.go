package ir

import "fmt"

// Scan reduces each line of Src, which is a row or a column, to its Stats.
// The executor divides a line into Parts as it likes, and puts statistic s of
// part p in Dst(p·StatCount + s, line).
type Scan struct {
	Work
	Src, Notes, Dst View
	ByRow           bool
	Parts           int
}

// The rows of a Scan's Notes, which have a number for each position in a line.
const NoteScale, NoteTag = 0, 1

// NoteRows is the height of the Notes of a Scan or a Pick.
const NoteRows = 2

// The statistics of a line's elements x, where z = x·scale. The sums come first.
// They keep NaN, and the maxima may pass over it.
const (
	StatSquares = iota // Σ z²
	StatSum            // Σ z
	StatFourths        // Σ z⁴
	StatLargest        // the largest |x|
	StatPeak           // the largest |z|
	StatTagged         // the largest |z|·tag; with tags near 1, it tells where the peak is
	StatCount
)

// Stats holds the statistics of a line, or of a part of one.
type Stats [StatCount]float64

// Merge takes in one statistic of another part of the line.
func (s *Stats) Merge(stat int, value float64) {
	if stat < StatLargest {
		s[stat] += value
	} else {
		s[stat] = max(s[stat], value)
	}
}

// HostMatrix is a view together with its buffer, in host memory.
type HostMatrix struct {
	View
	Memory []byte
}

// Inspect lets the guard read some matrices on the host, until the next step. Those in host memory
// are read where they lie, while a device goes on with its work. The others take one wait for all.
type Inspect struct {
	Work
	Views []View
	Into  *Inspection
}

// Inspection is what an executor answers an Inspect with.
type Inspection struct {
	Matrices []HostMatrix
	Threads  int // the most that may read them, or 0 for all
}

// Type is as in Step.
func (s Inspect) Type() Type { return s.Views[0].Type }

func (s Inspect) String() string { return fmt.Sprintf("inspect %v", s.Views) }
func (s Scan) String() string    { return fmt.Sprintf("scan %v → %v", s.Src, s.Dst) }
