//go:build clibrary

// Package libtest tests the C library as programs use it. `make test-blas` builds that, and runs these.
package libtest

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func absolute(path string) string {
	full, err := filepath.Abs(path)
	if err != nil {
		panic(err)
	}
	return full
}

var (
	root     = absolute("../../../..")
	library  = filepath.Join(root, "bin/libfmmgpu.so")
	testdata = absolute("testdata")
	preload  = "LD_PRELOAD=" + library
)

const takeAll = "FMMGPU_MIN_SIZE=0"

// inSystem returns the path of a file that a Debian package puts in the folder of libraries.
func inSystem(t *testing.T, path string) string {
	t.Helper()
	found, _ := filepath.Glob("/usr/lib/*-linux-gnu/" + path)
	if found == nil {
		t.Fatalf("%s is missing; scripts/test-blas.sh lists the packages", path)
	}
	return found[0]
}

// logged is a line of the log.
type logged struct {
	Routine, Engine, Device, Arithmetic string
	M, N, K, Levels, PID                int
	Seconds                             float64
}

// outcome is what a program did.
type outcome struct {
	folder, stdout, stderr string
	state                  *os.ProcessState
	log                    []logged
}

// job is a program with its input, which runs in a folder of its own.
type job struct {
	command   []string
	variables []string
	stdin     string
	files     map[string]string
}

func (j job) run(t testing.TB) outcome {
	t.Helper()
	o := outcome{folder: t.TempDir()}
	for name, text := range j.files {
		if err := os.WriteFile(filepath.Join(o.folder, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	var stdout, stderr strings.Builder
	command := exec.CommandContext(ctx, j.command[0], j.command[1:]...)
	command.Dir, command.Stdin, command.Stdout, command.Stderr = o.folder, strings.NewReader(j.stdin), &stdout, &stderr
	command.Env = append(append(os.Environ(), "FMMGPU_CACHE=off", "FMMGPU_LOG=log"), j.variables...)
	if err := command.Run(); command.ProcessState == nil {
		t.Fatal(err)
	}
	o.stdout, o.stderr, o.state = stdout.String(), stderr.String(), command.ProcessState
	log, _ := os.ReadFile(filepath.Join(o.folder, "log")) // there is none unless the engine was loaded
	for line := range strings.Lines(string(log)) {
		var entry logged
		if err := json.Unmarshal([]byte(line), &entry); err != nil {
			t.Fatalf("the log has %q: %v", line, err)
		}
		o.log = append(o.log, entry)
	}
	return o
}

func (j job) succeed(t testing.TB) outcome {
	t.Helper()
	o := j.run(t)
	if !o.state.Success() {
		t.Fatalf("%v with %v: %v\n%s%s", j.command, j.variables, o.state, o.stdout, o.stderr)
	}
	return o
}

func program(path string, variables ...string) job {
	return job{command: strings.Fields(path), variables: variables}
}

func (o outcome) onVulkan() (calls int) {
	for _, entry := range o.log {
		if entry.Engine == "vulkan" {
			calls++
		}
	}
	return calls
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// compile builds a file of testdata, and returns the path of the result.
func compile(t testing.TB, source, output string, flags ...string) string {
	t.Helper()
	output = filepath.Join(t.TempDir(), output)
	command := []string{
		"cc", "-O2", "-Wall", "-Wextra", "-Werror", "-pthread", "-I" + filepath.Join(root, "cmd/libfmmgpu/include"),
		filepath.Join(testdata, source), "-o", output,
	}
	job{command: append(append(command, flags...), "-lm", "-ldl")}.succeed(t)
	return output
}

// linkedAlone are the flags of a program that has no other BLAS.
var linkedAlone = []string{library, "-Wl,-rpath," + filepath.Dir(library)}
