package guard

import (
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/scan"
)

const (
	// A line is centred if its mean holds this share of its squares, and its operand has this share of such lines.
	leastMeanShare, leastCentredLines = 0.15, 0.125
	// Centring adds terms whose rounding errors grow with a line's whole norm. So a
	// line counts for at least this share of that, however little centring leaves.
	leastSize = 0.5
)

// side is the lines of one operand.
type side struct {
	lines   []line
	failed  int    // how many need repair
	reason  string // why the first of those does
	centred bool
}

type state uint8

const (
	live   state = iota // the scheme multiplies it
	zero                // it holds nothing else
	failed              // it needs repair
)

// line describes a row of A or a column of B, with its inner scales applied.
type line struct {
	state state
	norm  float64
	// size is what the scheme's error is proportional to: the norm, or less after centring.
	size float64
	// centre is taken from each element, and sum is what they then add up to.
	centre, sum float64
	// spike is the largest magnitude over the bulk: about 0.1 in normal data, and
	// above 1 if one element holds a third of the squares or more.
	spike float64
	place int // of the spike
	// burst is like spike, but of the other large elements together.
	burst float64
	signature
}

func (s *side) fail(index int, reason string) {
	s.lines[index] = line{state: failed}
	if s.failed == 0 {
		s.reason = reason
	}
	s.failed++
}

func (s *side) repairs() (indices []int) {
	for i := range s.lines {
		if s.lines[i].state == failed {
			indices = append(indices, i)
		}
	}
	return indices
}

// each returns a value for every live line, and 0 for the others.
func (s *side) each(value func(index int, l *line) float64) []float64 {
	values := make([]float64, len(s.lines))
	for i := range s.lines {
		if s.lines[i].state == live {
			values[i] = value(i, &s.lines[i])
		}
	}
	return values
}

// survey returns what the inner scaling calls for.
func (h *hearing) survey() Survey {
	scales := [2][]float64{h.schemeScales(operandA).powers(), h.schemeScales(operandB).powers()}
	return Survey{Scales: scales, Tags: h.tags(), Positions: h.drawPositions()}
}

// measureLines scans every element.
func (h *hearing) measureLines(tile Tile) {
	survey := h.survey()
	for operand := range h.sides {
		s, faults := &h.sides[operand], make([]string, h.Lines[operand])
		s.lines = make([]line, len(faults))
		tile.Survey(survey, operand, h.Team, func(part Part) scan.Visitor {
			sign := h.signer(operand, survey.Positions, part)
			return func(first int, all []ir.Stats) {
				lines := s.lines[first:][:len(all)]
				for i, stats := range all {
					lines[i].norm = math.Sqrt(stats[ir.StatSquares])
				}
				sign(first, lines)
				for i, stats := range all {
					faults[first+i] = h.describe(&lines[i], stats)
				}
			}
		})
		for i, fault := range faults {
			if fault != "" {
				s.fail(i, fault)
			}
		}
		s.centre(h.schemeDepth())
	}
}

// describe completes a line that has its norm and its signature, or says why it must be repaired.
func (h *hearing) describe(l *line, stats ir.Stats) (fault string) {
	switch {
	case math.IsNaN(l.norm) || math.IsInf(stats[ir.StatLargest], 0):
		return notFinite
	case stats[ir.StatLargest] == 0:
		l.state = zero
	case stats[ir.StatPeak] > 0 && !h.summedReliably(stats[ir.StatSquares]):
		return outOfRange
	case l.norm == 0 || l.hits == 0:
		return littleShared
	default:
		l.size, l.sum, l.place = l.norm, stats[ir.StatSum], placeOf(stats)
		l.spike, l.burst = stats[ir.StatPeak]/l.bulk, h.burstOf(stats)/l.bulk
	}
	return ""
}

// schemeDepth returns the number of inner indices that the scheme multiplies.
func (h *hearing) schemeDepth() float64 { return float64(h.Depths[0] - len(h.dominant)) }

// summedReliably reports whether a sum of squares is far from overflow and underflow.
func (h *hearing) summedReliably(squares float64) bool {
	const spareBits = 20
	_, exponent := math.Frexp(squares)
	return squares > 0 && squares <= math.MaxFloat64 && max(exponent, -exponent) <= h.Type.MaxExponent()-spareBits
}

// centre takes out the means that are large, because a sum of centred values rounds far less than one that drifts.
func (s *side) centre(depth float64) {
	var leaning []*line
	for i := range s.lines {
		if l := &s.lines[i]; l.state == live && l.sum*l.sum >= leastMeanShare*depth*l.norm*l.norm {
			leaning = append(leaning, l)
		}
	}
	if s.centred = float64(len(leaning)) >= leastCentredLines*float64(len(s.lines)); !s.centred {
		return
	}
	for _, l := range leaning {
		fraction, exponent := math.Frexp(l.sum / depth)
		l.centre = math.Ldexp(float64(float32(fraction)), exponent) // exact in any precision
		l.size = math.Sqrt(max(l.norm*l.norm-l.sum*l.centre, leastSize*leastSize*l.norm*l.norm))
		l.sum -= depth * l.centre
	}
}
