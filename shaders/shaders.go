// Package shaders holds the GLSL compute shaders, the SPIR-V compiled from them,
// and the mapping from a plan's steps to their parameters.
//
// The SPIR-V is committed, so building needs no shader compiler. After editing
// the GLSL, run `make shaders`.
package shaders

import (
	"embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

//go:generate go run ../internal/tools/shadergen/generate

//go:embed spv/*.spv
var compiled embed.FS

// Pipeline identifies a shader with its specialization constants. It is comparable.
type Pipeline struct {
	shader    string
	variant   ir.Type // that it was compiled for
	constants [12]uint32
	lanes     int // that must share a subgroup
}

// SPIRV returns the shader's code.
func (p Pipeline) SPIRV() ([]uint32, error) { return p.read("") }

// MetalSPIRV is SPIRV for a driver that translates it to Metal, as MoltenVK does.
// The results are the same, by operations that translate better.
func (p Pipeline) MetalSPIRV() ([]uint32, error) {
	words, err := p.read("_metal")
	if errors.Is(err, fs.ErrNotExist) { // the shader needs no variant
		return p.SPIRV()
	}
	return words, err
}

func (p Pipeline) read(variant string) ([]uint32, error) {
	code, err := compiled.ReadFile(fmt.Sprintf("spv/%s_%v%s.spv", p.shader, p.variant, variant))
	if err != nil {
		return nil, err
	}
	words := make([]uint32, len(code)/4)
	_, err = binary.Decode(code, binary.LittleEndian, words)
	return words, err
}

// IsModular reports whether the shader is one of modular arithmetic, which serve operands of every type.
func (p Pipeline) IsModular() bool { return p.variant == ir.Int8 }

// NeedsFullSubgroups reports whether the shader has cooperative matrices, which Vulkan allows only in those.
func (p Pipeline) NeedsFullSubgroups() bool { return p.shader == "gemm_"+string(ir.ResidueMatrix) }

// Lanes returns how many invocations the shader needs in one subgroup, or 0 if any size will do.
func (p Pipeline) Lanes() int { return p.lanes }

// Constants returns the specialization constants, by ID.
func (p Pipeline) Constants() []uint32 { return p.constants[:] }

func (p Pipeline) String() string { return fmt.Sprintf("%s %v", p.shader, p.variant) }
