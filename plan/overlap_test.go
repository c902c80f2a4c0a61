package plan

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// simulatedClock times steps as a device runs them. The host queues computing steps
// and goes on, but it carries out each transfer itself, once the buffer is free.
type simulatedClock struct {
	host, device float64
	busyUntil    map[ir.BufferID]float64
	depth        float64 // the seconds of steps that can be queued
	serial       float64 // the time if nothing overlapped
}

func viewsOf(step ir.Step) []ir.View {
	switch s := step.(type) {
	case ir.Gemm:
		return []ir.View{s.A, s.B, s.C}
	case ir.Form:
		return []ir.View{s.Parent, s.Child}
	case ir.Copy:
		return []ir.View{s.Src, s.Dst}
	case ir.Scan:
		return []ir.View{s.Src}
	case ir.Survey:
		return []ir.View{s.Src}
	case ir.Residues:
		return []ir.View{s.Src}
	case ir.Rebuild:
		return []ir.View{s.Dst}
	case ir.Pick:
		return []ir.View{s.Whole, s.Part}
	}
	return nil
}

func (c *simulatedClock) run(step ir.Step) {
	seconds := step.Cost().Seconds
	c.serial += seconds
	switch s := step.(type) {
	case ir.Transfer:
		c.host = max(c.host, c.busyUntil[s.Device.Buffer]) + seconds
	case ir.Inspect: // of the host's operands
		c.host += seconds
	case ir.Read:
		c.host = max(c.host, c.device) + seconds
	default:
		c.host = max(c.host, c.device-c.depth)
		c.device = max(c.host, c.device) + seconds
		for _, view := range viewsOf(step) {
			c.busyUntil[view.Buffer] = c.device
		}
	}
}

func simulate(p *Plan) (overlapped, serial float64) {
	clock := simulatedClock{busyUntil: map[ir.BufferID]float64{}, depth: (target.QueuedSlices - 1) * p.layout.model.Slice}
	for step := range p.Steps(false) {
		clock.run(step)
	}
	return max(clock.host, clock.device), clock.serial
}

// With -v this prints the table of docs/performance.md. Nothing in it is measured.
func TestTransfersOverlapOnASimulatedClock(t *testing.T) {
	for _, test := range []struct {
		precision ir.Type
		m, k, n   int
		in        ir.Arithmetic
		most      float64 // of the time without overlap
	}{
		{ir.Float32, 2048, 2048, 2048, ir.Native, 0.95},
		{ir.Float32, 4096, 4096, 4096, ir.Native, 0.75},
		{ir.Float32, 8192, 8192, 8192, ir.Native, 0.8},
		{ir.Float32, 16384, 16384, 16384, ir.Native, 0.95},
		{ir.Float32, 100_000, 2048, 2048, ir.Native, 0.75},
		{ir.Float32, 2048, 100_000, 2048, ir.Native, 0.75},
		{ir.Float64, 4096, 4096, 4096, ir.Native, 0.95},
		{ir.Float64, 8192, 8192, 8192, ir.Modular, 0.95},
	} {
		product, card := ir.Dense(test.precision, test.m, test.k, test.n).In(test.in), profile(t, "discrete")
		product.Scheme, product.Levels, product.Budget = open(t, "accurate48"), ir.AutoLevels, card.Budget
		p, errOverlapped := Build(product, card)
		card.Overlaps = false
		whole, errWhole := Build(product, card)
		if errOverlapped != nil || errWhole != nil {
			t.Fatal(errOverlapped, errWhole)
		}
		got, _ := simulate(p)
		_, serial := simulate(whole)
		name := fmt.Sprintf("%v %v %d×%d×%d", test.in, test.precision, test.m, test.k, test.n)
		t.Logf("%s, modelled ms: transfers %.0f, in turn %.0f, overlapped %.0f (planned %.0f; tile %v, levels %d)",
			name, 1e3*whole.times.moving, 1e3*serial, 1e3*got, 1e3*p.Seconds(), p.layout.tile, p.layout.levels)
		if got > test.most*serial || got > 1.15*p.Seconds() || got < 0.8*p.Seconds() {
			t.Errorf("%s takes %.3g s, against %.3g in turn and %.3g as planned", name, got, serial, p.Seconds())
		}
	}
}

func TestTilesOfBThatAreKeptTravelOnce(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 5))
		product := ir.Dense(ir.Float32, 65+random.IntN(130), 4+random.IntN(30), 65+random.IntN(200))
		card := profile(t, "discrete")
		product.Scheme, product.Levels, product.Budget = open(t, "accurate48"), random.IntN(2), card.Budget
		tile := shape{1, 64, product.A.Cols, 64}
		p := planWith(t, product, card, choices{tile, product.Levels, uncut, 1 << 30, true})
		checkResult(t, p, random)
		moved := 0
		for step := range p.Steps(false) {
			if s, isTransfer := step.(ir.Transfer); isTransfer && s.Host.Buffer == ir.OperandB {
				moved += s.Host.Rows * s.Host.Cols
			}
		}
		if moved != product.B.Rows*product.B.Cols {
			t.Errorf("seed %d: %d elements of B were sent:\n%v", seed, moved, p)
		}
	}
}
