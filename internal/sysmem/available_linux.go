package sysmem

import (
	"io/fs"
	"math"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// unlimited is the room left by a limit that is absent or cannot be read.
const unlimited = math.MaxInt64

// heapArena is the step in which the Go heap reserves address space.
const heapArena = 64 << 20

func systemAvailable() (int64, bool) {
	addressLimit := int64(unlimited)
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_AS, &limit) == nil {
		addressLimit = int64(min(limit.Cur, unlimited))
	}
	return leastRoom(os.DirFS("/"), addressLimit)
}

// leastRoom returns the room under the tightest limit that the file tree at
// root and the address space limit show.
func leastRoom(root fs.FS, addressLimit int64) (int64, bool) {
	room := cgroupRoom(root)
	if kib, ok := field(readText(root, "proc/meminfo"), "MemAvailable:"); ok {
		room = min(room, kib<<10)
	}
	if addressLimit != unlimited {
		kib, _ := field(readText(root, "proc/self/status"), "VmSize:")
		room = min(room, addressLimit-kib<<10-heapArena)
	}
	return room, room != unlimited
}

// readText returns a file's trimmed contents, or "" if it cannot be read.
func readText(root fs.FS, name string) string {
	data, _ := fs.ReadFile(root, strings.TrimPrefix(name, "/"))
	return strings.TrimSpace(string(data))
}

// field returns the number that follows key at the start of a line.
func field(text, key string) (int64, bool) {
	for line := range strings.Lines(text) {
		if words := strings.Fields(line); len(words) >= 2 && words[0] == key {
			n, err := strconv.ParseInt(words[1], 10, 64)
			return n, err == nil
		}
	}
	return 0, false
}
