package sysmem

import "fmt"

// AlwaysFree is the size of an allocation that is not worth asking the system about.
const AlwaysFree = 32 << 20

// Check fails if so many bytes are not free. Go's runtime would die of allocating them.
func Check(bytes float64) error {
	const unknownLimit = 1 << 44
	if bytes <= AlwaysFree {
		return nil
	}
	if free, known := Available(); known && bytes > float64(free) {
		return fmt.Errorf("it needs %v of memory, and %v is free", Size(min(bytes, 1<<62)), Size(max(free, 0)))
	} else if bytes > unknownLimit {
		return fmt.Errorf("it needs over %v of memory", Size(unknownLimit))
	}
	return nil
}
