package vktest

import (
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/vkabi"
)

// atomBytes is the nonCoherentAtomSize of a non-coherent disguise, the most that Vulkan allows.
const atomBytes = 256

// memory is an allocation. When it is non-coherent the host sees only the
// shadow, which flushes and invalidations copy from and to the real mapping.
type memory struct {
	size           int
	mapped, shadow []byte
}

func (s *Shim) accountMemory(c call) {
	switch c.name {
	case "vkAllocateMemory":
		info := pointer[vkabi.MemoryAllocateInfo](c, 1)
		size := int(info.AllocationSize)
		if info.PNext != nil { // the host's pages are imported
			size = 0
		}
		s.memories[*pointer[uint64](c, 3)], s.held = &memory{size: size}, s.held+size
		s.peak = max(s.peak, s.held)
	case "vkFreeMemory":
		s.held -= s.memories[uint64(c.args[1])].size
		delete(s.memories, uint64(c.args[1]))
	case "vkMapMemory":
		if m, data := s.memories[uint64(c.args[1])], pointer[*byte](c, 5); s.disguise.NonCoherent {
			m.mapped, m.shadow = unsafe.Slice(*data, c.args[3]), make([]byte, c.args[3])
			*data = &m.shadow[0]
		}
	case "vkFlushMappedMemoryRanges", "vkInvalidateMappedMemoryRanges":
		r := pointer[vkabi.MappedMemoryRange](c, 2)
		m := s.memories[r.Memory]
		if r.Offset%atomBytes != 0 || r.Size%atomBytes != 0 || int(r.Offset+r.Size) > len(m.shadow) {
			s.t.Errorf("%s of %d bytes from %d is unaligned, or passes the %d that are mapped non-coherently",
				c.name, r.Size, r.Offset, len(m.shadow))
		} else if c.name == "vkFlushMappedMemoryRanges" {
			copy(m.mapped[r.Offset:], m.shadow[r.Offset:][:r.Size])
		} else {
			copy(m.shadow[r.Offset:], m.mapped[r.Offset:][:r.Size])
		}
	}
}
