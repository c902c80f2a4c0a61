package npy

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"strings"
	"testing"
)

func TestLargeDirectoriesAreRefused(t *testing.T) {
	// archiveOf returns an archive of empty members.
	archiveOf := func(count, nameLength int) []byte {
		var archive bytes.Buffer
		w, name := zip.NewWriter(&archive), strings.Repeat("x", nameLength)
		for range count {
			_, err := w.CreateRaw(&zip.FileHeader{Name: name})
			must(t, err)
		}
		must(t, w.Close())
		return archive.Bytes()
	}
	read := func(archive []byte) error {
		_, err := readDirectory(io.NewSectionReader(bytes.NewReader(archive), 0, int64(len(archive))))
		return err
	}
	if err := read(archiveOf(maxDirectorySize/math.MaxUint16+1, math.MaxUint16)); !errors.Is(err, errLargeDirectory) {
		t.Errorf("long names gave %v", err)
	}
	zip64 := archiveOf(1<<16, 20)
	must(t, read(zip64))
	binary.LittleEndian.PutUint64(zip64[bytes.LastIndex(zip64, []byte("PK\x06\x06"))+32:], 1<<30)
	if err := read(zip64); !errors.Is(err, errLargeDirectory) {
		t.Errorf("a claim of 2^30 members gave %v", err)
	}
}
