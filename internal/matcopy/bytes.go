package matcopy

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
)

// Bytes is Copier.Run for the type that Dst has at run time. An assignment moves integers too, by their size alone.
func Bytes(team parallel.Team, s ir.Copy, dst, src []byte) {
	if s.Type().Size() == ir.SizeOf[float32]() {
		New[float32](team).Run(s, ir.Elements[float32](dst), ir.Elements[float32](src))
	} else {
		New[float64](team).Run(s, ir.Elements[float64](dst), ir.Elements[float64](src))
	}
}

// MirrorBytes is likewise Copier.Mirror.
func MirrorBytes(team parallel.Team, memory []byte, v ir.View, batch int) {
	if v.Type.Size() == ir.SizeOf[float32]() {
		New[float32](team).Mirror(ir.Elements[float32](memory), v, batch)
	} else {
		New[float64](team).Mirror(ir.Elements[float64](memory), v, batch)
	}
}
