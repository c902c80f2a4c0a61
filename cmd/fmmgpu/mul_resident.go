package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"gonum.org/v1/gonum/blas"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/internal/options"
)

// leastResidentFlops is the product by which the default engine places resident matrices.
// A smaller chain is routed product by product.
const leastResidentFlops = 2 * 2048 * 2048 * 2048

// errNotResident says that a chain must go through the host's memory after all.
var errNotResident = errors.New("the chain cannot stay on the device")

// keepChainOnDevice multiplies a chain of real matrices without bringing its
// intermediates back. It reports false if that does not apply, or they do not fit.
func (c computation[T]) keepChainOnDevice(ctx context.Context, inputs []array[T], dst []T) (kept bool, err error) {
	chosen := c.options()
	worthIt := chosen.NamesDevice() || chosen.Device == options.AutoDevice && c.order.Total >= leastResidentFlops
	isNoMatrix := func(f *npy.File) bool { return len(f.Shape) > 2 || f.Len() == 0 }
	if !c.isChain() || !worthIt || slices.ContainsFunc(c.files, isNoMatrix) {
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
		c.block, c.ran = 0, fmm.Report{Setup: c.ran.Setup, Elapsed: c.ran.Elapsed}
		return false, nil
	}
	c.summary.Resident = err == nil
	return err == nil, err
}

type residentChain[T fmm.Real] struct {
	computation[T]
	inputs []array[T]
}

// factor is an operand on the device, with its elements on the host if they are there too.
type factor[T fmm.Real] struct {
	array[T]
	resident *fmm.Resident[T]
}

func (f factor[T]) transpose() blas.Transpose {
	if f.columnMajor {
		return blas.Trans
	}
	return blas.NoTrans
}

func (c residentChain[T]) run(ctx context.Context, dst []T) error {
	if !c.residesOnDevice(ctx) {
		return errNotResident
	}
	product, err := c.product(ctx, c.order, dst)
	if err == nil {
		product.Free()
	}
	return err
}

// residesOnDevice asks by a 1×1 product, whose time is set-up. Without a fast GPU, the default engine says no.
func (c residentChain[T]) residesOnDevice(ctx context.Context) bool {
	defer func(start time.Time) { c.summary.SetupSeconds += time.Since(start).Seconds() }(time.Now())
	var matrices [2]*fmm.Resident[T]
	for i := range matrices {
		matrix, err := fmm.Zeros[T](ctx, c.engine, 1, 1)
		if err != nil {
			return false
		}
		defer matrix.Free()
		matrices[i] = matrix
	}
	a, square := matrices[0], matrices[1]
	report, err := fmm.GemmResident(ctx, c.engine, blas.NoTrans, blas.NoTrans, 1, a, a, 0, square)
	return err == nil && report.Engine == "vulkan"
}

// product returns an order's product, for the caller to free. It copies it to dst too, unless that is nil.
func (c residentChain[T]) product(ctx context.Context, order *matmul.Order, dst []T) (*fmm.Resident[T], error) {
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
	product, err := fmm.Zeros[T](ctx, c.engine, order.M, order.N)
	if err != nil {
		return nil, errNotResident
	}
	report, err := fmm.GemmResident(ctx, c.engine, a.transpose(), b.transpose(), 1, a.resident, b.resident, 0, product)
	if err == nil && dst != nil {
		start := time.Now()
		err = product.Download(ctx, fmm.General[T]{Rows: order.M, Cols: order.N, Data: dst, Stride: order.N})
		report.Elapsed += time.Since(start)
	}
	if err != nil { // if the device itself is at fault, the ordinary way will say so
		product.Free()
		return nil, errNotResident
	}
	c.ran = matmul.Merged(c.ran, report)
	err = c.finishProduct(ctx, order, &matmul.Product[T]{
		Shape: order.Shape, Operands: [2][]T{a.elements, b.elements}, C: dst,
		ColumnMajor: [2]bool{a.columnMajor, b.columnMajor},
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
	f.resident, err = fmm.Upload(ctx, c.engine, fmm.General[T]{Rows: rows, Cols: cols, Data: f.elements, Stride: cols})
	c.ran.Elapsed += time.Since(start)
	if err != nil {
		return f, errNotResident
	}
	return f, nil
}
