package sysmem

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"
	"time"
	"unsafe"
)

// IdleTime is how long unused memory is kept for a later call, because fresh pages are costly.
const IdleTime = 5 * time.Second

// Pool lends memory from outside the Go heap. The zero value is ready, and it is safe for concurrent use.
type Pool struct {
	mutex    sync.Mutex
	lent     int           // bytes
	spare    []*Loan       // from the smallest
	sweeper  *time.Timer   // pending while there are spares
	returned chan struct{} // closed at the next return; nil unless a borrower waits
}

// Loan is borrowed memory, of any value.
type Loan struct {
	Memory []byte // at least as much as was asked for

	pool   *Pool // nil for a small loan from the heap
	asked  int
	needed time.Time // when a borrower last had use for much of it
}

// Borrow lends size bytes. It waits while that would take the pool's loans past a limit, unless there is no other.
func (p *Pool) Borrow(ctx context.Context, size, limit int) (*Loan, error) {
	p.mutex.Lock()
	for p.lent > 0 && size > limit-p.lent {
		if p.returned == nil {
			p.returned = make(chan struct{})
		}
		returned := p.returned
		p.mutex.Unlock()
		select {
		case <-returned:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		p.mutex.Lock()
	}
	defer p.mutex.Unlock()
	loan, err := p.take(size)
	if err != nil {
		return nil, err
	}
	loan.asked = size
	p.lent += len(loan.Memory)
	return loan, nil
}

// take returns the smallest spare that is large enough. If none is, it frees them all and maps new memory.
func (p *Pool) take(size int) (*Loan, error) {
	if i, _ := p.findSpare(size); i < len(p.spare) {
		loan := p.spare[i]
		p.spare = slices.Delete(p.spare, i, i+1)
		return loan, nil
	}
	p.freeIdleFor(0)
	if err := checkRoom(size); err != nil {
		return nil, err
	}
	memory, err := Map(size)
	if err != nil {
		return nil, noRoom(size, err)
	}
	keepFromChildren(memory)
	return &Loan{Memory: memory, pool: p}, nil
}

func (p *Pool) findSpare(size int) (int, bool) {
	return slices.BinarySearchFunc(p.spare, size, func(l *Loan, size int) int { return cmp.Compare(len(l.Memory), size) })
}

// Return ends a loan. Its memory must not be used again.
func (l *Loan) Return() {
	p := l.pool
	if p == nil {
		smallLoans.Put(l)
		return
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.lent -= len(l.Memory)
	if l.asked >= len(l.Memory)/4 { // so that small calls do not keep a large workspace for ever
		l.needed = time.Now()
	}
	at, _ := p.findSpare(len(l.Memory))
	p.spare = slices.Insert(p.spare, at, l)
	if isShortOfAddresses(len(l.Memory)) {
		p.freeIdleFor(0)
	}
	p.sweep()
	if p.returned != nil {
		close(p.returned)
		p.returned = nil
	}
}

// sweep frees the spares that have been idle, and comes back for the others.
func (p *Pool) sweep() {
	p.freeIdleFor(IdleTime)
	if len(p.spare) == 0 || p.sweeper != nil {
		return
	}
	oldest := slices.MinFunc(p.spare, func(a, b *Loan) int { return a.needed.Compare(b.needed) })
	p.sweeper = time.AfterFunc(IdleTime-time.Since(oldest.needed), func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		p.sweeper = nil
		p.sweep()
	})
}

func (p *Pool) freeIdleFor(idle time.Duration) {
	p.spare = slices.DeleteFunc(p.spare, func(l *Loan) bool {
		if time.Since(l.needed) < idle {
			return false
		}
		_ = Unmap(l.Memory) // fails only for what Map did not return
		return true
	})
}

// Drain frees all memory that is not on loan.
func (p *Pool) Drain() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.freeIdleFor(0)
}

// SmallLoan is the size up to which a Temporary comes from the heap, and cannot fail.
const SmallLoan = 1 << 20

var (
	smallLoans  = sync.Pool{New: func() any { return new(Loan) }}
	temporaries Pool
)

// Temporary lends count elements for a call's intermediate values. T must hold no pointers.
func Temporary[T any](count int) (elements []T, loan *Loan, err error) {
	size := count * int(unsafe.Sizeof(*new(T)))
	if size > SmallLoan {
		loan, err = temporaries.Borrow(context.Background(), size, math.MaxInt)
		if err != nil {
			return nil, nil, err
		}
	} else if loan = smallLoans.Get().(*Loan); len(loan.Memory) < size {
		const aligned = 16 // for any number
		loan.Memory = make([]byte, (size+aligned-1)/aligned*aligned)
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(loan.Memory))), count), loan, nil
}
