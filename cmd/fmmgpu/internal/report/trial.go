package report

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// data draws the element at a row and a column of either operand.
type data func(random *rand.Rand, i, j int) float64

func normal(random *rand.Rand, _, _ int) float64 { return random.NormFloat64() }

// smallIntegers take few moduli.
func smallIntegers(random *rand.Rand, _, _ int) float64 { return float64(random.IntN(19) - 9) }

// method is a way to multiply.
type method struct {
	arithmetic ir.Arithmetic
	scheme     string // or "" for the default
	levels     int
}

// kernels returns the type of the kernels that multiply operands of a type.
func (m method) kernels(t ir.Type) ir.Type {
	return new(ir.Dense(t, 1, 1, 1).In(m.arithmetic)).KernelType()
}

// trial holds operands, with room for their product.
type trial struct {
	shape    ir.Product
	operands [3][]byte
}

func newTrial(t ir.Type, m, k, n int, draw data) (*trial, error) {
	x := &trial{shape: ir.Dense(t, m, k, n)}
	random := rand.New(rand.NewPCG(4, 48))
	for operand, v := range x.shape.Operands() {
		size := v.Rows * v.Cols * t.Size()
		words, err := sysmem.Make[float64](ir.CeilDiv(size, ir.Float64.Size())) // aligned for any type
		if err != nil {
			return nil, err
		}
		x.operands[operand] = ir.Bytes(words)[:size]
		row := make([]float64, v.Cols)
		for i := range v.Rows {
			for j := range row {
				row[j] = draw(random, i, j)
			}
			t.Store(x.operands[operand][i*v.Cols*t.Size():], row)
		}
	}
	return x, nil
}

func (x *trial) by(m method) (product ir.Product, err error) {
	if m.scheme == "" {
		m.scheme = scheme.Names()[0]
	}
	product = x.shape.In(m.arithmetic)
	product.Levels = m.levels
	product.Scheme, err = scheme.Open(m.scheme)
	return product, err
}

// run returns the outcome of a product, and its time without the set-up.
func (x *trial) run(
	ctx context.Context, on backend.Executor, product ir.Product, watch ir.Watch,
) (ir.Outcome, time.Duration, error) {
	clear(x.operands[ir.OperandC]) // so that an earlier result cannot pass for this one
	start := time.Now()
	outcome, err := on.Multiply(ctx, product, x.operands, watch)
	return outcome, max(time.Since(start)-outcome.Setup, time.Microsecond), err
}

// verify checks the last result against the host's reference.
func (x *trial) verify(product ir.Product) error {
	if product.Type == ir.Float32 {
		return verify[float32](x, product)
	}
	return verify[float64](x, product)
}

func verify[T hostref.Real](x *trial, product ir.Product) error {
	var m [3]hostref.Matrix[T]
	for i, v := range product.Operands() {
		m[i] = hostref.Matrix[T]{Rows: v.Rows, Cols: v.Cols, Data: ir.Elements[T](x.operands[i])}
	}
	forced := max(product.Levels, 0)
	if product.Arithmetic != ir.Native {
		forced = 0 // its levels are exact
	}
	_, err := hostref.Verify(m[0], m[1], m[2], product.Scheme, forced)
	return err
}
