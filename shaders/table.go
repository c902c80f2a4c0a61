package shaders

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// Table returns one map's coefficients as form_table.comp reads them. It returns
// nil for a scheme with a shader of its own.
func Table(s *scheme.Scheme, side scheme.Side) []float64 {
	if ir.FormShader(s, ir.Int8) != "" {
		return nil
	}
	return ir.TableOf(s, side)
}
