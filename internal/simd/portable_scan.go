package simd

import (
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// element returns a lane of a later vector.
func element[T ir.Real](first *T, vector, lane int) *T {
	return advanced(first, vector*ShortLanes[T]()+lane)
}

func portableScan[T ir.Real](call *Scan[T]) {
	for column := range call.Width {
		for lane := range ShortLanes[T]() {
			stat := func(which int) *T { return element(call.Stats, ir.StatCount*column+which, lane) }
			squares, sum, fourths := *stat(ir.StatSquares), *stat(ir.StatSum), *stat(ir.StatFourths)
			largest, peak, tagged := *stat(ir.StatLargest), *stat(ir.StatPeak), *stat(ir.StatTagged)
			for i := range call.Count {
				x := *element(call.X, column, i*call.Step+lane)
				z := x * *element(call.Scales, i, lane)
				size := T(math.Abs(float64(z)))
				squares, sum, fourths = squares+z*z, sum+z, fourths+z*z*(z*z)
				largest, peak = max(largest, T(math.Abs(float64(x)))), max(peak, size)
				tagged = max(tagged, size**element(call.Tags, i, lane))
			}
			*stat(ir.StatSquares), *stat(ir.StatSum), *stat(ir.StatFourths) = squares, sum, fourths
			*stat(ir.StatLargest), *stat(ir.StatPeak), *stat(ir.StatTagged) = largest, peak, tagged
		}
	}
}
