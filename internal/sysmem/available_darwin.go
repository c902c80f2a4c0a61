package sysmem

import "golang.org/x/sys/unix"

func systemAvailable() (int64, bool) {
	total, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return 0, false
	}
	// The kernel's own percentage of memory that is free or can be freed. The
	// count of free pages says little, as macOS keeps it low on purpose.
	percent, err := unix.SysctlUint32("kern.memorystatus_level")
	if err != nil || percent == 0 || percent > 100 {
		return 0, false
	}
	return int64(total / 100 * uint64(percent)), true
}
