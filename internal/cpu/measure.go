package cpu

import (
	"context"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/stopwatch"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// Measure times the classical product on the executor's threads, in a fraction of a second.
func (e *Executor) Measure(ctx context.Context, precision ir.Type) (*target.Rates, error) {
	const least, full = 128, 2048 // the second keeps many cores busy
	if precision == ir.Int8 {
		precision = ir.Float32 // whose kernel multiplies residues too
	}
	most := full
	for most > least && 4*most*most*precision.Size() > e.budgets().each {
		most /= 2
	}
	var factors, result []byte
	trial, elapsed, err := stopwatch.Grow(least, most, 0, func(t stopwatch.Trial) (err error) {
		if size := t.Size * t.Size * precision.Size(); len(result) < size {
			both, err := sysmem.Make[byte](2 * size)
			if err != nil {
				return err
			}
			factors, result = both[:size], both[size:]
			clear(factors) // so that its pages exist
		}
		product := ir.Dense(precision, t.Size, t.Size, t.Size)
		for times := 0; times < t.Times && err == nil; times++ {
			_, err = e.Multiply(ctx, product, [3][]byte{factors, factors, result}, ir.Watch{})
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	kernel, size := e.Target().Models[precision].Kernels[0], float64(trial.Size)
	kernel.Rate = 2 * size * size * size * float64(trial.Times) / elapsed.Seconds()
	rates := &target.Rates{Kernels: []target.RatedKernel{kernel}, Taken: time.Now()}
	if trial.Times > 1 && most < full/2 {
		rates.CrampedBy = e.budgets().each
	}
	return rates, nil
}
