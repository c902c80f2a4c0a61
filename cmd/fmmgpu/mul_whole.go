package main

import (
	"cmp"
	"context"
	"fmt"
	"runtime"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
)

// whole multiplies arrays that fit in memory together.
func (c computation[T]) whole(ctx context.Context) (unwritten, error) {
	if err := c.output.reserve(npy.FileSize(c.resultType, c.order.Result)); err != nil {
		return nil, err
	}
	// A goroutine that waits for the disk can hold its processor for 10 ms, so the
	// reading and writing get one of their own.
	processors := runtime.GOMAXPROCS(0)
	runtime.GOMAXPROCS(processors + 1)
	defer runtime.GOMAXPROCS(processors)

	inputs := make([]array[T], len(c.files))
	if err := timed(&c.ReadSeconds, func() error { return c.readWhole(inputs) }); err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	r, err := newResult[T](c.output, c.resultType, c.order.Result, c.verify, stop)
	if err != nil {
		return nil, err
	}
	if err := c.multiplyAll(ctx, inputs, r); err != nil {
		return r, cmp.Or(context.Cause(ctx), err)
	}
	c.round(r.elements)
	return r, nil
}

// array is an input or an intermediate, one matrix after another.
type array[T any] struct {
	elements    []T
	columnMajor bool
}

func (c computation[T]) readWhole(inputs []array[T]) error {
	for i, file := range c.files {
		elements, err := c.source.whole(i)
		if err != nil {
			return err
		}
		inputs[i] = array[T]{elements, file.ColumnMajor()}
	}
	return nil
}

// multiplyAll computes and verifies the result.
func (c computation[T]) multiplyAll(ctx context.Context, inputs []array[T], r *result[T]) error {
	kept, err := c.keepChainOnDevice(ctx, inputs, r.elements)
	if err == nil && !kept {
		err = c.multiplyInOrder(ctx, c.order, inputs, &matmul.Product[T]{C: r.elements, Finished: r.finished})
	}
	if err == nil {
		r.finished(len(r.elements))
	}
	return err
}

// multiplyInOrder sets p.C to the product that an order describes, with its intermediates on the host.
func (c computation[T]) multiplyInOrder(
	ctx context.Context, order *matmul.Order, inputs []array[T], p *matmul.Product[T],
) error {
	p.Shape = order.Shape
	for i, factor := range order.Factors {
		if factor.IsArray() {
			p.Operands[i], p.ColumnMajor[i] = inputs[factor.Index].elements, inputs[factor.Index].columnMajor
			continue
		}
		elements, err := npy.Resize[T](nil, factor.Len())
		if err != nil {
			return c.within(factor, err)
		}
		p.Operands[i] = elements
		if err := c.multiplyInOrder(ctx, factor, inputs, &matmul.Product[T]{C: elements}); err != nil {
			return err
		}
	}
	if err := c.multiplyPart(ctx, p); err != nil {
		return c.within(order, err)
	}
	return c.within(order, c.finishProduct(ctx, order, p))
}

// within names the product that an error arose in, if that is an intermediate.
func (j *job) within(order *matmul.Order, err error) error {
	if err == nil || order == j.order {
		return err
	}
	return fmt.Errorf("in the intermediate %s: %w", order.Format(ofEach(j.files, nameOf)), err)
}

// finishProduct verifies the last product of an order, and counts it.
func (c computation[T]) finishProduct(ctx context.Context, order *matmul.Order, p *matmul.Product[T]) error {
	if p.Finished != nil {
		p.Finished(len(p.C))
	}
	err := c.verifyPart(ctx, p, [2]int{order.Factors[0].Index, order.Factors[1].Index})
	c.block++
	return err
}
