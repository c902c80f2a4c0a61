package sysmem

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func borrow(t *testing.T, p *Pool, size, limit int) *Loan {
	t.Helper()
	loan, err := p.Borrow(t.Context(), size, limit)
	if err != nil {
		t.Fatal(err)
	}
	return loan
}

func (p *Pool) spareBytes() (bytes int) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for _, loan := range p.spare {
		bytes += len(loan.Memory)
	}
	return bytes
}

func TestLoansShareALimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pool
		defer p.Drain()
		first, second := borrow(t, &p, 400, 1000), borrow(t, &p, 600, 1000)
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		if _, err := p.Borrow(ctx, 1, 1000); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a loan past the limit gave %v", err)
		}
		time.AfterFunc(time.Second, first.Return)
		if third := borrow(t, &p, 300, 1000); third != first {
			t.Error("a returned loan was not used again")
		}
		first.Return()
		second.Return()
		borrow(t, &p, 5000, 1000).Return() // alone, so that it cannot wait for ever
		if p.spareBytes() != 5000 {
			t.Errorf("%d bytes are spare", p.spareBytes())
		}
	})
}

func TestIdleMemoryGoesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pool
		const large, small = 1 << 20, 1 << 10
		for _, step := range []struct{ size, spareAfter int }{
			{large, large}, {large, large}, {large, large}, {small, 0}, {small, small}, {0, 0},
		} {
			if step.size > 0 {
				borrow(t, &p, step.size, large).Return()
			}
			time.Sleep(IdleTime * 3 / 5)
			if p.spareBytes() != step.spareAfter {
				t.Fatalf("after %+v, %d bytes are spare", step, p.spareBytes())
			}
		}
	})
}

func TestHugeAllocationsAreErrors(t *testing.T) {
	_, errMake := Make[float64](1 << 61)
	_, _, errTemporary := Temporary[float64](1 << 43)
	if !errors.Is(errMake, ErrNoRoom) || !errors.Is(errTemporary, ErrNoRoom) {
		t.Errorf("the errors are %v and %v", errMake, errTemporary)
	}
}
