package npy

import (
	"archive/zip"
	"compress/flate"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"path"
	"slices"
	"strings"
)

// maxListed bounds the array names in one message.
const maxListed = 20

// openArchive opens the named array of a .npz file, or its only one if name is empty.
func (f *File) openArchive(archive *io.SectionReader, name string) error {
	index, err := readDirectory(archive)
	if isEOF(err) {
		return zip.ErrFormat
	}
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is extracted
		return err
	}
	if isPyTorch(index.File) {
		return pyTorch.explain(f.path)
	}
	member, err := findMember(index.File, name)
	if err != nil {
		return err
	}
	f.member = member.Name
	if member.Flags&1 != 0 {
		return errors.New("the archive is encrypted; unzip it first")
	}
	// A stored member's size can be checked now. A compressed one's is only a claim.
	stored := member.Method == zip.Store
	if stored && member.UncompressedSize64 > uint64(archive.Size()) {
		return zip.ErrFormat
	}

	r, err := member.Open()
	if err != nil {
		return err
	}
	f.closers = append(f.closers, r.Close)
	f.zipped, f.complete = true, stored
	magic, err := readMagic(r)
	if err != nil {
		return err
	}
	if magic != npyMagic {
		return fmt.Errorf("its member %s is not a .npy array", printable(member.Name))
	}
	return f.openArray(r, int64(min(member.UncompressedSize64, math.MaxInt64)))
}

// isPyTorch recognises what torch.save writes: a folder that holds data.pkl.
func isPyTorch(members []*zip.File) bool {
	return slices.ContainsFunc(members, func(member *zip.File) bool {
		matches, _ := path.Match("*/data.pkl", member.Name)
		return matches
	})
}

// findMember picks an array by its name, with or without ".npy".
func findMember(members []*zip.File, name string) (*zip.File, error) {
	arrays := map[string]*zip.File{}
	for _, member := range members {
		key, hasSuffix := strings.CutSuffix(member.Name, ".npy")
		switch {
		case strings.HasPrefix(key, "__MACOSX/"): // the Finder's metadata
		case !hasSuffix && !startsAsArray(member):
		case member.Name == name: // as in numpy, "x" wins over "x.npy"
			return member, nil
		default:
			arrays[key] = member
		}
	}
	for _, key := range []string{name, strings.TrimSuffix(name, ".npy")} {
		if member := arrays[key]; member != nil && name != "" {
			return member, nil
		}
	}

	names := slices.Sorted(maps.Keys(arrays))
	switch {
	case len(names) == 0:
		return nil, errors.New("a zip archive with no .npy arrays; save them with np.savez")
	case name != "":
		return nil, fmt.Errorf("no array named %q; the archive holds %s", name, listNames(names))
	case len(names) == 1:
		return arrays[names[0]], nil
	case arrays["format"] != nil && arrays["shape"] != nil && arrays["data"] != nil:
		return nil, fmt.Errorf("a scipy.sparse matrix (%s); save its .toarray() with np.save", listNames(names))
	}
	return nil, fmt.Errorf("the archive holds %d arrays (%s); choose one by adding %q to the file name",
		len(names), listNames(names), ":"+names[0])
}

// startsAsArray reports whether a member begins with the .npy magic string.
func startsAsArray(member *zip.File) bool {
	r, err := member.Open()
	if err != nil {
		return false
	}
	defer r.Close() //nolint:errcheck // only read from
	magic, _ := readMagic(r)
	return magic == npyMagic
}

func listNames(names []string) string {
	var shown []string
	for _, name := range names[:min(len(names), maxListed)] {
		shown = append(shown, printable(name))
	}
	if len(names) > maxListed {
		shown = append(shown, fmt.Sprintf("and %d more", len(names)-maxListed))
	}
	return strings.Join(shown, ", ")
}

// explainZip adds what an error from the zip reader means. Others pass unchanged.
func explainZip(err error) error {
	var corrupt flate.CorruptInputError
	switch {
	case errors.Is(err, zip.ErrChecksum):
		return fmt.Errorf("damaged: the array fails its CRC check (%w)", err)
	case errors.Is(err, zip.ErrAlgorithm):
		return fmt.Errorf("%w; save it with np.savez or np.savez_compressed", err)
	case errors.Is(err, zip.ErrFormat), errors.As(err, &corrupt), isEOF(err):
		return fmt.Errorf("a truncated or damaged .npz file (%w)", err)
	}
	return err
}
