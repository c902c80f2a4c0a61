package ir

// Scan reduces each line of Src, which is a row or a column, to a few statistics.
// The executor divides a line into Parts as it likes, and puts statistic s of
// part p in Dst(p·Kind.Stats() + s, line).
type Scan struct {
	Work
	Kind ScanKind
	// Notes has NoteRows rows, which the Kind explains. Exponents needs none.
	Src, Notes, Dst View
	ByRow           bool
	Parts           int
}

// ScanKind is the set of statistics that a Scan gives.
type ScanKind uint8

// The kinds. Their statistics follow.
const (
	Exponents ScanKind = iota
	Moments
	Shortfalls
)

// NoteRows is the height of the Notes of a Scan or a Pick.
const NoteRows = 4

// The rows of a Scan's Notes.
const (
	NoteScale  = iota // for each position in a line
	NoteWeight        // likewise
	NoteTag           // likewise
	NoteCentre        // for each line
)

// The Exponents of a line's elements x.
const (
	StatLogs  = iota // Σ log₂|x| over the finite nonzero x, taken as linear between powers of two
	StatCount        // how many those are
	StatLong         // how many of them are not short; see Type.MaxWhole
	ExponentStats
)

// The Moments of a line's elements x, where z = x·scale − centre and w is the
// weight. The sums keep NaN, and the maxima may pass over it.
const (
	StatRoots    = iota // Σ w·√(|z|·w)
	StatWeighted        // Σ |z|·w
	StatSquares         // Σ z²
	StatSum             // Σ z
	StatFourths         // Σ z⁴
	StatLargest         // the largest |x|
	StatPeak            // the largest |z|
	StatTagged          // the largest |z|·tag; with tags near 1, it tells where the peak is
	MomentStats
)

// StatShortfall is the only one of the Shortfalls: the sum of the scales at the elements below 1.
const StatShortfall = 0

// MaxStats is the most statistics that any kind has.
const MaxStats = MomentStats

// Stats returns how many statistics the kind has.
func (k ScanKind) Stats() int { return [...]int{ExponentStats, MomentStats, 1}[k] }

func (k ScanKind) String() string { return [...]string{"exponents", "moments", "shortfalls"}[k] }

// IsMaximum reports whether a statistic is a maximum, and not a sum.
func (k ScanKind) IsMaximum(stat int) bool {
	return k == Moments && (stat == StatLargest || stat == StatPeak || stat == StatTagged)
}

// MergeStat returns a statistic of two parts of a line together.
func MergeStat[T Real](kind ScanKind, stat int, x, y T) T {
	if kind.IsMaximum(stat) {
		return max(x, y)
	}
	return x + y
}
