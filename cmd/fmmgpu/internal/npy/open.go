package npy

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"unicode"
)

// unknownSize stands for the length of a stream.
const unknownSize = -1

// File is an array whose header has been read. It is not safe for concurrent use.
type File struct {
	Header
	Name string // for messages: the path or "stdin", with ":member" if one was given
	// Surplus is the bytes that follow a .npy array's last element, where the length is known.
	Surplus int64

	path      string
	origin    fs.FileInfo // of a regular file that was named by its path, from before it was read; or nil
	member    string      // of an archive, or a tensor's name
	isTensor  bool
	underflow atomic.Uint64 // the bits of a value that underflowed, or 0

	stem     string
	data     io.Reader // at the first element; nil once read or closed
	swapped  bool      // the elements' byte order is not the host's
	complete bool      // every element is known to be present
	zipped   bool      // data checks a CRC at its end
	closers  []func() error

	plain  *plainFile // nil unless the array lies as it is in a regular file, named by its path
	mapped []byte     // its pages, once Map has mapped them
}

// Open reads the header of the array that spec names:
//
//	path       a .npy file, or a .npz file with one array
//	path:name  an array in a .npz or .safetensors file, unless a file has that very name
//	-, -:name  the same, from stdin
//
// The contents decide the format, and path may be a pipe. If the file's length
// is known, Open checks that all the elements are there.
//
// Nothing is read from stdin past the end of a .npy array, so arrays can follow
// each other. If the next is opened before the last has been read, the last is
// set aside in a temporary file. So is a .npz file from a pipe, since its index
// is at its end.
func Open(spec string, stdin io.Reader) (*File, error) {
	if spec == "" {
		return nil, errors.New("the file name is empty")
	}
	path, member := splitSpec(spec)
	f := &File{Name: spec, path: path, stem: stemOf(path, member)}
	var err error
	if path == stdinPath {
		f.Name = stdinName + spec[len(stdinPath):]
		err = f.openStdin(stdin, member)
	} else {
		err = f.openPath(path, member)
	}
	if err != nil {
		_ = f.Close()
		return nil, f.wrap(err)
	}
	return f, nil
}

// Stem returns a name to build an output's name from: the member's name if one
// was given, else the file's name without its extension, or "stdin".
func (f *File) Stem() string { return f.stem }

// ValueType returns the type that the elements count as in a product. A tensor's 16-bit floats count as float32.
func (f *File) ValueType() DType {
	if f.isTensor && (f.DType == Float16 || f.DType == bfloat16) {
		return Float32
	}
	return f.DType
}

// Close releases the file, but leaves stdin open. It may be called again.
func (f *File) Close() error {
	var errs []error
	for _, release := range slices.Backward(f.closers) {
		errs = append(errs, release())
	}
	f.data, f.closers, f.mapped = nil, nil, nil
	return errors.Join(errs...)
}

func (f *File) openPath(path, member string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return errors.New("it is a folder, not a .npy or .npz file")
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	f.closers = append(f.closers, file.Close)
	opened, err := file.Stat()
	if err != nil {
		return err
	}
	if err := f.open(file, member); err != nil {
		return err
	}
	if opened.Mode().IsRegular() {
		f.origin = opened
	}
	if f.origin != nil && f.complete && !f.zipped {
		start, err := file.Seek(0, io.SeekCurrent)
		f.plain = &plainFile{file: file, start: start}
		return err
	}
	return nil
}

// open finds the array in r, which holds any of the formats.
func (f *File) open(r io.Reader, member string) error {
	whole := remainder(r)
	magic, err := readMagic(r)
	if err != nil {
		return err
	}
	if magic != npyMagic {
		return f.openCollection(sample(magic, r), r, whole, member)
	}
	switch {
	case member != "":
		return fmt.Errorf("a .npy file has no named arrays; leave out %q", ":"+member)
	case whole == nil:
		return f.openArray(r, unknownSize)
	}
	f.complete = true
	return f.openArray(r, whole.Size())
}

// openCollection opens a member of a .npz or .safetensors file that begins with start and
// goes on in r. whole is all of it, or nil for a stream.
func (f *File) openCollection(start string, r io.Reader, whole *io.SectionReader, member string) (err error) {
	if !isZip(start) && !isSafetensors(start) {
		return notNPY(longerSample(start, whole), f.path)
	}
	if whole == nil {
		whole, err = f.spool(io.MultiReader(strings.NewReader(start), r))
		if err != nil {
			return err
		}
	}
	if isZip(start) {
		return f.openArchive(whole, member)
	}
	return f.openTensor(whole, member)
}

// openArray reads the header of .npy data that is size bytes long in all. Its magic string has been read.
func (f *File) openArray(r io.Reader, size int64) error {
	h, err := readHeader(r)
	if err != nil {
		return err
	}
	f.Header, f.swapped, f.data = h.Header, h.swapped, r
	if size == unknownSize {
		return nil
	}
	f.Surplus = size - h.size - h.dataSize()
	if f.Surplus < 0 {
		return f.truncated(size - h.size)
	}
	return nil
}

// remainder returns the unread part of r if r is a regular file, or else nil.
func remainder(r io.Reader) *io.SectionReader {
	file, ok := r.(*os.File)
	if !ok {
		return nil
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	offset, err := file.Seek(0, io.SeekCurrent)
	if err != nil || offset >= info.Size() {
		return nil
	}
	return io.NewSectionReader(file, offset, info.Size()-offset)
}

func (f *File) truncated(found int64) error {
	return fmt.Errorf("truncated: a %s array of shape %s takes %d bytes, but only %d follow the header",
		f.DType, FormatShape(f.Shape), f.dataSize(), found)
}

// wrap puts the file's name, once, before err.
func (f *File) wrap(err error) error {
	if pathErr, ok := err.(*fs.PathError); ok { //nolint:errorlint // only the outermost error repeats the name
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", printable(f.Name), explainZip(err))
}

// printable quotes a name that would break a one-line message.
func printable(name string) string {
	if strings.ContainsFunc(name, unicode.IsControl) {
		return strconv.Quote(name)
	}
	return name
}
