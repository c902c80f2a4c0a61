package main

import (
	"context"
	"math"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/hostref"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
)

// source reads the inputs, by their index, as T.
type source[T npy.Element] interface {
	// whole returns an input one matrix after another.
	whole(input int) ([]T, error)
	// boxes returns a function that reads boxes of an input, in the file's own order.
	boxes(input int, team parallel.Team) (func(dst []T, box npy.Box) error, error)
}

// direct converts as it reads, and maps what needs no conversion. It reads a repeated input once.
type direct[T npy.Element] struct {
	files   []*npy.File
	load    func(*npy.File) ([]T, error)
	held    map[int][]T
	readers map[int]*npy.BoxReader[T]
}

func newDirect[T npy.Element](w work) direct[T] {
	d := direct[T]{w.files, npy.Map[T], map[int][]T{}, map[int]*npy.BoxReader[T]{}}
	// A device that works in place needs pages of our own. GPU drivers refuse a file's, and
	// a software driver would die of one that shrinks.
	if w.engine.NamesDevice() {
		if device, err := w.engine.GPUs.Open(ir.Float32); err == nil && device.Target().Imports {
			d.load = npy.Read[T]
		}
	}
	return d
}

func (d direct[T]) whole(input int) ([]T, error) {
	input = original(d.files, input)
	file := d.files[input]
	if elements, ok := d.held[input]; ok {
		return elements, nil
	}
	elements, err := d.load(file)
	if err != nil {
		return nil, err
	}
	d.held[input], err = npy.Matrices(file.Header, elements, nil, file.Shape)
	return d.held[input], err
}

func (d direct[T]) boxes(input int, team parallel.Team) (func([]T, npy.Box) error, error) {
	if first, ok := d.readers[original(d.files, input)]; ok {
		return first.Again(d.files[input]).Read, nil
	}
	reader, err := npy.NewBoxReader[T](d.files[input], team)
	d.readers[input] = reader
	return reader.Read, err
}

// narrowing reads doubles and rounds them to T. It keeps what it read last of each
// input, so that a product is verified against the files' own values.
type narrowing[Wide, T fmm.Number] struct {
	work
	wide          direct[Wide]
	own           map[int][]Wide
	narrowed      map[int][]T
	warnedOfRange bool
}

func (n *narrowing[Wide, T]) whole(input int) (narrow []T, err error) {
	n.own[input], err = n.wide.whole(input)
	if err != nil {
		return nil, err
	}
	if isRepeat(n.files, input) {
		return n.narrowed[original(n.files, input)], nil
	}
	if n.narrowed[input], err = npy.Resize[T](nil, len(n.own[input])); err != nil {
		return nil, err
	}
	return n.narrowed[input], npy.Convert(n.files[input], n.narrowed[input], n.own[input])
}

func (n *narrowing[Wide, T]) boxes(input int, team parallel.Team) (func([]T, npy.Box) error, error) {
	read, err := n.wide.boxes(input, team)
	file := n.files[input]
	var buffer, spare []Wide
	return func(dst []T, box npy.Box) (err error) {
		if buffer, err = npy.Resize(buffer, len(dst)); err != nil {
			return err
		}
		if err := read(buffer, box); err != nil {
			return err
		}
		if file.Interleaved() {
			if spare, err = npy.Resize(spare, len(dst)); err != nil {
				return err
			}
		}
		if n.own[input], err = npy.Matrices(file.Header, buffer, spare, box.Size); err != nil {
			return err
		}
		return npy.Convert(file, dst, buffer)
	}, err
}

func (n *narrowing[Wide, T]) verifyNarrowed(
	ctx context.Context, p *matmul.Product[T], inputs [2]int,
) (hostref.Check, error) {
	var operands [2][]Wide
	for i, input := range inputs {
		operands[i] = n.own[input]
		if input == matmul.Intermediate {
			widened, err := npy.Widen[Wide](p.Operands[i])
			if err != nil {
				return hostref.Check{}, err
			}
			operands[i] = widened
		}
	}
	n.warnOfRange(npy.LargestPart(operands[0])*npy.LargestPart(operands[1]), p)
	return matmul.Verify(ctx, p, operands, n.forced, n.options.Levels)
}

// warnOfRange speaks once of a product whose inf or 0 passes verification, as the nearest that T can hold.
func (n *narrowing[Wide, T]) warnOfRange(largestTerm float64, p *matmul.Product[T]) {
	var problem string
	switch {
	case n.warnedOfRange:
		return
	case largestTerm > 0 && largestTerm*float64(p.K) < npy.LeastNormalSingle:
		problem = "underflows"
	case !math.IsInf(largestTerm, 0) && math.IsInf(npy.LargestPart(p.C), 0):
		problem = "overflows"
	default:
		return
	}
	n.warnedOfRange = true
	n.warn("a product " + problem + " float32; leave out --dtype to keep it")
}
