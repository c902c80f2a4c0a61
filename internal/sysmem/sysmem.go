// Package sysmem tells how much memory the process can still use, and prints
// and parses byte counts.
package sysmem

import "runtime/metrics"

// Available estimates how many more bytes this process can use without
// swapping or meeting a limit. Cache that the system can reclaim counts as
// free, as do the Go heap's unused pages. known is false where the system does
// not tell.
func Available() (bytes int64, known bool) {
	bytes, known = systemAvailable()
	if !known {
		return 0, false
	}
	return max(bytes, 0) + heapFree(), true
}

// heapFree returns the bytes that the Go heap holds from the system and can reuse.
func heapFree() int64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/free:bytes"}}
	metrics.Read(sample)
	if sample[0].Value.Kind() != metrics.KindUint64 {
		return 0
	}
	return int64(sample[0].Value.Uint64())
}
