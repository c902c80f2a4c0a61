package matmul

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/modular"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// ErrOverflow reports an exact result that int64 cannot hold.
var ErrOverflow = errors.New("the exact result overflows int64")

// MultiplyIntegers sets p.C exactly. It computes in floating point when no intermediate
// value can be rounded, and otherwise in modular arithmetic. Where the options rule that
// out, it takes plain loops on the host.
//
// The engine's levels must be forced, because the accuracy guard's scaling would void the proof.
func MultiplyIntegers(ctx context.Context, e *engine.Engine, p *Product[int64]) (result engine.Result, err error) {
	start, o, forced := time.Now(), &e.Options, e.Opened
	term := largest(p.Operands[0]) * largest(p.Operands[1])
	bound := float64(p.K) * term // of every partial sum
	allowsModuli := o.Arithmetic != options.NativeArithmetic
	if o.Levels > 0 {
		_, blocks, _, _ := forced.Shape()
		padding := 8 * math.Pow(float64(blocks), float64(o.Levels))
		bound = (float64(p.K) + padding) * term * math.Exp2(float64(o.Levels)*forced.ExtraBits())
		_, inexact := modular.CheckScheme(forced)
		allowsModuli = allowsModuli && inexact == nil
	}
	byLoops := func(why string) (engine.Result, error) {
		result := engine.Result{Device: "host (integer loops)", Method: why + ", so the host computed in integers"}
		return result, multiplyByLoops(ctx, p, float64(p.K)*term < 1<<62, o.Threads)
	}
	switch {
	case o.Arithmetic == options.ModularArithmetic || bound >= 1<<53 && allowsModuli:
		result, err = multiplyByModuli(ctx, e, p)
		result.Method = "every sum is exact in modular arithmetic"
	case bound < 1<<24:
		result, err = multiplyAs[float32](ctx, e, p)
		result.Method = "every sum is exact in float32"
	case bound < 1<<53:
		result, err = multiplyAs[float64](ctx, e, p)
		result.Method = "every sum is exact in float64"
		if errors.Is(err, fmm.ErrNoFloat64) {
			result, err = byLoops("sums could be rounded in float32 and the device lacks float64")
		}
	default:
		result, err = byLoops("sums could be rounded in floating point")
	}
	result.Elapsed = time.Since(start) - result.Setup
	return result, err
}

func multiplyByModuli(ctx context.Context, e *engine.Engine, p *Product[int64]) (engine.Result, error) {
	result, err := Multiply(ctx, e, p)
	if err != nil {
		return result, err
	}
	// The least int64 stands for an overflow, unless it is the true sum.
	for index, value := range p.C[:p.Len()] {
		if value != math.MinInt64 {
			continue
		}
		matrix, i, j := index/(p.M*p.N), index/p.N%p.M, index%p.N
		a, b := p.matrix(0, matrix), p.matrix(1, matrix)
		var sum int192
		for t := range p.K {
			sum.addProduct(a.At(i, t), b.At(t, j))
		}
		if sum != (int192{1 << 63, math.MaxUint64, math.MaxUint64}) {
			return result, ErrOverflow
		}
	}
	return result, nil
}

func largest(values []int64) float64 {
	var low, high int64
	for _, value := range values {
		low, high = min(low, value), max(high, value)
	}
	return max(-float64(low), float64(high))
}

func multiplyAs[T fmm.Real](ctx context.Context, e *engine.Engine, p *Product[int64]) (engine.Result, error) {
	sizeA, sizeB := len(p.Operands[0]), len(p.Operands[1])
	memory, free, err := sysmem.Allocate[T](sizeA + sizeB + len(p.C))
	if err != nil {
		return engine.Result{}, err
	}
	defer free()
	a, b, c := memory[:sizeA], memory[sizeA:sizeA+sizeB], memory[sizeA+sizeB:]
	convert(a, p.Operands[0])
	convert(b, p.Operands[1])
	floats := Product[T]{Shape: p.Shape, ColumnMajor: p.ColumnMajor, Operands: [2][]T{a, b}, C: c}
	result, err := Multiply(ctx, e, &floats)
	convert(p.C, c)
	return result, err
}

func convert[To, From fmm.Real | int64](dst []To, src []From) {
	for i, value := range src {
		dst[i] = To(value)
	}
}
