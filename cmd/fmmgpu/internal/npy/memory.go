package npy

import "github.com/fmmgpu/fmmgpu/internal/sysmem"

// largeAllocation is the size in bytes from which free memory is checked first.
const largeAllocation = 64 << 20

// Resize returns n elements: those of spare if it has the capacity, or else new zeros.
// Unlike make, it survives a lack of memory.
func Resize[T Element](spare []T, n int) ([]T, error) {
	if spare != nil && n <= cap(spare) {
		return spare[:n], nil
	}
	if err := checkMemory(int64(n) * int64(dtypeOf[T]().Size())); err != nil {
		return nil, err
	}
	return make([]T, n), nil
}

// checkMemory refuses an allocation that the runtime would die of.
func checkMemory(bytes int64) error {
	if bytes < largeAllocation {
		return nil
	}
	return sysmem.Check(float64(bytes))
}
