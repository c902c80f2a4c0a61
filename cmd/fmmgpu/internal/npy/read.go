package npy

import (
	"errors"
	"io"

	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

const (
	// chunkLen is the number of elements converted at a time; they stay in cache.
	chunkLen = 1 << 15
	// growth is how far an allocation may run ahead of the data that a stream has delivered.
	growth = 4
)

// Read returns f's elements in the file's own order (see [Matrices]), converted to
// T. It can be called once.
//
// Conversions to floating point round to nearest. Complex to real and floating
// point to integer are errors, as are an integer outside T's range, a finite
// value that would become infinite, and an array larger than free memory.
func Read[T Element](f *File) ([]T, error) {
	data, err := read[T](f)
	if err != nil {
		return nil, f.wrap(err)
	}
	return data, nil
}

func read[T Element](f *File) ([]T, error) {
	if f.data == nil {
		return nil, errors.New("the array has already been read or closed")
	}
	if err := checkConversion(f.DType, dtypeOf[T]()); err != nil {
		return nil, err
	}
	d := decoder[T]{file: f, r: f.data}
	f.data = nil

	data := []T{}
	for _, n := range allocationSteps(f.Len(), f.complete) {
		grown, err := Resize[T](nil, n)
		if err != nil {
			return nil, err
		}
		sysmem.PreferHugePages(view[byte](grown))
		filled := copy(grown, data)
		data = grown
		if err := d.fill(data[filled:]); err != nil {
			return nil, err
		}
	}
	if f.zipped { // reach the CRC check
		if _, err := io.Copy(io.Discard, d.r); err != nil {
			return nil, err
		}
	}
	return data, nil
}

// allocationSteps returns the lengths through which a slice grows to n
// elements. Unless they are known to be present, it grows as they arrive, so
// that a header cannot claim memory that its data does not justify.
func allocationSteps(n int, complete bool) []int {
	if complete || n <= growth*chunkLen {
		return []int{n}
	}
	return append(allocationSteps(n/growth, false), n)
}

// A decoder reads a file's elements as T.
type decoder[T Element] struct {
	file     *File
	r        io.Reader
	consumed int64  // bytes
	chunk    []byte // elements before conversion
}

// fill reads the next len(dst) elements into dst, which holds zeros.
func (d *decoder[T]) fill(dst []T) error {
	from := d.file.DType
	if from == dtypeOf[T]() {
		return d.readRaw(view[byte](dst))
	}
	if d.chunk == nil {
		d.chunk = alignedBytes(min(d.file.Len(), chunkLen) * from.Size())
	}
	for len(dst) > 0 {
		n := min(len(dst), chunkLen)
		raw := d.chunk[:n*from.Size()]
		if err := d.readRaw(raw); err != nil {
			return err
		}
		noteUnderflow[T](d.file, raw, from)
		if err := convert(dst[:n], raw, from); err != nil {
			return err
		}
		dst = dst[n:]
	}
	return nil
}

// readRaw fills raw with elements of the file's type in the host's byte order.
func (d *decoder[T]) readRaw(raw []byte) error {
	// Not io.ReadFull, which drops an error that comes with the last bytes.
	for rest := raw; len(rest) > 0; {
		n, err := d.r.Read(rest)
		rest = rest[n:]
		d.consumed += int64(n)
		if isEOF(err) && len(rest) > 0 {
			return d.file.truncated(d.consumed)
		}
		if err != nil && err != io.EOF {
			return err
		}
	}
	if d.file.swapped {
		swapBytes(raw, d.file.DType)
	}
	return nil
}
