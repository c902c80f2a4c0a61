// Package devcache keeps a device's compiled pipelines, its tuning profile and its
// measured rates between runs, and the host's rates. Losing any costs time and nothing else.
package devcache

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/atomicfile"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Entry is the files of one device under one driver, or of the host.
type Entry struct {
	folder, key    string // no folder if the cache is off
	device, driver string
}

// For returns the entry for a device. The folder is $FMMGPU_CACHE, or fmmgpu in
// the user's cache folder; FMMGPU_CACHE=off turns the cache off.
func For(device, driver string, vendorID, deviceID, driverVersion uint32, cacheUUID [16]byte) Entry {
	folder := os.Getenv("FMMGPU_CACHE")
	if folder == "off" {
		folder = ""
	} else if user, err := os.UserCacheDir(); folder == "" && err == nil {
		folder = filepath.Join(user, "fmmgpu")
	}
	build := sha256.Sum256(fmt.Appendf(nil, "%s\n%s\n%d\n%x", device, driver, driverVersion, cacheUUID))
	key := fmt.Sprintf("%04x-%04x-%x", vendorID, deviceID, build[:6])
	return Entry{folder: folder, key: key, device: device, driver: driver}
}

// Writable reports whether what is saved can be expected to last.
func (e Entry) Writable() bool {
	if e.folder == "" || os.MkdirAll(e.folder, 0o700) != nil {
		return false
	}
	trial, err := os.CreateTemp(e.folder, ".trial-*")
	return err == nil && errors.Join(trial.Close(), os.Remove(trial.Name())) == nil
}

func (e Entry) path(suffix string) string { return filepath.Join(e.folder, e.key+suffix) }

// The largest files that are read. A profile or a record takes a few KiB.
const maxJSONSize, maxPipelinesSize sysmem.Size = 1 << 20, 256 << 20

func (e Entry) read(suffix string, limit sysmem.Size) ([]byte, error) {
	if e.folder == "" {
		return nil, os.ErrNotExist
	}
	info, err := os.Stat(e.path(suffix))
	switch {
	case err != nil:
	case !info.Mode().IsRegular():
		err = errors.New("it is not a regular file")
	case info.Size() > int64(limit):
		err = fmt.Errorf("it is over the limit of %v", limit)
	case info.Size() > int64(maxJSONSize):
		err = sysmem.Check(4 * float64(info.Size())) // the driver copies it, and so does saving it again
	}
	if err != nil {
		return nil, err
	}
	return os.ReadFile(e.path(suffix))
}

// write returns the path that it wrote, or "".
func (e Entry) write(suffix string, data []byte) (string, error) {
	if e.folder == "" {
		return "", nil
	}
	if err := os.MkdirAll(e.folder, 0o700); err != nil {
		return "", err
	}
	if err := atomicfile.WriteFile(e.path(suffix), data); err != nil {
		return "", err
	}
	return e.path(suffix), nil
}

// A pipelines file is the SHA-256 of the driver's data, then that data. Drivers
// may crash on damaged data, so none reaches them.
const pipelinesSuffix = ".pipelines-v1"

// LoadPipelines returns the stored pipeline cache, or nil if it is missing, damaged or too large.
func (e Entry) LoadPipelines() []byte {
	stored, err := e.read(pipelinesSuffix, maxPipelinesSize)
	if err != nil || len(stored) < sha256.Size || sha256.Sum256(stored[sha256.Size:]) != [sha256.Size]byte(stored) {
		return nil
	}
	return stored[sha256.Size:]
}

// SavePipelines stores a pipeline cache, unless it is stored already.
func (e Entry) SavePipelines(data []byte) error {
	if bytes.Equal(data, e.LoadPipelines()) {
		return nil
	}
	sum := sha256.Sum256(data)
	_, err := e.write(pipelinesSuffix, slices.Concat(sum[:], data))
	return err
}
