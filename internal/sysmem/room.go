package sysmem

import (
	"errors"
	"fmt"
	"runtime/debug"
	"unsafe"
)

// ErrNoRoom is in the error of an allocation that a limit, or the machine's memory, does not allow.
var ErrNoRoom = errors.New("there is not enough memory")

func noRoom(size int, why error) error {
	return fmt.Errorf("%w for %v: %w", ErrNoRoom, Size(size), why)
}

// checkRoom fails unless the process would survive using size more bytes. Go's runtime
// dies when it is refused memory, so there must still be room for its heap to grow.
func checkRoom(size int) error {
	const heapMargin = 96 << 20
	trial, err := Map(size + heapMargin)
	if err != nil {
		return noRoom(size, err)
	}
	_ = Unmap(trial) // fails only for what Map did not return
	if size > SmallLoan && int64(size) > physicalRoom() {
		return noRoom(size, errors.New("the system would end the process"))
	}
	return nil
}

// Make is make([]T, count), with an error where that would end the process.
func Make[T any](count int) ([]T, error) {
	const mostBytes = 1 << 46
	size := int(min(float64(count)*float64(unsafe.Sizeof(*new(T))), mostBytes))
	if size > SmallLoan && checkRoom(size) != nil {
		temporaries.Drain()
		debug.FreeOSMemory()
		if err := checkRoom(size); err != nil {
			return nil, err
		}
	}
	return make([]T, count), nil
}
