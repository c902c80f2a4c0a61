package cpu

import (
	"math"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

const portableLanes = 4

func portable[T ir.Real]() kernels[T] {
	return kernels[T]{
		lanes: portableLanes, tiles: []tileKernel[T]{portableTile[T]},
		combine: portableCombine[T], scale: portableScale[T], exponents: portableExponents[T], moments: portableMoments[T],
	}
}

// portableTile takes two rows at a time, which fits in sixteen registers.
func portableTile[T ir.Real](a, b, c, _ *T, _, aRow, aStep, bStep, cRow, rows, depth int, alpha, beta T) {
	left := unsafe.Slice(a, (rows-1)*aRow+(depth-1)*aStep+1)
	right, result := unsafe.Slice(b, (depth-1)*bStep+portableLanes), unsafe.Slice(c, (rows-1)*cRow+portableLanes)
	for i := 0; i < rows; i += 2 {
		upper, lower := left[i*aRow:], left[min(i+1, rows-1)*aRow:]
		var u0, u1, u2, u3, l0, l1, l2, l3 T
		for t := range depth {
			row, x, y := (*[portableLanes]T)(right[t*bStep:]), upper[t*aStep], lower[t*aStep]
			u0, u1, u2, u3 = u0+x*row[0], u1+x*row[1], u2+x*row[2], u3+x*row[3]
			l0, l1, l2, l3 = l0+y*row[0], l1+y*row[1], l2+y*row[2], l3+y*row[3]
		}
		sums := [2][portableLanes]T{{u0, u1, u2, u3}, {l0, l1, l2, l3}}
		for r := range min(2, rows-i) {
			update(result[(i+r)*cRow:], sums[r][:], alpha, beta)
		}
	}
}

// update sets dst ← alpha·src + beta·dst, without reading dst when beta is 0.
func update[T ir.Real](dst, src []T, alpha, beta T) {
	dst = dst[:len(src)]
	switch {
	case beta != 0:
		for i, x := range src {
			dst[i] = alpha*x + beta*dst[i]
		}
	case alpha != 1:
		for i, x := range src {
			dst[i] = alpha * x
		}
	default:
		copy(dst, src)
	}
}

func portableCombine[T ir.Real](dst, x, y *T, n int, a, b T) {
	out, left, right := unsafe.Slice(dst, n), unsafe.Slice(x, n), unsafe.Slice(y, n)
	for i := range out {
		out[i] = a*left[i] + b*right[i]
	}
}

func portableScale[T ir.Real](dst, x, y *T, n int, a T) {
	out, values, factors := unsafe.Slice(dst, n), unsafe.Slice(x, n), unsafe.Slice(y, n)
	for i := range out {
		out[i] = values[i] * (a * factors[i])
	}
}

func portableExponents[T ir.Real](stats, x *T, step, count, width int) {
	lanes, lowBits := scanLanes[T](), int64(1)<<(53-ir.PrecisionOf[T]().ShortBits())-1
	all, values := unsafe.Slice(stats, ir.ScanStats*lanes*width), unsafe.Slice(x, (count-1)*step+lanes*width)
	for j := 0; j < lanes*width; j += lanes {
		totals := all[ir.ScanStats*j:]
		for i := range count {
			for lane, value := range values[i*step+j:][:lanes] {
				if bits := int64(math.Float64bits(float64(value)) &^ (1 << 63)); bits >= 0x7FF<<52 {
					totals[3*lanes+lane] = 1
				} else if bits != 0 {
					totals[lane] += T(bits-1023<<52) / (1 << 52)
					totals[lanes+lane]++
					if size := math.Abs(float64(value)); bits&lowBits != 0 && size != math.Trunc(min(size, ir.MaxWhole)) {
						totals[2*lanes+lane]++
					}
				}
			}
		}
	}
}

func portableMoments[T ir.Real](stats, x, scales, weights *T, step, count, width int) {
	lanes := scanLanes[T]()
	all, values := unsafe.Slice(stats, ir.ScanStats*lanes*width), unsafe.Slice(x, (count-1)*step+lanes*width)
	s, w := unsafe.Slice(scales, count*lanes), unsafe.Slice(weights, count*lanes)
	for j := 0; j < lanes*width; j += lanes {
		totals := all[ir.ScanStats*j:]
		for i := range count {
			for lane, value := range values[i*step+j:][:lanes] {
				magnitude := T(math.Abs(float64(value)))
				y, weight := magnitude*s[i*lanes+lane], w[i*lanes+lane]
				totals[lane] += weight * T(math.Sqrt(float64(y*weight)))
				totals[lanes+lane] += y * weight
				totals[2*lanes+lane] += y * y
				totals[3*lanes+lane] = max(totals[3*lanes+lane], magnitude)
			}
		}
	}
}
