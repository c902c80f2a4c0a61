package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

func parsePrecision(dtype string) (ir.Type, error) {
	for _, precision := range ir.Floats {
		if precision.String() == dtype {
			return precision, nil
		}
	}
	return 0, fmt.Errorf("the dtype %q is not float32 or float64", dtype)
}

// checkSize refuses a shape unless some copies of its three matrices, and some rows of extended precision,
// leave half the memory free. That half is for the engines, and for what awaits the garbage collector.
func checkSize(shape [3]int, precision ir.Type, copies, extendedRows float64) error {
	const extendedSize = 24 // bytes for an entry of a hostref.Exact
	m, k, n := float64(shape[0]), float64(shape[1]), float64(shape[2])
	name := formatShape(shape[0], shape[1], shape[2])
	if slices.Min(shape[:]) < 1 || slices.Max(shape[:]) >= 1<<31 {
		return fmt.Errorf("the shape %s is empty, or too large", name)
	}
	bytes := copies*(m*k+k*n+m*n)*float64(precision.Size()) + extendedRows*n*extendedSize
	if err := sysmem.Check(2 * bytes); err != nil {
		return fmt.Errorf("the shape %s is too large: %w", name, err)
	}
	return nil
}

func formatShape(m, k, n int) string {
	if m == k && k == n {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%d×%d×%d", m, k, n)
}

func drawn[T fmm.Real](rows, cols int, draw func() float64) hostref.Matrix[T] {
	m := hostref.Matrix[T]{Rows: rows, Cols: cols, Data: make([]T, rows*cols)}
	for i := range m.Data {
		m.Data[i] = T(draw())
	}
	return m
}

func zero() float64 { return 0 }

// normal returns a seeded source of N(0,1) numbers.
func normal(seed uint64) func() float64 { return rand.New(rand.NewPCG(seed, 0)).NormFloat64 }

func general[T fmm.Real](m hostref.Matrix[T]) fmm.General[T] {
	return fmm.General[T]{Rows: m.Rows, Cols: m.Cols, Data: m.Data, Stride: m.Cols}
}
