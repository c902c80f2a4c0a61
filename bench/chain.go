package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/hostref"
)

// chainLength is even, so that a chain which alternates between two matrices ends in the second.
const chainLength = 10

// raceChain computes A¹⁰·X with gonum, and on each Vulkan device both by round
// trips and on resident matrices.
func raceChain[T fmm.Real](ctx context.Context, f *field, h heat) (_ []measurement, err error) {
	draw, n := normal(1), h.n
	a := drawn[T](n, n, func() float64 { return draw() / math.Sqrt(float64(n)) }) // keeps the powers in range
	x, pair := drawn[T](n, n, draw), [2]hostref.Matrix[T]{drawn[T](n, n, zero), drawn[T](n, n, zero)}
	onHost := func(step func(b, c hostref.Matrix[T]) (fmm.Report, error)) func() (fmm.Report, error) {
		return func() (fmm.Report, error) { return chain(x, pair, step) }
	}
	byGonum := onHost(func(b, c hostref.Matrix[T]) (fmm.Report, error) {
		hostref.Product(c.Data, a, b)
		return fmm.Report{}, nil
	})
	_, _ = byGonum() // cannot fail
	result := pair[1].Data
	want := slices.Clone(result)
	check := func() (float64, error) { return relativeDistance(result, want) }

	entrants := []*entrant{{name: gonumName, run: byGonum, check: check}}
	for _, d := range f.devices {
		e, openErr := fmm.Open(fmm.WithDevice(strconv.Itoa(d.Index)))
		if openErr != nil {
			return nil, openErr
		}
		defer func() { err = errors.Join(err, e.Close()) }()
		roundTrips := onHost(func(b, c hostref.Matrix[T]) (fmm.Report, error) { return multiply(ctx, e, a, b, c) })
		resident := func() (fmm.Report, error) { return residentChain(ctx, e, a, x, pair[1]) }
		entrants = append(entrants,
			&entrant{name: vulkanName(d) + "/round-trips", run: roundTrips, check: check},
			&entrant{name: vulkanName(d) + "/resident", run: resident, check: check})
	}
	measured, err := race(ctx, f, h, chainLength*h.flops(), result, entrants)
	return compare(measured), err
}

// chain applies step to first, and then to each result, alternating between a pair.
func chain[M any](first M, pair [2]M, step func(from, to M) (fmm.Report, error)) (last fmm.Report, err error) {
	for i := 0; i < chainLength && err == nil; i++ {
		setup := last.Setup
		last, err = step(first, pair[i%2])
		first, last.Setup = pair[i%2], last.Setup+setup
	}
	return last, err
}

func residentChain[T fmm.Real](ctx context.Context, e *fmm.Engine, a, x, result hostref.Matrix[T]) (fmm.Report, error) {
	factor, errFactor := fmm.Upload(ctx, e, general(a))
	defer factor.Free()
	first, errFirst := fmm.Upload(ctx, e, general(x))
	defer first.Free()
	spare, errSpare := fmm.Zeros[T](ctx, e, x.Rows, x.Cols)
	defer spare.Free()
	if err := errors.Join(errFactor, errFirst, errSpare); err != nil {
		return fmm.Report{}, err
	}
	report, err := chain(first, [2]*fmm.Resident[T]{spare, first}, func(b, c *fmm.Resident[T]) (fmm.Report, error) {
		return fmm.GemmResident(ctx, e, blas.NoTrans, blas.NoTrans, 1, factor, b, 0, c)
	})
	if err != nil {
		return report, err
	}
	return report, first.Download(ctx, general(result))
}

// relativeDistance returns max |got−want| ÷ max |want|, and fails if half of T's digits differ.
func relativeDistance[T fmm.Real](got, want []T) (float64, error) {
	distance, size := 0.0, 0.0
	for i, value := range want {
		distance, size = max(distance, math.Abs(float64(got[i]-value))), max(size, math.Abs(float64(value)))
	}
	limit := 0x1p-26
	if _, single := any(got).([]float32); single {
		limit = 0x1p-12
	}
	if !(distance <= limit*size) {
		return 0, fmt.Errorf("the result differs from gonum's by %.2g of its size", distance/size)
	}
	return distance / size, nil
}
