package simd

import (
	"math"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

func portableScans[T ir.Real]() [3]func(*Scan[T]) {
	return [...]func(*Scan[T]){
		ir.Exponents: portableExponents[T], ir.Moments: portableMoments[T], ir.Shortfalls: portableShortfalls[T],
	}
}

// element returns a lane of a later vector.
func element[T ir.Real](first *T, vector, lane int) *T {
	return advanced(first, vector*ShortLanes[T]()+lane)
}

// vector returns vector i in a column of X.
func (call *Scan[T]) vector(column, i int) []T {
	return unsafe.Slice(element(call.X, column, i*call.Step), ShortLanes[T]())
}

func portableExponents[T ir.Real](call *Scan[T]) {
	maxWhole := ir.TypeOf[T]().MaxWhole()
	lowBits := int64(1)<<(53-ir.TypeOf[T]().ShortBits()) - 1
	for column := range call.Width {
		stats := element(call.Stats, ir.ExponentStats*column, 0)
		for i := range call.Count {
			for lane, x := range call.vector(column, i) {
				size := math.Abs(float64(x))
				bits := int64(math.Float64bits(size))
				if bits == 0 || bits >= 0x7FF<<52 {
					continue
				}
				*element(stats, ir.StatLogs, lane) += T(bits-1023<<52) / (1 << 52)
				*element(stats, ir.StatCount, lane)++
				if bits&lowBits != 0 && size != math.Trunc(min(size, maxWhole)) {
					*element(stats, ir.StatLong, lane)++
				}
			}
		}
	}
}

func portableMoments[T ir.Real](call *Scan[T]) {
	for column := range call.Width {
		for lane := range ShortLanes[T]() {
			stat := func(which int) *T { return element(call.Stats, ir.MomentStats*column+which, lane) }
			roots, weighted, squares := *stat(ir.StatRoots), *stat(ir.StatWeighted), *stat(ir.StatSquares)
			sum, largest, peak := *stat(ir.StatSum), *stat(ir.StatLargest), *stat(ir.StatPeak)
			fourths, tagged, centre := *stat(ir.StatFourths), *stat(ir.StatTagged), *element(call.Centres, column, lane)
			for i := range call.Count {
				x, weight := *element(call.X, column, i*call.Step+lane), *element(call.Weights, i, lane)
				z := x**element(call.Scales, i, lane) - centre
				size := T(math.Abs(float64(z)))
				y := size * weight
				roots += weight * T(math.Sqrt(float64(y)))
				weighted, squares, sum = weighted+y, squares+z*z, sum+z
				largest, peak = max(largest, T(math.Abs(float64(x)))), max(peak, size)
				fourths, tagged = fourths+z*z*(z*z), max(tagged, size**element(call.Tags, i, lane))
			}
			*stat(ir.StatRoots), *stat(ir.StatWeighted), *stat(ir.StatSquares) = roots, weighted, squares
			*stat(ir.StatSum), *stat(ir.StatLargest), *stat(ir.StatPeak) = sum, largest, peak
			*stat(ir.StatFourths), *stat(ir.StatTagged) = fourths, tagged
		}
	}
}

func portableShortfalls[T ir.Real](call *Scan[T]) {
	for column := range call.Width {
		for i := range call.Count {
			for lane, x := range call.vector(column, i) {
				if x < 1 {
					*element(call.Stats, column, lane) += *element(call.Scales, i, lane)
				}
			}
		}
	}
}
