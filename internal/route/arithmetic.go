package route

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
)

// Arithmetics are those that a product may run in. The zero value allows only the native one.
type Arithmetics struct {
	// Preferred is the host's, and that of a device which has it.
	Preferred ir.Arithmetic
	// Other, unless it is the same, is for a named device that lacks the product's type.
	Other ir.Arithmetic
	// Compete says that any device takes Other where that is faster.
	Compete bool
}

// only returns the Arithmetics that allow a single one.
func only(a ir.Arithmetic) Arithmetics { return Arithmetics{Preferred: a, Other: a} }

// arithmeticsOf returns what options allow for operands of a type.
func arithmeticsOf(o *options.Options, t ir.Type) Arithmetics {
	switch {
	case o.Arithmetic == options.ModularArithmetic || t == ir.Int64:
		return only(ir.Modular)
	case o.Arithmetic == options.NativeArithmetic || t == ir.Float32: // in which no card gains by moduli
		return only(ir.Native)
	case o.Levels == ir.AutoLevels:
		return Arithmetics{Other: ir.ModularCoarse, Compete: true}
	}
	// Forced levels ask for one method at every size, and 0 for rows whose bits depend on no other row.
	return Arithmetics{Other: ir.Modular}
}

// PlanFor plans a product for an example target, in the arithmetic that its model finds faster.
func PlanFor(product ir.Product, o *options.Options, t *target.Target) (*plan.Plan, error) {
	allowed := arithmeticsOf(o, product.Type)
	product.Budget = t.Budget
	best, err := plan.Build(product.In(allowed.Preferred), t)
	if err == nil && allowed.Compete {
		if other, err := plan.Build(product.In(allowed.Other), t); err == nil && other.Seconds() < best.Seconds() {
			best = other
		}
	}
	return best, err
}
