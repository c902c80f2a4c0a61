package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// A kind of data is a few numbers in [0, 1) for each operand. Along the inner index, a line
// is an envelope times a carrier, over a floor of noise.
type kind [2]traits

type traits [traitCount]float64

const (
	envelope  = iota // which of the envelopes
	carrier          // which of the carriers
	centre           // of the envelope
	width            // likewise
	spread           // how much the lines' widths and frequencies differ
	wander           // how much their centres do
	frequency        // of a wave
	floor            // the size of the noise
	share            // of the lines that are of this kind; the others are normal
	scatter          // whether those are a range, or spread among the others
	traitCount
)

// An envelope is a function of the distance x from its centre, in widths.
var envelopes = []struct {
	name string
	at   func(x float64) float64
}{
	{"flat", func(float64) float64 { return 1 }},
	{"Lorentzian", func(x float64) float64 { return 1 / (1 + x*x) }},
	{"Gaussian", func(x float64) float64 { return math.Exp(-x * x) }},
	{"exponential", func(x float64) float64 { return math.Exp(-math.Abs(x)) }},
	{"power-law", func(x float64) float64 { return 1 / (1 + math.Abs(x)) }},
	{"stepped", func(x float64) float64 { return 1 / (1 + math.Exp(4*x)) }},
}

// point is what a carrier may depend on.
type point struct {
	x, phase      float64
	noise, shared float64 // normal numbers: its own, and one that all lines have at this index
}

var carriers = []struct {
	name string
	at   func(point) float64
}{
	{"even", func(point) float64 { return 1 }},
	{"odd", func(p point) float64 { return p.x }},
	{"cosine", func(p point) float64 { return math.Cos(p.phase) }},
	{"sine", func(p point) float64 { return math.Sin(p.phase) }},
	{"chirp", func(p point) float64 { return math.Cos(p.phase * math.Abs(p.x)) }},
	{"square wave", func(p point) float64 { return math.Copysign(1, math.Sin(p.phase)) }},
	{"normal", func(p point) float64 { return p.noise }},
	{"rectified", func(p point) float64 { return max(0, p.noise) }},
	{"heavy-tailed", func(p point) float64 { return math.Sinh(1.5 * p.noise) }},
	{"1 + shared", func(p point) float64 { return 1 + p.shared }},
	{"1 − shared", func(p point) float64 { return 1 - p.shared }},
}

func choose[T any](options []T, trait float64) T { return options[int(trait*float64(len(options)))] }

// between returns a number from low to high, evenly in its logarithm.
func between(low, high, trait float64) float64 { return low * math.Pow(high/low, trait) }

// randomKind has B much like A, since lines that meet are the hard case.
func randomKind(random *rand.Rand) (k kind) {
	for i := range traitCount {
		k[0][i] = random.Float64()
		if k[1][i] = k[0][i]; i == carrier || random.IntN(4) == 0 {
			k[1][i] = random.Float64()
		}
	}
	return k
}

// mutated returns a kind nearby.
func (k kind) mutated(random *rand.Rand) kind {
	for range 2 {
		i, step := random.IntN(traitCount), 0.15*random.NormFloat64()
		for _, operand := range [][]int{{0}, {1}, {0, 1}}[random.IntN(3)] {
			k[operand][i] = min(max(k[operand][i]+step, 0), math.Nextafter(1, 0))
		}
	}
	return k
}

func (t traits) width(depth int) float64 { return between(2, float64(depth), t[width]) }
func (t traits) floor() float64          { return between(1e-9, 1, math.Sqrt(t[floor])) }
func (t traits) share() float64          { return min(between(0.01, 1e3, t[share]), 1) }

func (t traits) describe(depth int) string {
	return fmt.Sprintf("%s %s, width %.0f, floor %.0e, %.0f%% of lines", choose(envelopes, t[envelope]).name,
		choose(carriers, t[carrier]).name, t.width(depth), t.floor(), 100*t.share())
}

// draw calls set for every element of some lines.
func (t traits) draw(random *rand.Rand, lines int, shared []float64, set func(line, index int, value float64)) {
	shape, wave, depth := choose(envelopes, t[envelope]).at, choose(carriers, t[carrier]).at, float64(len(shared))
	order, noiseSize := random.Perm(lines), t.floor()
	if t[scatter] < 0.5 {
		slices.Sort(order)
	}
	for rank, line := range order {
		vary := func() float64 { return math.Exp(t[spread] * t[spread] * random.NormFloat64()) }
		middle := depth * (math.Round(4*t[centre])/4 + math.Pow(t[wander], 6)*(random.Float64()-0.5))
		scale, pace := t.width(len(shared))*vary(), between(3/depth, math.Pi, t[frequency])*vary()
		for index, common := range shared {
			value := random.NormFloat64()
			if offset := float64(index) + 0.5 - middle; float64(rank) < t.share()*float64(lines) {
				p := point{x: offset / scale, phase: pace * offset, noise: value, shared: common}
				value = shape(p.x)*wave(p) + noiseSize*random.NormFloat64()
			}
			set(line, index, value)
		}
	}
}
