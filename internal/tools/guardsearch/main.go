// Command guardsearch looks for smooth, peaked, oscillating and graded data on which the accuracy
// guard breaks its promise. It draws kinds at random, and then varies the worst. It fails if it finds one.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/testkit/eager"
)

const promise = 10

type settings struct {
	device, dtype       string
	side, depth, trials int
	seed                uint64
}

func main() {
	var s settings
	flag.StringVar(&s.device, "device", "cpu", "as for fmmgpu mul")
	flag.StringVar(&s.dtype, "dtype", "float32", "float32 or float64")
	flag.IntVar(&s.side, "side", 256, "the result's side; a device needs 256 for a level, and two levels take 512")
	flag.IntVar(&s.depth, "depth", 2048, "the inner dimension")
	flag.IntVar(&s.trials, "trials", 400, "the products to try")
	flag.Uint64Var(&s.seed, "seed", 1, "the seed")
	flag.Parse()
	log.SetFlags(0)
	if err := s.run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

// trial is a kind of data and what became of it.
type trial struct {
	kind
	levels int
	ratio  float64 // of its componentwise error to gonum's, which counts as at least one rounding
}

func (s settings) run(out io.Writer) (err error) {
	try := map[string]func(settings, *engine.Engine, kind, *rand.Rand) (trial, error){
		"float32": tryKind[float32], "float64": tryKind[float64],
	}[s.dtype]
	if try == nil || min(s.side, s.depth) < 4*eager.MinBase || s.trials < 1 {
		return fmt.Errorf("give float32 or float64, sizes of at least %d, and at least one trial", 4*eager.MinBase)
	}
	e, err := s.open()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	const parents = 8
	random := rand.New(rand.NewPCG(s.seed, 0))
	var done []trial // the worst first
	for i := range s.trials {
		k := randomKind(random)
		if i >= max(s.trials/2, parents) {
			k = done[random.IntN(parents)].mutated(random)
		}
		t, err := try(s, e, k, random)
		if err != nil {
			return err
		}
		done = append(done, t)
		slices.SortStableFunc(done, func(x, y trial) int { return cmp.Compare(y.ratio, x.ratio) })
	}
	return s.report(out, done)
}

func (s settings) report(out io.Writer, done []trial) error {
	fast := slices.DeleteFunc(slices.Clone(done), func(t trial) bool { return t.levels == 0 })
	if len(fast) == 0 {
		return errors.New("no product ran the scheme")
	}
	text := fmt.Sprintf("%d of %d products ran the scheme. The worst of all and of those, in times gonum's error:\n",
		len(fast), len(done))
	for _, t := range []trial{done[0], fast[0]} {
		a, b := t.kind[0].describe(s.depth), t.kind[1].describe(s.depth)
		text += fmt.Sprintf("%5.1f  levels %d: (%s) by (%s)\n", t.ratio, t.levels, a, b)
	}
	if _, err := io.WriteString(out, text); err != nil {
		return err
	} else if done[0].ratio > promise {
		return errors.New("the promise is broken")
	}
	return nil
}

// open returns an engine that recurses on small products.
func (s settings) open() (*engine.Engine, error) {
	o := options.Default()
	o.Device, o.Arithmetic = options.CanonicalDevice(s.device), options.NativeArithmetic
	e, err := engine.Open(engine.Settings{Options: o})
	if err != nil {
		return nil, err
	}
	e.Host.Remodel(eager.Remodel)
	if opened, err := e.GPUs.Open(ir.Float32); o.NamesDevice() && err == nil {
		opened.(*device.Device).Remodel(eager.Copy)
	}
	return e, nil
}

func tryKind[T ir.Real](s settings, e *engine.Engine, k kind, random *rand.Rand) (trial, error) {
	a := hostref.Matrix[T]{Rows: s.side, Cols: s.depth, Data: make([]T, s.side*s.depth)}
	b := hostref.Matrix[T]{Rows: s.depth, Cols: s.side, Data: make([]T, s.side*s.depth)}
	shared, c := make([]float64, s.depth), make([]T, s.side*s.side)
	for t := range shared {
		shared[t] = random.NormFloat64()
	}
	k[0].draw(random, s.side, shared, func(i, t int, value float64) { a.Data[i*s.depth+t] = T(value) })
	k[1].draw(random, s.side, shared, func(j, t int, value float64) { b.Data[t*s.side+j] = T(value) })
	result, err := engine.Multiply(context.Background(), e, engine.Product[T]{
		A: engine.RowMajor(a.Data, a.Rows, a.Cols, a.Cols), B: engine.RowMajor(b.Data, b.Rows, b.Cols, b.Cols),
		C: engine.RowMajor(c, s.side, s.side, s.side), Batch: 1, Alpha: 1,
	})
	if err != nil {
		return trial{}, err
	}
	exact, roundoff := hostref.Extended(a, b, a.Rows), math.Ldexp(1, -ir.TypeOf[T]().SignificandBits())
	ours := hostref.Measure(c, exact).Componentwise
	hostref.Product(c, a, b)
	ratio := ours / max(hostref.Measure(c, exact).Componentwise, roundoff)
	if math.IsNaN(ratio) {
		ratio = math.Inf(1)
	}
	return trial{k, result.Levels, ratio}, nil
}
