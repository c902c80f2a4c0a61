package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// interlude is an empty stream that does something when it is reached.
type interlude func()

func (do interlude) Read([]byte) (int, error) {
	do()
	return 0, io.EOF
}

// failMidway runs `mul a.npy -` with b.npy on standard input. It meddles just before
// the last byte of that is read, when a.npy is mapped and the output is reserved.
// The run must fail with a message, and leave c.npy and standard output alone.
func failMidway(t *testing.T, flags string, meddle func(), message string) {
	t.Helper()
	b := read(t, "b.npy")
	stdin := io.MultiReader(strings.NewReader(b[:len(b)-1]), interlude(meddle), strings.NewReader(b[len(b)-1:]))
	var stdout, stderr strings.Builder
	status := run(t.Context(), strings.Fields("mul a.npy - -o c.npy "+flags), stdin, &stdout, &stderr)
	named := strings.Contains(stderr.String(), message) && strings.Count(stderr.String(), "\n") == 1
	if status != exitFailure || stdout.Len() > 0 || !named {
		t.Errorf("%q: want %q, got status %d, %d bytes and %q", flags, message, status, stdout.Len(), &stderr)
	}
	checkPrecious(t)
}

func TestAnInputThatChangesIsNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
random = np.random.default_rng(1)
np.save("floats", random.normal(size=(3000, 64)))
np.save("narrow", random.normal(size=(64, 40)))
np.save("wide", random.normal(size=(64, 500)))
np.save("integers", random.integers(2**27, size=(3000, 64)))
np.save("factors", random.integers(2**27, size=(64, 40)))`)
	writePrecious(t)
	for _, way := range []struct{ a, b, flags string }{
		{"floats", "narrow", "--threads 1"},
		{"floats", "narrow", "--threads 4 --levels 1"},
		{"floats", "narrow", "--device vulkan --verify"},
		{"floats", "wide", "-o -"},
		{"floats", "wide", "--memory 1MiB"},
		{"integers", "factors", "--threads 4"},
	} {
		a := []byte(read(t, way.a+".npy"))
		must(t, os.WriteFile("b.npy", []byte(read(t, way.b+".npy")), 0o600))
		for _, size := range []int{len(a) / 2, len(a) - 1, len(a)} {
			must(t, os.WriteFile("a.npy", a, 0o600))
			must(t, os.Chtimes("a.npy", time.Time{}, time.Unix(1e9, 0)))
			message := fmt.Sprintf("a.npy: the file shrank from %d to %d bytes", len(a), size)
			if size == len(a) {
				message = "a.npy: the file was changed"
			}
			failMidway(t, way.flags, func() { must(t, os.WriteFile("a.npy", a[:size], 0o600)) }, message)
		}
	}
}

// limitFiles makes the disk seem full beyond a megabyte of any file, until restore is called.
func limitFiles(t *testing.T) (restore func()) {
	var before syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &before))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: before.Max}))
	return func() { must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &before)) }
}

func TestAFullDiskLeavesTheOutputWhole(t *testing.T) {
	wideOperands(t)
	writePrecious(t)
	for flags, file := range map[string]string{
		"": "c.npy", "--dtype float16": "c.npy", "--memory 1MiB": "c.npy", "--memory 1MiB -o -": "a temporary file",
	} {
		var restore func()
		failMidway(t, flags, func() { restore = limitFiles(t) }, "cannot write "+file)
		fail(t, exitFailure, "mul a.npy b.npy -o c.npy "+flags, "cannot write "+file, "file too large")
		restore()
		checkPrecious(t)
	}
}

// The result takes 200 MB.
func TestMemoryStaysWithinItsBounds(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "rand 5000 4 -o a.npy --seed 1")
	succeed(t, "rand 4 5000 -o b.npy --seed 2")

	// The result for a pipe is complete by its first byte, and the process then waits for us.
	piped := program(t, "mul a.npy b.npy -o - --device cpu --memory 24MiB")
	stdout, err := piped.StdoutPipe()
	must(t, err)
	must(t, piped.Start())
	_, err = stdout.Read(make([]byte, 1))
	must(t, err)
	_, status, _ := strings.Cut(read(t, fmt.Sprintf("/proc/%d/status", piped.Process.Pid)), "VmHWM:")
	var peakKiB int
	if _, err := fmt.Sscan(status, &peakKiB); err != nil || peakKiB > (24+32)<<10 {
		t.Errorf("the peak was %d KiB (%v)", peakKiB, err)
	}
	_, err = io.Copy(io.Discard, stdout)
	must(t, err)
	must(t, piped.Wait())

	out, err := limited(t, "-d 270000", "mul a.npy b.npy -o c.npy --device cpu").CombinedOutput()
	if err != nil || !strings.Contains(string(out), "to fit in memory") {
		t.Fatalf("under ulimit -d: %v: %s", err, out)
	}
	numpytest.Run(t, ".", `
assert np.allclose(np.load("c.npy", mmap_mode="r")[::7], np.load("a.npy")[::7] @ np.load("b.npy"), 0, 1e-13)`)
}
