package plan

import (
	"errors"
	"fmt"
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// maxBaseProducts bounds forced levels at hours of work, even on 1×1 matrices.
const maxBaseProducts = 1 << 34

// groupModuli is how many moduli share one pass over A and B. Their residues are as large as float64s.
const groupModuli = 8

// request is a product on a target, with what follows from the two before any choice.
type request struct {
	product  ir.Product
	operands [3]ir.View
	whole    shape
	limits   target.Limits
	traits   target.Traits
	model    target.Model

	auto        bool // the planner chooses the levels
	mostLevels  int  // that it may choose, by their error
	modular     bool
	guarded     bool // levels run only on data that the accuracy guard accepts
	alternative bool // the scheme runs in its alternative basis; see layout_alternative.go

	// In modular arithmetic, the moduli that normally distributed data takes, and each form's
	// ir.Form.FractionBits. A scheme that is inexact on residues has no levels there.
	typicalModuli int
	fractionBits  [3]int
	inexact       bool
}

func newRequest(product ir.Product, t *target.Target) (*request, error) {
	r := &request{
		product: product, operands: product.Operands(),
		whole:  shape{product.Batch, product.A.Rows, product.A.Cols, product.B.Cols},
		limits: t.Limits, traits: t.Traits, model: t.Models[product.KernelType()],
		auto: product.Levels == ir.AutoLevels, modular: product.Arithmetic != ir.Native,
	}
	switch {
	case len(r.model.Kernels) == 0:
		return nil, fmt.Errorf("%s has no working %v kernel: each failed its self-test, or is named in %s",
			t.Name, product.KernelType(), target.SkipVariable)
	case product.Beta != 0 && !r.reachesOperands():
		return nil, errors.New("a device cannot add to a result in host memory")
	case r.modular && product.Resident && product.Triangle != 0:
		return nil, errors.New("modular arithmetic cannot mirror a resident result")
	}
	err := CheckLevels(product.Scheme, product.Levels)
	r.guarded = r.auto && !r.modular
	if r.modular {
		r.typicalModuli = modular.TypicalCount(&product)
	}
	switch {
	case product.Levels == 0 || err != nil:
	case !r.modular:
		_, r.alternative = product.Scheme.Core(scheme.L)
	default:
		if r.fractionBits, err = modular.CheckScheme(product.Scheme); r.auto {
			r.inexact, err = err != nil, nil
		}
	}
	if r.auto && !r.inexact {
		r.mostLevels = mostLevels(product.Scheme, r.model.MaxGrowth)
	}
	return r, err
}

func mostLevels(s *scheme.Scheme, maxGrowth float64) int {
	const plenty = 32
	if m, k, n, rank := s.Shape(); rank >= m*k*n {
		return 0
	}
	return int(min(math.Log(maxGrowth)/math.Log(max(s.TypicalGrowth(), 1)), plenty))
}

// CheckLevels reports whether so many levels of a scheme can be forced.
func CheckLevels(s *scheme.Scheme, levels int) error {
	if levels <= 0 {
		return nil
	}
	_, _, _, rank := s.Shape()
	if rank == 1 {
		return fmt.Errorf("the %s scheme has no levels", s.Name())
	}
	if most := int(math.Log(maxBaseProducts) / math.Log(float64(rank))); levels > most {
		return fmt.Errorf("%d levels of %s would take %d^%[1]d base products; the most is %[4]d levels",
			levels, s.Name(), rank, most)
	}
	return nil
}

// reachesOperands reports whether steps can read A and B and write C with no Transfer.
func (r *request) reachesOperands() bool { return r.traits.SharesMemory || r.product.Resident }

// overlaps reports whether transfers run beside the other steps.
func (r *request) overlaps() bool { return r.traits.Overlaps && !r.product.Resident }

// rank returns the products that a level makes of one.
func (r *request) rank() int {
	_, _, _, rank := r.product.Scheme.Shape()
	return rank
}

// across returns a size that so many levels divide into base products of the given size.
func (r *request) across(base shape, levels int) shape {
	for range levels {
		m, k, n, _ := r.product.Scheme.Shape()
		base.m, base.k, base.n = base.m*m, base.k*k, base.n*n
	}
	return base
}

// blockOf returns the size of a product's children. Zeros pad the last blocks.
func (r *request) blockOf(parent shape) shape {
	columns := func(size, blocks int) int {
		block := ir.CeilDiv(size, blocks)
		if block >= 4*ir.Quad && r.traits.LoadsQuads {
			return ir.RoundUp(block, ir.Quad)
		}
		return block
	}
	m, k, n, rank := r.product.Scheme.Shape()
	return shape{parent.batch * rank, ir.CeilDiv(parent.m, m), columns(parent.k, k), columns(parent.n, n)}
}

// mayRecurse reports whether automatic levels may go this deep on a tile.
func (r *request) mayRecurse(tile shape, levels int) bool {
	if levels > r.mostLevels {
		return false
	}
	least := r.across(shape{1, r.model.MinBase, r.model.MinBase, r.model.MinBase}, levels)
	return tile.m >= least.m && tile.k >= least.k && tile.n >= least.n
}

// levelsFor returns as many of so many levels as a size may have.
func (r *request) levelsFor(size shape, levels int) int {
	for r.auto && levels > 0 && !r.mayRecurse(size, levels) {
		levels--
	}
	return levels
}

// columnUnit returns the columns of a kernel's tile, or more where a window of C could not start after those.
func (r *request) columnUnit(kernel ir.Kernel) int {
	if r.modular {
		return ir.RoundUp(kernel.N, ir.ResiduePiece)
	}
	return kernel.N
}

// rowMajor returns the workspace layout of a rows×cols matrix of the product's type.
func (r *request) rowMajor(rows, cols int) ir.View {
	return ir.RowMajor(0, rows, cols, ir.PaddedStride(cols, r.product.Type)).As(r.product.Type)
}

// resized returns a row-major buffer laid out for an operand of a product that is no larger than before.
func (r *request) resized(v ir.View, size shape, operand int) ir.View {
	smaller := r.rowMajor(size.extent(operand))
	smaller.Buffer = v.Buffer
	return smaller
}

// bytesOf returns the storage of batch matrices, padding included.
func bytesOf(v ir.View, batch int) int { return batch * v.BatchStride * v.Type.Size() }

// boundBytes returns the size of the binding that covers batch matrices of a view.
func (r *request) boundBytes(v ir.View, batch int) int {
	size := v.Type.Size()
	excess := v.Offset * size % r.limits.Alignment
	if v.Buffer < ir.FirstWorkspace && !r.reachesOperands() { // whose address may be any
		excess = r.limits.Alignment
	}
	return excess + ir.RoundUp(v.Span(batch)*size, v.Type.LoadBytes())
}

// outputLoad returns the share of the largest binding that a view takes.
func (r *request) outputLoad(v ir.View, batch int) float64 {
	return float64(r.boundBytes(v, batch)) / float64(r.limits.MaxBinding)
}

// inputLoad is outputLoad for a view that is only read.
func (r *request) inputLoad(v ir.View, batch int) float64 {
	return float64(r.boundBytes(v, batch)) / float64(r.limits.MaxInput)
}

// operandLimit returns the bytes of an operand's tile that steps can bind.
func (r *request) operandLimit(operand int) int {
	if operand == operandC || r.modular {
		return r.limits.MaxBinding
	}
	return r.limits.MaxInput
}
