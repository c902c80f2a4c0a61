package vk

import (
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// CreateTimestampPool creates a pool of count timestamp queries.
func (d *Device) CreateTimestampPool(count uint32) (QueryPool, error) {
	const timestamp = 2
	return create[QueryPool](d, "vkCreateQueryPool", &vkabi.QueryPoolCreateInfo{
		Header: header(vkabi.TypeQueryPoolCreateInfo), QueryType: timestamp, QueryCount: count,
	})
}

// ResetTimestamps readies the pool's first count queries for writing.
func (c CommandBuffer) ResetTimestamps(pool QueryPool, count uint32) {
	c.device.do("vkCmdResetQueryPool", c.handle, uintptr(pool), 0, uintptr(count))
}

// WriteTimestamp records the time at which all earlier commands are done.
func (c CommandBuffer) WriteTimestamp(pool QueryPool, query uint32) {
	const bottomOfPipe = 0x2000
	c.device.do("vkCmdWriteTimestamp", c.handle, bottomOfPipe, uintptr(pool), uintptr(query))
}

// Timestamps returns the pool's first count timestamps, in ticks. The
// submission that wrote them must be done.
func (d *Device) Timestamps(pool QueryPool, count uint32) ([]uint64, error) {
	const result64 = 1
	ticks := make([]uint64, count)
	err := d.call("vkGetQueryPoolResults", d.handle, uintptr(pool), 0, uintptr(count),
		uintptr(8*count), uintptr(unsafe.Pointer(unsafe.SliceData(ticks))), 8, result64)
	return ticks, err
}
