package engine

import (
	"context"
	"errors"
	"fmt"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/level3"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

func productOf[T Element](alpha T, a, b *level3.Matrix[T], beta T, c *level3.Matrix[T]) Product[T] {
	return Product[T]{A: operandOf(a), B: operandOf(b), C: operandOf(c), Batch: 1, Alpha: alpha, Beta: beta}
}

func operandOf[T Element](m *level3.Matrix[T]) Operand[T] {
	if m.Col == 1 {
		return RowMajor(m.Data, m.Rows, m.Cols, m.Row)
	}
	return RowMajor(m.Data, m.Cols, m.Rows, m.Col).TransposedIf(true)
}

// mustRun runs a product one way or another. A failure leaves every input intact.
func (p Product[T]) mustRun(ad *BLAS) {
	p.caller = ad.callerFor(p.A.Rows, p.A.Cols, p.B.Cols)
	err := p.runFor(ad)
	hasLargeC := p.C.Rows*p.C.Cols*int(unsafe.Sizeof(p.Alpha)) > sysmem.SmallLoan
	if err != nil && (!errors.Is(err, sysmem.ErrNoRoom) || !hasLargeC) {
		ad.engine.logFault(err)
		p.caller = route.LastResort
		err = p.runFor(ad)
	}
	if err != nil {
		p.runInHalves(ad, err)
	}
}

func (p Product[T]) runFor(ad *BLAS) error {
	ctx, e := context.Background(), ad.engine
	if p.caller != route.LastResort {
		if err := e.enter(ctx); err != nil {
			return err
		}
		defer e.leave()
	}
	result, err := p.run(ctx, e)
	terms := float64(p.A.Rows) * float64(p.A.Cols) * float64(p.B.Cols)
	if err == nil && ad.call != nil && terms > ad.call.largest {
		ad.call.Result, ad.call.largest = result, terms
	}
	return err
}

// runInHalves runs a product that found no memory for a temporary the size of C.
func (p Product[T]) runInHalves(ad *BLAS, shortage error) {
	if p.overwritesAnOperand() {
		panic(fmt.Errorf("fmm: C aliases an operand, and %w", shortage))
	}
	if p.C.Rows >= p.C.Cols {
		half := p.C.Rows / 2
		p.window(0, 0, half, p.C.Cols).mustRun(ad)
		p.window(half, 0, p.C.Rows-half, p.C.Cols).mustRun(ad)
	} else {
		half := p.C.Cols / 2
		p.window(0, 0, p.C.Rows, half).mustRun(ad)
		p.window(0, half, p.C.Rows, p.C.Cols-half).mustRun(ad)
	}
}

// window returns the product that gives some rows and columns of C.
func (p Product[T]) window(row, col, rows, cols int) Product[T] {
	p.A.View, p.B.View = p.A.Window(row, 0, rows, p.A.Cols), p.B.Window(0, col, p.B.Rows, cols)
	p.C.View = p.C.Window(row, col, rows, cols)
	return p
}
