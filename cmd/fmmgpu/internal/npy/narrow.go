package npy

import "math"

// LeastNormalSingle is the size below which a float32 has fewer digits.
const LeastNormalSingle = 0x1p-126

// Narrows reports whether reading from as to takes doubles to single precision.
func Narrows(from, to DType) bool {
	return (from == Float64 || from == Complex128) && !to.IsInteger() && to.info().floatSize < 8
}

// Convert sets dst to some of f's elements that were read in the wider type of its kind.
// It converts as [Read] does.
func Convert[T, Wide Element](f *File, dst []T, src []Wide) error {
	if len(src) == 0 {
		return nil
	}
	noteUnderflow[T](f, view[byte](src), dtypeOf[Wide]())
	if err := convert(dst, view[byte](src), dtypeOf[Wide]()); err != nil {
		return f.wrap(err)
	}
	return nil
}

// Widen returns single-precision elements in the double-precision type of their kind.
func Widen[Wide, T Element](src []T) ([]Wide, error) {
	dst, err := Resize[Wide](nil, len(src))
	if err != nil {
		return nil, err
	}
	doubles := view[float64](dst)
	for i, single := range view[float32](src) {
		doubles[i] = float64(single)
	}
	return dst, nil
}

// LargestPart returns the largest size of a real or an imaginary part of floating-point elements, apart from NaN.
func LargestPart[T Element](elements []T) float64 {
	if dtypeOf[T]().info().floatSize == 4 {
		return largest(view[float32](elements))
	}
	return largest(view[float64](elements))
}

func largest[F float](values []F) (most float64) {
	for _, value := range values {
		if size := math.Abs(float64(value)); size > most {
			most = size
		}
	}
	return most
}

// Underflow returns a value that lost digits or became zero because it was too small
// for single precision, or 0 if none has so far.
func (f *File) Underflow() float64 { return math.Float64frombits(f.underflow.Load()) }

// noteUnderflow keeps a value for Underflow, from elements that are about to become T.
func noteUnderflow[T Element](f *File, raw []byte, from DType) {
	if !Narrows(from, dtypeOf[T]()) || f.Underflow() != 0 {
		return
	}
	for _, value := range view[float64](raw) {
		if math.Abs(value) < LeastNormalSingle && float64(float32(value)) != value {
			f.underflow.Store(math.Float64bits(value))
			return
		}
	}
}
