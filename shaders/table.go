package shaders

import "github.com/fmmgpu/fmmgpu/scheme"

// Table returns one map's coefficients as form_table.comp reads them: where each
// row's terms start, where the last row's end, and then the terms as pairs of
// column and coefficient. It returns nil for a scheme with a shader of its own.
func Table(s *scheme.Scheme, side scheme.Side) []float64 {
	if generated(s) {
		return nil
	}
	rows := s.Table(side)
	table := make([]float64, len(rows)+1)
	for i, row := range rows {
		table[i] = float64(len(table))
		for j, coefficient := range row {
			if coefficient != 0 {
				table = append(table, float64(j), coefficient)
			}
		}
	}
	table[len(rows)] = float64(len(table))
	return table
}

func generated(s *scheme.Scheme) bool {
	return s.Name() == "accurate48" || s.Name() == "accurate48-alt"
}
