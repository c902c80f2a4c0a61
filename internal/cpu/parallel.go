package cpu

import (
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// The least work that repays waking another thread.
const (
	flopsPerThread = 4 << 20
	bytesPerThread = 512 << 10
)

// parallel runs tasks 0 to count−1 on up to threads goroutines, this one
// included. Each task goes to whichever goroutine is free.
func parallel(threads, count int, run func(task int)) {
	if threads = min(threads, count); threads <= 1 {
		for task := range count {
			run(task)
		}
		return
	}
	// On x86 this counter's locked instruction also completes a task's streaming stores.
	var next atomic.Int64
	work := func() {
		for task := int(next.Add(1)) - 1; task < count; task = int(next.Add(1)) - 1 {
			run(task)
		}
	}
	var helpers sync.WaitGroup
	for range threads - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
}

// parallelRanges divides count items, of bytes in all, into ranges and runs them.
func parallelRanges(threads, count, bytes int, run func(first, end int)) {
	threads = min(threads, bytes/bytesPerThread)
	if threads <= 1 {
		run(0, count)
		return
	}
	share := ir.CeilDiv(count, 8*threads)
	parallel(threads, ir.CeilDiv(count, share), func(task int) { run(task*share, min(count, (task+1)*share)) })
}

// scratchBytes holds one thread's packed blocks of A and B and an edge tile.
const scratchBytes = 896 << 10

type scratch struct{ memory []byte }

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// borrowScratch returns at least count elements, aligned to a cache line and of
// any value. Put the scratch back in scratchPool after use.
func borrowScratch[T ir.Real](count int) (*scratch, []T) {
	s := scratchPool.Get().(*scratch)
	if size := max(scratchBytes, count*ir.PrecisionOf[T]().Size()); len(s.memory) < size {
		s.memory = make([]byte, size+ir.CacheLine)
		s.memory = s.memory[-uintptr(unsafe.Pointer(&s.memory[0]))%ir.CacheLine:]
	}
	return s, ir.Elements[T](s.memory)
}
