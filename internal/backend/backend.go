// Package backend says what the host and a device both do, so that nothing
// above them needs to know which one it has.
package backend

import (
	"context"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
)

// Executor runs products by their plans. It is safe for concurrent use.
type Executor interface {
	// Target returns the executor's name, limits and cost model, which must not be changed.
	Target() *target.Target
	// Plan returns the plan that a product would run by. The executor sets its Budget.
	Plan(product ir.Product) (*plan.Plan, error)
	// Multiply runs that plan on A, B and C in host memory. C must not alias the
	// others, and Beta must be 0 unless the target SharesMemory. After an error C
	// holds unspecified values, and A and B are intact. A modular run leaves
	// the entries that its outcome lists, for the caller to complete.
	Multiply(ctx context.Context, product ir.Product, operands [3][]byte, watch ir.Watch) (ir.Outcome, error)
	// Keep copies a view of host memory into the executor's own.
	Keep(ctx context.Context, precision ir.Type, host []byte, view ir.View) (Resident, error)
	// Err returns why the executor runs nothing more, or nil while it works.
	Err() error
	// Close frees what the executor holds, and takes no memory from under a running call.
	Close() error
}

// Resident is a matrix that an executor keeps from product to product.
type Resident interface {
	// View returns the matrix's layout.
	View() ir.View
	// Download copies the matrix to a view of host memory.
	Download(ctx context.Context, host []byte, view ir.View) error
	// Overwrite copies such a view to the matrix.
	Overwrite(ctx context.Context, host []byte, view ir.View) error
	// Multiply runs a product whose C is this matrix. The same executor must keep a
	// and b. A symmetric result is complete on return.
	Multiply(ctx context.Context, product ir.Product, a, b Resident, watch ir.Watch) (ir.Outcome, error)
	// Free releases the matrix, which must not be used again.
	Free()
}
