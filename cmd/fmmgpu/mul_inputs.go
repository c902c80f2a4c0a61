package main

import (
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"runtime/debug"
	"slices"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
)

// inputs are the arrays that mul has open.
type inputs struct {
	files  []*npy.File // nil once closed
	record *record
}

// openInputs reads the headers, and transposes those that the flags name.
func openInputs(specs []string, stdin io.Reader, transpose [2]bool, r *record) (*inputs, error) {
	files, err := openArrays(specs, stdin, r.logger)
	if err != nil {
		return nil, err
	}
	for i, transposed := range transpose {
		if file := files[i]; transposed && len(file.Shape) < 2 {
			closeAll(files)
			return nil, fmt.Errorf("%s swaps two axes, and %s has the shape %s",
				transposeFlags[i], file.Name, npy.FormatShape(file.Shape))
		} else if transposed {
			file.Header = file.Transposed()
		}
	}
	return &inputs{files, r}, nil
}

// openArrays opens the arrays that some arguments name.
func openArrays(specs []string, stdin io.Reader, logger *slog.Logger) (files []*npy.File, err error) {
	if err := refuseRepeatedPipe(specs); err != nil {
		return nil, err
	}
	for i, spec := range specs {
		file, err := npy.Open(spec, stdin)
		if err != nil {
			closeAll(files)
			if spec == "-" && slices.Contains(specs[:i], "-") {
				err = fmt.Errorf("reading array %d: %w", i+1, err)
			}
			return nil, err
		}
		files = append(files, file)
		anotherFollows := spec == "-" && slices.Contains(specs[i+1:], "-")
		if file.Surplus > 0 && !anotherFollows && !isRepeat(files, i) {
			logger.Warn("the file has more data than its header declares, and the rest is ignored",
				"file", file.Name, "surplus_bytes", file.Surplus)
		}
	}
	return files, nil
}

// refuseRepeatedPipe fails if two paths name one pipe, since opening it again would wait or start in mid-array.
func refuseRepeatedPipe(specs []string) error {
	var pipes []fs.FileInfo
	for _, spec := range specs {
		info, err := os.Stat(spec)
		if err != nil || info.Mode()&fs.ModeNamedPipe == 0 {
			continue
		}
		if slices.ContainsFunc(pipes, func(earlier fs.FileInfo) bool { return os.SameFile(earlier, info) }) {
			return fmt.Errorf("%s: a pipe can be read only once; save it to a file to use it twice", spec)
		}
		pipes = append(pipes, info)
	}
	return nil
}

// original returns the first input that names the same array as this one, and is read in its place.
func original(files []*npy.File, input int) int {
	if earlier := slices.IndexFunc(files[:input], files[input].SameAs); earlier >= 0 {
		return earlier
	}
	return input
}

func isRepeat(files []*npy.File, input int) bool { return original(files, input) != input }

func closeAll(files []*npy.File) {
	for _, file := range files {
		_ = file.Close() // only read from
	}
}

// ofEach returns a property of each file.
func ofEach[T any](files []*npy.File, property func(*npy.File) T) (values []T) {
	for _, file := range files {
		values = append(values, property(file))
	}
	return values
}

func nameOf(file *npy.File) string { return file.Name }
func shapeOf(file *npy.File) []int { return file.Shape }

// close warns of what was lost in reading them. It may be called again.
func (in *inputs) close() {
	for _, file := range in.files {
		if value := file.Underflow(); value != 0 {
			in.record.warn("values underflow float32, and lose digits or become 0; leave out --dtype to keep them",
				"file", file.Name, "example", value)
		}
	}
	closeAll(in.files)
	in.files = nil
}

// guard runs work that touches mapped inputs. A fault in one becomes an
// error, and a change to one is given as the cause of whatever else went wrong.
func (in *inputs) guard(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = in.explainPanic(cause)
		}
	}()
	err = work()
	for _, file := range in.files {
		if changed := file.CheckUnchanged(); changed != nil {
			return changed
		}
	}
	return err
}

// explainPanic returns the error for a fault in a mapped input. Any other panic goes on.
func (in *inputs) explainPanic(cause any) error {
	fault, isFault := cause.(interface{ Addr() uintptr })
	for _, file := range in.files {
		if !isFault {
			continue
		}
		if err := file.ExplainFault(fault.Addr()); err != nil {
			return err
		}
	}
	panic(cause)
}
