package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

const (
	leastTimed, mostTimed = 256, 4096
	// A kernel's rate is taken at the first size that runs this long.
	kernelTime = 10 * time.Millisecond
)

// check runs a product on the device, whose shaders pass their self-tests first, and verifies it.
func (s *session) check(x *trial, m method, watch ir.Watch) (ir.Outcome, error) {
	product, err := x.by(m)
	if err != nil {
		return ir.Outcome{}, err
	}
	outcome, _, err := x.run(s.ctx, s.device, product, watch)
	if err != nil {
		return outcome, err
	}
	return outcome, x.verify(product)
}

func (s *session) checkKernels() {
	s.heading("Base kernels")
	s.columns("kernel", "result      n    GFLOP/s   modelled")
	for _, p := range ir.KernelTypes {
		model := &s.stored.Models[p]
		if len(model.Kernels) == 0 {
			continue
		}
		for _, kernel := range s.device.Info().Candidates(p) {
			s.row(fmt.Sprint(p, " ", kernel), func() (string, error) {
				s.use(s.stored.Only(p, target.RatedKernel{Kernel: kernel, Rate: model.Kernels[0].Rate}))
				n, rate, err := s.checkKernel(p, kernel)
				return fmt.Sprintf("ok %10d %10.1f %10s", n, rate/1e9, modelledRate(model, kernel)), err
			})
		}
	}
}

// checkKernel verifies a product with ragged edges, and then larger ones until one is long enough to time.
func (s *session) checkKernel(p ir.Type, kernel ir.Kernel) (n int, rate float64, err error) {
	elements, classical, draw := p, method{}, data(normal)
	if p == ir.Int8 {
		elements, classical.arithmetic, draw = ir.Float32, ir.Modular, smallIntegers
	}
	x, err := newTrial(elements, 2*kernel.M+5, 131, 2*kernel.N+3, draw)
	if err == nil {
		_, err = s.check(x, classical, ir.Watch{})
	}
	for n = leastTimed; err == nil; n *= 2 {
		cols := n
		if kernel.Family == ir.Direct && kernel.K > ir.Quad { // only ever chosen for a few columns
			cols = ir.Quad
		}
		var outcome ir.Outcome
		if x, err = newTrial(elements, n, n, cols, draw); err == nil {
			outcome, err = s.check(x, classical, ir.Watch{Stages: true})
		}
		if took := outcome.Stages[ir.StageBase]; err == nil && (took >= kernelTime || n == mostTimed) {
			rate = x.shape.Flops() / max(took, time.Microsecond).Seconds()
			if outcome.Modular != nil {
				rate *= float64(outcome.Modular.Moduli)
			}
			return n, rate, nil
		}
	}
	return 0, 0, err
}

// The guard treats these otherwise than normal data.

func positive(random *rand.Rand, _, _ int) float64 { return random.Float64() }

func halfZeros(random *rand.Rand, _, _ int) float64 { return max(random.NormFloat64(), 0) }

func oddLines(random *rand.Rand, i, j int) float64 {
	switch {
	case i == 3 && j == 5:
		return math.Inf(1)
	case i == 7 && j == 9:
		return 1e6
	}
	return random.NormFloat64()
}

// checkOtherShaders runs products that take the forms, the guard's passes and the steps around residues.
func (s *session) checkOtherShaders() {
	s.heading("Forms, the guard and modular arithmetic")
	s.columns("product", "result")
	guarded := method{levels: ir.AutoLevels}
	for _, t := range ir.Floats {
		for _, c := range []struct {
			name string
			method
			draw data
		}{
			{"accurate48", method{levels: 1}, normal},
			{"strassen, two levels", method{scheme: "strassen", levels: 2}, normal},
			{"rational48, by table", method{scheme: "rational48", levels: 1}, normal},
			{"guarded, normal data", guarded, normal},
			{"guarded, positive data", guarded, positive},
			{"guarded, half zeros", guarded, halfZeros},
			{"guarded, an outlier and Inf", guarded, oddLines},
			{"modular, accurate48", method{arithmetic: ir.Modular, levels: 1}, normal},
			{"modular, strassen", method{arithmetic: ir.Modular, scheme: "strassen", levels: 1}, normal},
		} {
			kernels := c.kernels(t)
			if len(s.stored.Models[kernels].Kernels) == 0 {
				continue
			}
			s.row(fmt.Sprint(t, " ", c.name), func() (string, error) {
				s.use(eagerToRecurse(s.stored, kernels))
				x, err := newTrial(t, 509, 515, 512, c.draw)
				if err != nil {
					return "", err
				}
				outcome, err := s.check(x, c.method, ir.Watch{})
				return fmt.Sprintf("ok, levels %d: %s", outcome.Levels, outcome.Reason), err
			})
		}
	}
}

// eagerToRecurse returns a target on which only arithmetic takes time, so that a small product gets a level.
func eagerToRecurse(t *target.Target, p ir.Type) *target.Target {
	const boundless = 1e18
	eager := *t
	m := &eager.Models[p]
	m.Read, m.Write, m.Transfer = boundless, boundless, boundless
	m.Dispatch, m.RoundTrip, m.Parallelism, m.MinBase = 0, 0, 1, 64
	return &eager
}
