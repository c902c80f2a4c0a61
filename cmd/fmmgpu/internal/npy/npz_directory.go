package npy

import (
	"archive/zip"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

const (
	// maxDirectorySize holds about half a million arrays.
	maxDirectorySize = 32 << 20
	// indexGrowth is how much larger a list of arrays can be in memory than in its file.
	indexGrowth = 6
)

var errLargeDirectory = fmt.Errorf("the archive's list of members is over the limit of %v",
	sysmem.Size(maxDirectorySize))

// readDirectory is zip.NewReader within maxDirectorySize and free memory.
func readDirectory(archive *io.SectionReader) (*zip.Reader, error) {
	source := &directorySource{archive: archive, left: maxDirectorySize, refusal: errLargeDirectory}
	if err := sysmem.Check(indexGrowth * maxDirectorySize); err != nil {
		source.left, source.refusal = sysmem.AlwaysFree/indexGrowth, err
	}
	index, err := zip.NewReader(source, archive.Size())
	source.refusal = nil // the members are read through it too
	return index, err
}

// directorySource gives so many bytes of an archive, and then its refusal, if it has one.
type directorySource struct {
	archive io.ReaderAt
	left    int64
	refusal error
}

func (s *directorySource) ReadAt(p []byte, offset int64) (int, error) {
	n, err := s.archive.ReadAt(p, offset)
	s.left -= int64(n)
	if s.refusal != nil && (s.left < 0 || claimedMembers(p[:n]) > uint64(s.left)) {
		return 0, s.refusal
	}
	return n, err
}

// claimedMembers returns the count in a ZIP64 end record, which zip.NewReader allocates for
// before it reads the directory. For anything else it returns 0.
func claimedMembers(record []byte) uint64 {
	const size, countAt = 56, 32
	if len(record) != size || string(record[:4]) != "PK\x06\x06" {
		return 0
	}
	return binary.LittleEndian.Uint64(record[countAt:])
}
