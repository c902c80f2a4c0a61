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
	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// unwritten is a finished product that its output does not have yet.
type unwritten interface {
	// commit writes it and puts the output in place, and returns a preview.
	commit() (preview string, err error)
	close()
}

// work is a job under way.
type work struct {
	*job
	*record
	engine *engine.Engine
	output output
}

// compute reads the operands, multiplies and verifies. A product that it returns must be closed, even after an error.
func compute(ctx context.Context, j *job, out output, r *record) (_ unwritten, err error) {
	r.Blocks, r.parts, r.check.Full = 1, j.products(), true
	w := work{job: j, record: r, output: out}
	settings := engine.Settings{Options: j.options, Logger: r.logger}
	settings.Watch = ir.Watch{Progress: r.showProgress, Stages: j.profile}
	if err := timed(&r.SetupSeconds, func() (err error) {
		w.engine, err = engine.Open(settings)
		return err
	}); err != nil {
		return nil, err
	}
	defer func() { r.Scheme, err = w.engine.SchemeName(&r.ran), errors.Join(err, w.engine.Close()) }()
	switch j.resultType {
	case npy.Int64:
		return computeIntegers(ctx, w)
	case npy.Float64:
		return floatComputation[float64](w).run(ctx)
	case npy.Complex128:
		return floatComputation[complex128](w).run(ctx)
	case npy.Complex64:
		return singleComputation[complex128, complex64](w).run(ctx)
	default:
		return singleComputation[float64, float32](w).run(ctx)
	}
}

// computation is work whose element type is known.
type computation[T npy.Element] struct {
	work
	source   source[T]
	multiply func(context.Context, *engine.Engine, *matmul.Product[T]) (engine.Result, error)
	// verifier is told which inputs the operands are, or that they are intermediates.
	verifier func(ctx context.Context, p *matmul.Product[T], inputs [2]int) (hostref.Check, error)
}

func floatComputation[T fmm.Number](w work) computation[T] {
	return computation[T]{
		work: w, source: newDirect[T](w), multiply: matmul.Multiply[T],
		verifier: func(ctx context.Context, p *matmul.Product[T], _ [2]int) (hostref.Check, error) {
			return matmul.Verify(ctx, p, p.Operands, w.forced, w.options.Levels)
		},
	}
}

// singleComputation is floatComputation in single precision, for files that may hold doubles.
func singleComputation[Wide, T fmm.Number](w work) computation[T] {
	c := floatComputation[T](w)
	if w.verifiesNarrowed() {
		n := &narrowing[Wide, T]{work: w, wide: newDirect[Wide](w), own: map[int][]Wide{}, narrowed: map[int][]T{}}
		c.source, c.verifier = n, n.verifyNarrowed
	}
	return c
}

func computeIntegers(ctx context.Context, w work) (unwritten, error) {
	product, err := computation[int64]{
		work: w, source: newDirect[int64](w), multiply: matmul.MultiplyIntegers,
		verifier: func(ctx context.Context, p *matmul.Product[int64], _ [2]int) (hostref.Check, error) {
			return hostref.Check{}, matmul.VerifyIntegers(ctx, p)
		},
	}.run(ctx)
	if errors.Is(err, matmul.ErrOverflow) {
		err = fmt.Errorf("%s: %w", strings.Join(ofEach(w.files, nameOf), " by "), err)
	} else if !errors.Is(err, npy.ErrIntegerRange) {
		return product, err
	}
	return product, fmt.Errorf("%w; --dtype float64 gives a rounded result", err)
}

func (c computation[T]) run(ctx context.Context) (unwritten, error) {
	if c.blockBytes > 0 {
		return c.byBlocks(ctx)
	}
	return c.whole(ctx)
}

// multiplyPart multiplies the whole product or a block, and adds to the report.
func (c computation[T]) multiplyPart(ctx context.Context, p *matmul.Product[T]) error {
	result, err := c.multiply(ctx, c.engine, p)
	c.ran.Add(result)
	return err
}

// verifyPart checks the whole product or a block, if that was asked for.
func (c computation[T]) verifyPart(ctx context.Context, p *matmul.Product[T], inputs [2]int) error {
	if !c.verify {
		return nil
	}
	s := c.record
	err := timed(&s.VerifySeconds, func() error {
		check, err := c.verifier(ctx, p, inputs)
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
		err = fmt.Errorf("within product %d of %d, %w", c.block+1, s.parts, err)
	}
	if c.forced != nil && !c.ran.Modular {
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
