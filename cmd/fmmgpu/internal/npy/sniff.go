package npy

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode"
)

// readMagic reads as many bytes as the .npy magic string has, or all if there are fewer.
func readMagic(r io.Reader) (string, error) {
	magic, err := io.ReadAll(io.LimitReader(r, int64(len(npyMagic))))
	return string(magic), err
}

// isZip recognises an archive's first member, or the end record of an empty one.
func isZip(magic string) bool {
	return strings.HasPrefix(magic, "PK\x03\x04") || strings.HasPrefix(magic, "PK\x05\x06")
}

// CollectionAt names the format of a regular file that can hold many arrays, whatever the file is called.
func CollectionAt(path string) (format string, ok bool) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() { // reading a pipe would wait
		return "", false
	}
	file, err := os.Open(path)
	if err != nil {
		return "", false
	}
	defer file.Close() //nolint:errcheck // only read from
	switch start := sample("", file); {
	case strings.HasPrefix(start, npyMagic):
		return "", false
	case isZip(start):
		return "a .npz or other zip archive", true
	case isSafetensors(start):
		return "a .safetensors file", true
	case strings.HasPrefix(start, "GGUF"):
		return "a GGUF file", true
	default:
		other, ok := convertibleFormat(start, path)
		return other.format, ok
	}
}

// foreignFormats are files that get mistaken for .npy, by how they start.
var foreignFormats = []struct{ prefix, problem string }{
	{"\x1f\x8b", "a gzip file, not a .npy file; decompress it with gunzip"},
	{"BZh", "a bzip2 file, not a .npy file; decompress it with bunzip2"},
	{"\xfd7zXZ", "an xz file, not a .npy file; decompress it with unxz"},
	{"\x28\xb5\x2f\xfd", "a Zstandard file, not a .npy file; decompress it with unzstd"},
	{"version https://git-lfs", "a Git LFS pointer, not the array itself; fetch it with git lfs pull"},
	{"\xef\xbf\xbdNUMPY", "a .npy file damaged by being handled as text; copy it again as binary"},
}

// sample returns the start of a file that begins with magic and goes on in r.
// An error only shortens it.
func sample(magic string, r io.Reader) string {
	more := make([]byte, 4096)
	n, _ := io.ReadAtLeast(r, more, tensorLengthSize+1-len(magic)) // a stream may be slow to give more
	return magic + string(more[:n])
}

// longerSample returns enough of a file to show two rows of a wide table.
// Of a stream, where whole is nil, it has only start.
func longerSample(start string, whole *io.SectionReader) string {
	if whole == nil {
		return start
	}
	longer, err := io.ReadAll(io.NewSectionReader(whole, 0, 1<<20))
	if err != nil {
		return start
	}
	return string(longer)
}

// notNPY explains a file at path that begins with start.
func notNPY(start, path string) error {
	if start == "" {
		return errors.New("it is empty")
	}
	if strings.HasPrefix(npyMagic, start) {
		return errShortHeader
	}
	for _, format := range foreignFormats {
		if strings.HasPrefix(start, format.prefix) {
			return errors.New(format.problem)
		}
	}
	if format, ok := convertibleFormat(start, path); ok {
		return format.explain(path)
	}
	switch {
	case filepath.Ext(path) == ".safetensors":
		return errors.New("truncated or damaged: a .safetensors file starts with a length and then JSON")
	case isPickle(start):
		return errors.New("a Python pickle, not a .npy file; load it in Python and save the array with np.save")
	case isText(start):
		return text.explain(path)
	}
	return errors.New("not a .npy or .npz file; save the array with np.save (tofile writes no header)")
}

// isPickle recognises any pickle of protocol 2 or later, and an array in the older ones.
func isPickle(start string) bool {
	return len(start) >= 2 && start[0] == 0x80 && 2 <= start[1] && start[1] <= 5 ||
		strings.HasPrefix(start, "cnumpy.")
}

// isUTF16 recognises the mark of either byte order.
func isUTF16(start string) bool {
	return strings.HasPrefix(start, "\xff\xfe") || strings.HasPrefix(start, "\xfe\xff")
}

func isText(start string) bool {
	if isUTF16(start) {
		return true
	}
	return !strings.ContainsFunc(start, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) })
}
