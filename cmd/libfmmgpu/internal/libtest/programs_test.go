//go:build clibrary

package libtest

import (
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

func TestEveryFamilyOfNames(t *testing.T) {
	o := program(compile(t, "names.c", "names", linkedAlone...)).succeed(t)
	if len(o.log) != 18 {
		t.Fatalf("the log is %+v", o.log)
	}
	first := o.log[0]
	if first.Routine != "dgemm" || [3]int{first.M, first.N, first.K} != [3]int{2, 1, 2} || first.Seconds <= 0 {
		t.Errorf("the first call is logged as %+v", first)
	}
}

func TestWhichCallsAreTakenFromAPrivateBLAS(t *testing.T) {
	wheel := compile(t, "wheel_blas.c", "libwheel.so", "-shared", "-fPIC")
	loader := compile(t, "loader.c", "loader") + " " + compile(t, "wheel_module.c", "module.so", "-shared", "-fPIC", wheel)
	for _, test := range []struct{ variable, sizes, want, complaint string }{
		{"", "8 100 300 -3", "wwww untouched", ""},
		{"", "1400 1400", "ww", ""}, // a BLAS that takes no time
		{"WHEEL_IS_SLOW=1", "8 1400 8 300", "wewe", ""},
		{"FMMGPU_MIN_SIZE=10", "9 10 -10", "wew", ""},
		{"FMMGPU_MIN_SIZE=few", "9 1400", "ww untouched", "FMMGPU_MIN_SIZE=few"},
	} {
		o := program(loader+" "+test.sizes, preload, test.variable).succeed(t)
		asLogged := len(o.log) == strings.Count(strings.Fields(test.want)[0], "e")
		if strings.TrimSpace(o.stdout) != test.want || !asLogged || (o.stderr == "") != (test.complaint == "") {
			t.Errorf("%+v gave %q and %q, and logged %+v", test, o.stdout, o.stderr, o.log)
		}
	}
	for _, bad := range []string{
		"FMMGPU_DEVICE=abacus", "FMMGPU_LEVELS=-1", "FMMGPU_LEVELS=99", "FMMGPU_ARITHMETIC=roman", "FMMGPU_MEMORY=lots",
		"FMMGPU_THREADS=-2", "FMMGPU_LOG=missing/log",
	} {
		o := program(loader+" 9 9", preload, takeAll, bad).succeed(t)
		if o.stdout != "ww\n" || strings.Count(o.stderr, "\n") != 1 || !strings.Contains(o.stderr, bad) {
			t.Errorf("%s gave %q and %q", bad, o.stdout, o.stderr)
		}
	}
	o := program(loader+" 64", preload, takeAll, "FMMGPU_LEVELS=1", "FMMGPU_ARITHMETIC=modular").succeed(t)
	if len(o.log) != 1 || o.log[0].Levels != 1 || o.log[0].Arithmetic != "modular" {
		t.Errorf("a modular level is logged as %+v", o.log)
	}
}

func TestCallsThatTheEngineMustLeave(t *testing.T) {
	wheel := compile(t, "wheel_blas.c", "libwheel.so", "-shared", "-fPIC")
	module := func(source string) string { return compile(t, source, "module.so", "-shared", "-fPIC", wheel) }
	loader := compile(t, "loader.c", "loader")

	if o := program(loader+" "+module("constructor.c")+" 20", preload, takeAll).succeed(t); !strings.HasPrefix(o.stdout, "ww") {
		t.Errorf("calls from a constructor gave %q", o.stdout)
	}
	for _, limit := range []string{"ulimit -v", "ulimit -d"} {
		script := limit + " 400000; exec " + loader + " " + module("wheel_module.c") + " 20 20"
		o := job{command: []string{"sh", "-c", script}, variables: []string{preload, takeAll}}.succeed(t)
		if o.stdout != "ww untouched\n" || strings.Count(o.stderr, limit) != 1 {
			t.Errorf("%s gave %q and %q", limit, o.stdout, o.stderr)
		}
	}
	j := program(python+" - "+module("tail_call.c"), preload)
	j.stdin = `
import ctypes, sys
module = ctypes.CDLL(sys.argv[1])
one, alpha = ctypes.c_int64(1), ctypes.c_double(1)
a, c = ctypes.pointer(ctypes.c_double(1)), ctypes.pointer(ctypes.c_double(0))
module.gemm(101, 111, 111, one, one, one, alpha, a, one, a, one, alpha, c, one)
print(ctypes.c_int.in_dll(module, "wheel_calls").value, end="")
`
	if o := j.succeed(t); o.stdout != "1" || len(o.log) != 0 {
		t.Errorf("after a tail call the wheel had %s calls, and the engine %d", o.stdout, len(o.log))
	}
}

func TestVariablesThatTheProgramSets(t *testing.T) {
	j := program(python+" -", preload)
	j.stdin = `
import os
os.environ.update(FMMGPU_MIN_SIZE="50", FMMGPU_ARITHMETIC="modular")
import numpy as np
np.ones((60, 60)) @ np.ones((60, 60))
`
	if o := j.succeed(t); len(o.log) != 1 || o.log[0].Arithmetic != "modular" {
		t.Errorf("the log is %+v", o.log)
	}
}

func TestTheProgramComesToNoHarm(t *testing.T) {
	host := compile(t, "host.c", "host", linkedAlone...)
	const interrupted = 128 + int(syscall.SIGINT)
	for _, device := range []string{"cpu", "vulkan"} {
		for name, want := range map[string]int{
			"threads": 0, "settings": 0, "fork": 0, "main-exits": 7, "other-exits": 7, "handler": 7, "ctrl-c": interrupted,
		} {
			o := program(host+" "+name, "FMMGPU_DEVICE="+device).run(t)
			got := o.state.ExitCode()
			if status := o.state.Sys().(syscall.WaitStatus); status.Signaled() {
				got = 128 + int(status.Signal())
			}
			if got != want || o.stdout+o.stderr != "" {
				t.Errorf("%s on %s ended with %v: %s%s", name, device, o.state, o.stdout, o.stderr)
			}
		}
	}
}

const python = "/usr/bin/python3" // which Debian's numpy is for

func TestNumpyWithMultiprocessing(t *testing.T) {
	const script = `
import multiprocessing, os
import numpy as np

def is_right(seed):
    a, b = np.random.default_rng(seed).standard_normal((2, 200, 200))
    z = (a + 1j * b).astype(np.complex64)
    return (np.allclose(a @ b.T, np.einsum("it,jt", a, b)) and np.allclose(a.T @ a, np.einsum("ti,tj", a, a))
            and np.allclose(z @ z, np.einsum("it,tj", z, z), atol=1e-3))

assert is_right(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert all(pool.map(is_right, range(4)))
assert is_right(9)
print(os.getpid(), end="")
`
	for _, device := range []string{"auto", "vulkan"} {
		j := program(python+" script.py", preload, "FMMGPU_MIN_SIZE=100", "FMMGPU_DEVICE="+device)
		j.files = map[string]string{"script.py": script}
		o := j.succeed(t)
		var routines []string
		for _, entry := range o.log {
			routines = append(routines, entry.Routine)
			if strconv.Itoa(entry.PID) != o.stdout {
				t.Errorf("a child's call was taken: %+v", entry)
			}
		}
		if !slices.Equal(routines, strings.Fields("dgemm dsyrk cgemm dgemm dsyrk cgemm")) || o.stderr != "" {
			t.Errorf("on %s the calls were %v: %s", device, routines, o.stderr)
		}
	}
}

// These give the figures of docs/c-library.md.

func BenchmarkPassingOn(b *testing.B) {
	passing := compile(b, "passing.c", "passing", "-l:libblas.so.3")
	more := 0.0
	for b.Loop() {
		more = number(b, program(passing, preload)) - number(b, program(passing))
	}
	b.ReportMetric(more, "ns-more")
}

// BenchmarkNumpy takes turns in one process, where a library's own handle still leads to its own function.
func BenchmarkNumpy(b *testing.B) {
	const script = `
import ctypes, time
import numpy as np
n = 4096
a, b = np.random.default_rng(1).standard_normal((2, n, n))
def own():
    c = np.empty((n, n))
    x, y, z = (ctypes.c_void_p(array.ctypes.data) for array in (a, b, c))
    one, zero = ctypes.c_double(1), ctypes.c_double(0)
    ctypes.CDLL("libblas.so.3").cblas_dgemm(101, 111, 111, n, n, n, one, x, n, y, n, zero, z, n)
def timed(work):
    time.sleep(0.1)  # for OpenBLAS's threads to stop spinning
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
print(np.median([timed(own) / timed(lambda: a @ b) for _ in range(15)]), end="")
`
	j, gain := program(python+" -", preload), 0.0
	j.stdin = script
	for b.Loop() {
		gain = number(b, j)
	}
	b.ReportMetric(gain, "×numpy")
}

func number(b *testing.B, j job) float64 {
	value, err := strconv.ParseFloat(j.succeed(b).stdout, 64)
	if err != nil {
		b.Fatal(err)
	}
	return value
}
