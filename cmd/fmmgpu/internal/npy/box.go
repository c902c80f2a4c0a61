package npy

import (
	"cmp"
	"io"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/parallel"
)

// Box is a range of indices along each axis of an array. Its elements are held
// together, as an array of shape Size in the file's own order.
type Box struct{ Start, Size []int }

// Len returns the number of elements.
func (b Box) Len() int { return product(b.Size) }

// Equal reports whether two boxes are the same.
func (b Box) Equal(other Box) bool {
	return slices.Equal(b.Start, other.Start) && slices.Equal(b.Size, other.Size)
}

// Transposed returns the box with its last two axes swapped.
func (b Box) Transposed() Box { return Box{swapLastTwo(b.Start), swapLastTwo(b.Size)} }

// RunLength returns how many elements of a box of some size follow each other in the file.
func (h Header) RunLength(size []int) int {
	length := 1
	for rank := range size {
		axis := h.axisBySpeed(rank)
		length *= size[axis]
		if size[axis] < h.Shape[axis] {
			break
		}
	}
	return length
}

// axisBySpeed returns the axis whose index varies fastest for rank 0, and so on.
func (h Header) axisBySpeed(rank int) int {
	last := len(h.Shape) - 1
	axis := last - rank
	if h.Fortran {
		axis = rank
	}
	if h.swappedAxes && axis >= last-1 {
		return 2*last - 1 - axis
	}
	return axis
}

// locate turns an element's offset in a box into its offset in the array.
func (h Header) locate(box Box, offset int) int {
	located, stride := 0, 1
	for rank := range h.Shape {
		axis := h.axisBySpeed(rank)
		located += (box.Start[axis] + offset%box.Size[axis]) * stride
		offset /= box.Size[axis]
		stride *= h.Shape[axis]
	}
	return located
}

// eachRun cuts elements first to end−1 of a box into runs that are contiguous in
// the array, and visits each with its offset there.
func eachRun[T any](h Header, box Box, elements []T, first, end int, visit func(offset int, run []T) error) error {
	length := h.RunLength(box.Size)
	for first < end {
		next := min(end, first-first%length+length)
		if err := visit(h.locate(box, first), elements[first:next]); err != nil {
			return err
		}
		first = next
	}
	return nil
}

// BoxReader reads an array a box at a time, and converts as [Read] does.
type BoxReader[T Element] struct {
	file  *File
	team  parallel.Team
	whole []T // unless the file is plain
}

// NewBoxReader returns a reader that a team works for. A file that is not plain
// can only be read in order, so all of it is read now, and held.
func NewBoxReader[T Element](f *File, team parallel.Team) (*BoxReader[T], error) {
	if err := checkConversion(f.DType, dtypeOf[T]()); err != nil {
		return nil, f.wrap(err)
	}
	if f.IsPlain() {
		return &BoxReader[T]{file: f, team: team}, nil
	}
	whole, err := Read[T](f)
	return &BoxReader[T]{file: f, team: team, whole: whole}, err
}

// Again returns a reader of a file that is the [File.SameAs] this one's. They share what is held.
func (r *BoxReader[T]) Again(f *File) *BoxReader[T] {
	return &BoxReader[T]{file: f, team: r.team, whole: r.whole}
}

// Read sets dst, which has box.Len elements. It fails if the file has changed.
func (r *BoxReader[T]) Read(dst []T, box Box) error {
	threads := r.team.SizeFor(0, float64(len(dst)*dtypeOf[T]().Size()))
	errs := make([]error, threads)
	parallel.For(threads, threads, func(thread int) {
		first, end := thread*len(dst)/threads, (thread+1)*len(dst)/threads
		read := r.runReader()
		if r.file.IsPlain() && r.file.hasCloseRuns(box) {
			read = throughWindow(read, r.file.Len())
		}
		errs[thread] = eachRun(r.file.Header, box, dst, first, end, read)
	})
	if err := r.file.CheckUnchanged(); err != nil {
		return err
	}
	if err := cmp.Or(errs...); err != nil {
		return r.file.wrap(err)
	}
	return nil
}

// runReader returns a function that reads runs, for one goroutine.
func (r *BoxReader[T]) runReader() func(offset int, run []T) error {
	f := r.file
	if !f.IsPlain() {
		return func(offset int, run []T) error {
			copy(run, r.whole[offset:])
			return nil
		}
	}
	var section io.SectionReader
	d := decoder[T]{file: f, r: &section}
	return func(offset int, run []T) error {
		d.consumed = int64(offset) * int64(f.DType.Size())
		section = *io.NewSectionReader(f.plain.file, f.plain.start+d.consumed, f.dataSize()-d.consumed)
		if dtypeOf[T]().IsComplex() && !f.DType.IsComplex() {
			clear(run) // the imaginary parts
		}
		return d.fill(run)
	}
}

// Runs that start within closeRuns elements of each other are read windowLen elements at a time,
// gaps and all. That costs less than a system call for each.
const closeRuns, windowLen = 512, 8192

// hasCloseRuns judges a box by its first two runs.
func (h Header) hasCloseRuns(box Box) bool {
	length := h.RunLength(box.Size)
	return length < box.Len() && h.locate(box, length)-h.locate(box, 0) <= closeRuns
}

// throughWindow returns a reader of short runs that come in order, from an array of some length.
func throughWindow[T any](read func(offset int, run []T) error, length int) func(offset int, run []T) error {
	window, start := make([]T, 0, windowLen), 0
	return func(offset int, run []T) error {
		if offset+len(run) > start+len(window) {
			window, start = window[:min(windowLen, length-offset)], offset
			if err := read(start, window); err != nil {
				return err
			}
		}
		copy(run, window[offset-start:])
		return nil
	}
}

// BoxWriter writes what [Write] does, a box at a time and in any order.
type BoxWriter[T Element] struct {
	Sample *Sample[T] // of the boxes so far

	w      io.WriterAt
	header Header
	start  int64 // of the elements
}

// NewBoxWriter writes the header.
func NewBoxWriter[T Element](w io.WriterAt, dtype DType, shape []int) (*BoxWriter[T], error) {
	length, err := w.WriteAt(EncodeHeader(dtype, shape), 0)
	header := Header{DType: dtype, Shape: shape}
	return &BoxWriter[T]{Sample: NewSample[T](shape), w: w, header: header, start: int64(length)}, err
}

// Write writes the elements of a box.
func (w *BoxWriter[T]) Write(elements []T, box Box) error {
	return eachRun(w.header, box, elements, 0, len(elements), func(offset int, run []T) error {
		w.Sample.Take(offset, run)
		return writeElements(io.NewOffsetWriter(w.w, w.position(offset)), w.header.DType, run)
	})
}

// EndOfRows returns the position in the file after a box that reaches the end of its rows, or else 0.
func (w *BoxWriter[T]) EndOfRows(box Box) int64 {
	last := len(box.Size) - 1
	if last < 0 || box.Len() == 0 || box.Start[last]+box.Size[last] < w.header.Shape[last] {
		return 0
	}
	return w.position(w.header.locate(box, box.Len()-1) + 1)
}

func (w *BoxWriter[T]) position(offset int) int64 {
	return w.start + int64(offset)*int64(w.header.DType.Size())
}
