package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// errNotResident says that a chain must go through the host's memory after all.
var errNotResident = errors.New("the chain cannot stay on the device")

// keepChainOnDevice multiplies a chain of real matrices without bringing its
// intermediates back. It reports false if that does not apply, or they do not fit.
func (c computation[T]) keepChainOnDevice(ctx context.Context, inputs []array[T], dst []T) (kept bool, err error) {
	isNoMatrix := func(f *npy.File) bool { return len(f.Shape) > 2 || f.Len() == 0 }
	if !c.isChain() || slices.ContainsFunc(c.files, isNoMatrix) {
		return false, nil
	}
	switch c := any(c).(type) {
	case computation[float32]:
		err = residentChain[float32]{c, any(inputs).([]array[float32])}.run(ctx, any(dst).([]float32))
	case computation[float64]:
		err = residentChain[float64]{c, any(inputs).([]array[float64])}.run(ctx, any(dst).([]float64))
	default:
		return false, nil
	}
	if errors.Is(err, errNotResident) {
		c.block, c.ran = 0, engine.Result{Setup: c.ran.Setup, Elapsed: c.ran.Elapsed}
		return false, nil
	}
	c.Resident = err == nil
	return err == nil, err
}

type residentChain[T ir.Real] struct {
	computation[T]
	inputs []array[T]
}

// factor is an operand on the device, with its elements on the host if they are there too.
type factor[T ir.Real] struct {
	array[T]
	resident *engine.Resident
}

func (c residentChain[T]) run(ctx context.Context, dst []T) error {
	start := time.Now()
	keeps := c.engine.Router.KeepsChain(ctx, ir.TypeOf[T](), c.order.Total)
	if c.SetupSeconds += time.Since(start).Seconds(); !keeps {
		return errNotResident
	}
	product, err := c.product(ctx, c.order, dst)
	if err == nil {
		product.Free()
	}
	return err
}

// product returns an order's product, for the caller to free. It copies it to dst too, unless that is nil.
func (c residentChain[T]) product(ctx context.Context, order *matmul.Order, dst []T) (*engine.Resident, error) {
	a, err := c.factor(ctx, order.Factors[0], order.M, order.K)
	if err != nil {
		return nil, err
	}
	defer a.resident.Free()
	b, err := c.factor(ctx, order.Factors[1], order.K, order.N)
	if err != nil {
		return nil, err
	}
	defer b.resident.Free()
	product, err := engine.Zeros[T](ctx, c.engine, order.M, order.N)
	if err != nil {
		return nil, errNotResident
	}
	columnMajor := [2]bool{a.columnMajor, b.columnMajor}
	result, err := c.engine.MultiplyResident(ctx, a.resident, b.resident, product, columnMajor, ir.Assign)
	if err == nil && dst != nil {
		start := time.Now()
		err = engine.Download(ctx, product, engine.RowMajor(dst, order.M, order.N, order.N))
		result.Elapsed += time.Since(start)
	}
	if err != nil { // if the device itself is at fault, the ordinary way will say so
		product.Free()
		return nil, errNotResident
	}
	c.ran.Add(result)
	err = c.finishProduct(ctx, order, &matmul.Product[T]{
		Shape: order.Shape, Operands: [2][]T{a.elements, b.elements}, C: dst, ColumnMajor: columnMajor,
	})
	if err != nil {
		product.Free()
	}
	return product, err
}

// factor uploads an input, or computes an intermediate, which comes back only to be verified.
func (c residentChain[T]) factor(ctx context.Context, order *matmul.Order, rows, cols int) (f factor[T], err error) {
	if !order.IsArray() {
		if c.verify {
			if f.elements, err = npy.Resize[T](nil, order.Len()); err != nil {
				return f, err
			}
		}
		f.resident, err = c.product(ctx, order, f.elements)
		return f, err
	}
	f.array = c.inputs[order.Index]
	if f.columnMajor {
		rows, cols = cols, rows
	}
	start := time.Now()
	f.resident, err = engine.Upload(ctx, c.engine, engine.RowMajor(f.elements, rows, cols, cols))
	c.ran.Elapsed += time.Since(start)
	if err != nil {
		return f, errNotResident
	}
	return f, nil
}
