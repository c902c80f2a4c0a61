//go:build unix

package sysmem

import "golang.org/x/sys/unix"

// Map returns size bytes of zeroed, page-aligned memory outside the Go heap, so
// that Unmap gives it back at once.
func Map(size int) ([]byte, error) {
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err == nil {
		PreferHugePages(memory)
	}
	return memory, err
}

// Unmap frees what Map returned.
func Unmap(memory []byte) error { return unix.Munmap(memory) }
