package ir

import "github.com/fmmgpu/fmmgpu/scheme"

// FormShader names the shaders that are generated from a scheme's programs, for forms in a type.
// It returns "" if there are none, and the forms need a Table on a target that reads them.
func FormShader(s *scheme.Scheme, t Type) string {
	switch {
	case s.Name() == "accurate48" || s.Name() == "accurate48-alt":
		return "accurate48"
	case s.Name() == "strassen" && t != Int8:
		return "strassen"
	}
	return ""
}

// TableOf returns the values of a Form's Table: where each row's terms start,
// where the last row's end, and then the terms as pairs of column and coefficient.
func TableOf(s *scheme.Scheme, side scheme.Side) []float64 {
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
