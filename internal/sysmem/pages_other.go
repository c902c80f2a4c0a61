//go:build !linux

package sysmem

import "math"

// PreferHugePages does nothing on this system.
func PreferHugePages([]byte) {}

// Forget does nothing on this system.
func Forget([]byte) {}

func keepFromChildren([]byte) {}

// These systems swap or refuse, and so Map tells all.
func physicalRoom() int64         { return math.MaxInt64 }
func isShortOfAddresses(int) bool { return false }
