package npy

import "github.com/fmmgpu/fmmgpu/internal/sysmem"

// Resize returns n elements: those of spare if it has the capacity, or else new zeros.
// Unlike make, it survives a lack of memory.
func Resize[T Element](spare []T, n int) ([]T, error) {
	if spare != nil && n <= cap(spare) {
		return spare[:n], nil
	}
	if err := sysmem.Check(float64(n) * float64(dtypeOf[T]().Size())); err != nil {
		return nil, err
	}
	return make([]T, n), nil
}
