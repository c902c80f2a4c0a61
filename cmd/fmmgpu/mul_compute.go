package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/options"
)

// compute reads the operands, multiplies, verifies and writes.
func (m *mul) compute(ctx context.Context) error {
	switch m.resultType {
	case npy.Int64:
		return m.computeIntegers(ctx)
	case npy.Float64:
		return floatComputation[float64](m).run(ctx)
	case npy.Complex128:
		return floatComputation[complex128](m).run(ctx)
	case npy.Complex64:
		return singleComputation[complex128, complex64](m).run(ctx)
	default:
		return singleComputation[float64, float32](m).run(ctx)
	}
}

// computation is a run whose element type is known.
type computation[T npy.Element] struct {
	*mul
	source   source[T]
	multiply func(context.Context, *matmul.Product[T]) (fmm.Report, error)
	// check is told which inputs the operands are, or that they are intermediates.
	check func(ctx context.Context, p *matmul.Product[T], inputs [2]int) (hostref.Check, error)
}

func floatComputation[T fmm.Number](m *mul) computation[T] {
	return computation[T]{
		mul: m, source: newDirect[T](m.files),
		multiply: func(ctx context.Context, p *matmul.Product[T]) (fmm.Report, error) {
			return matmul.Multiply(ctx, m.engine, p)
		},
		check: func(ctx context.Context, p *matmul.Product[T], _ [2]int) (hostref.Check, error) {
			return matmul.Verify(ctx, p, p.Operands, m.forced, int(m.levels))
		},
	}
}

// singleComputation is floatComputation in single precision, for files that may hold doubles.
func singleComputation[Wide, T fmm.Number](m *mul) computation[T] {
	c := floatComputation[T](m)
	if m.verifiesNarrowed() {
		n := narrowing[Wide, T]{m, newDirect[Wide](m.files), map[int][]Wide{}, map[int][]T{}}
		c.source, c.check = n, n.check
	}
	return c
}

func (m *mul) computeIntegers(ctx context.Context) error {
	names := strings.Join(ofEach(m.files, nameOf), " by ")
	err := computation[int64]{
		mul: m, source: newDirect[int64](m.files),
		multiply: func(ctx context.Context, p *matmul.Product[int64]) (fmm.Report, error) {
			return matmul.MultiplyIntegers(ctx, m.engine, p, m.options(), m.forced)
		},
		check: func(ctx context.Context, p *matmul.Product[int64], _ [2]int) (hostref.Check, error) {
			return hostref.Check{}, matmul.VerifyIntegers(ctx, p)
		},
	}.run(ctx)
	if errors.Is(err, matmul.ErrOverflow) {
		err = fmt.Errorf("%s: %w", names, err)
	} else if !errors.Is(err, npy.ErrIntegerRange) {
		return err
	}
	return fmt.Errorf("%w; --dtype float64 gives a rounded result", err)
}

func (c computation[T]) run(ctx context.Context) error {
	c.summary.Blocks, c.summary.check.Full = 1, true
	if c.budget.blocks > 0 {
		return c.byBlocks(ctx)
	}
	return c.whole(ctx)
}

// multiplyPart multiplies the whole product or a block, and adds to the report.
func (c computation[T]) multiplyPart(ctx context.Context, p *matmul.Product[T]) error {
	report, err := c.multiply(ctx, p)
	c.ran = matmul.Merged(c.ran, report)
	return err
}

// verifyPart checks the whole product or a block, if that was asked for.
func (c computation[T]) verifyPart(ctx context.Context, p *matmul.Product[T], inputs [2]int) error {
	if !c.verify {
		return nil
	}
	s := &c.summary
	err := timed(&s.VerifySeconds, func() error {
		check, err := c.check(ctx, p, inputs)
		s.check = hostref.Check{Full: s.check.Full && check.Full, Worst: max(s.check.Worst, check.Worst)}
		return err
	})
	s.Verified = err == nil
	if err == nil {
		return nil
	}
	if s.Blocks > 1 {
		err = fmt.Errorf("within block %d of %d, %w", c.block+1, s.Blocks, err)
	} else if c.isChain() {
		err = fmt.Errorf("within product %d of %d, %w", c.block+1, s.products, err)
	}
	if c.forced != nil && c.ran.Arithmetic == options.NativeArithmetic {
		err = fmt.Errorf("%w; forced levels turn the accuracy guard off", err)
	}
	return fmt.Errorf("verification failed, so nothing was written: %w", err)
}

// round rounds finished elements as they will be written, so that the preview shows the same.
func (c computation[T]) round(elements []T) {
	if singles, ok := any(elements).([]float32); ok && c.resultType == npy.Float16 {
		for _, single := range singles {
			const mostThatRoundsToZero = 0x1p-25
			if single != 0 && math.Abs(float64(single)) <= mostThatRoundsToZero {
				c.underflows++
			}
		}
		c.overflows += npy.RoundToFloat16(singles)
	}
}

// finishComputing closes the engine and the inputs, unless one of them has changed.
// After it the result may be shown, and may replace an input.
func (m *mul) finishComputing() error {
	if err := errors.Join(m.engine.Close(), m.checkInputs()); err != nil {
		return err
	}
	m.closeInputs()
	return nil
}
