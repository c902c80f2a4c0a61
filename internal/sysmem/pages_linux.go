package sysmem

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// PreferHugePages asks for large memory to be backed by huge pages, which are
// much cheaper to touch for the first time. It is only a hint.
func PreferHugePages(memory []byte) {
	if len(memory) >= 4<<20 {
		toPage := -uintptr(unsafe.Pointer(&memory[0])) % uintptr(os.Getpagesize())
		_ = unix.Madvise(memory[toPage:], unix.MADV_HUGEPAGE)
	}
}

// Forget gives back whole pages of what Map returned, whose values are no longer needed.
func Forget(pages []byte) { _ = unix.Madvise(pages, unix.MADV_DONTNEED) }

// keepFromChildren leaves memory out of a forked child, which would make us copy each page that we write.
func keepFromChildren(memory []byte) { _ = unix.Madvise(memory, unix.MADV_DONTFORK) }

// physicalRoom returns the bytes that can be used before the kernel ends a process to get memory.
func physicalRoom() int64 {
	root := os.DirFS("/")
	room, known := leastRoom(root, unlimited)
	if swapKiB, _ := field(readText(root, "proc/meminfo"), "SwapFree:"); known {
		room += swapKiB << 10
	}
	return room
}

// isShortOfAddresses reports whether a limit is so near that the program may need size bytes that we hold.
func isShortOfAddresses(size int) bool {
	if resourceLimit(unix.RLIMIT_AS, 0) == unlimited && resourceLimit(unix.RLIMIT_DATA, 0) == unlimited {
		return false
	}
	const plenty = 8
	return checkRoom(plenty*size) != nil
}
