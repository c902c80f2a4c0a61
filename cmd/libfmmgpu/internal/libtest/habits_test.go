//go:build clibrary

package libtest

import (
	"fmt"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

// oneThread keeps OpenBLAS from starting any, so that a thread which is not the main one is ours.
const oneThread = "OPENBLAS_NUM_THREADS=1"

func compileHabits(t *testing.T, flags ...string) string {
	t.Helper()
	return compile(t, "habits.c", "habits", append(flags, "-frounding-math", "-rdynamic", "-l:libopenblas.so.0")...)
}

func TestAProgramBehavesAsItDoesWithoutTheLibrary(t *testing.T) {
	habits := compileHabits(t)
	for _, test := range []struct {
		habit     string
		taken     int // calls
		variables string
	}{
		{"handles_signals", 6, "FMMGPU_THREADS=2"},
		{"handles_signals", 6, "FMMGPU_DEVICE=vulkan"},
		{"keeps_handlers", 1, ""},
		{"waits_for_signals", 7, "FMMGPU_THREADS=2"},
		{"becomes_a_daemon", 4, "FMMGPU_THREADS=2"},
		{"jumps_out_and_frees", 3, "FMMGPU_THREADS=2"},
		{"protects_pages", 1, ""},
		{"ends_main_first", 2, ""},
		{"ends_main_first", 2, "FMMGPU_DEVICE=vulkan"},
		{"encloses_a_product", 1, ""},
		{"tests_for_overflow", 2, ""},
		{"nears_its_limit", 3, "FMMGPU_THREADS=2"},
		{"frees_its_arrays", 2, "FMMGPU_LEVELS=1"},
		{"uses_up_its_threads", 5, "FMMGPU_THREADS=2"},
	} {
		t.Run(test.habit+" "+test.variables, func(t *testing.T) {
			program(habits+" "+test.habit, oneThread).succeed(t)
			o := program(habits+" "+test.habit, oneThread, preload, takeAll, test.variables).succeed(t)
			if len(o.log) != test.taken || o.stderr != "" {
				t.Errorf("%d calls were taken: %s", len(o.log), o.stderr)
			}
		})
	}
}

func TestAnyLimitOnThreads(t *testing.T) {
	habits, taken := compileHabits(t), map[int]bool{}
	for _, left := range []int{0, 1, 3, 8, 15, 16, 17, 18, 1000} {
		limit := fmt.Sprint("THREADS_LEFT=", left)
		o := program(habits+" has_few_threads", oneThread, preload, takeAll, "FMMGPU_THREADS=2", limit).succeed(t)
		taken[len(o.log)] = true
	}
	if !taken[0] || !taken[2] {
		t.Errorf("the numbers of calls that were taken are %v", taken)
	}
	script := "ulimit -u 4; exec " + habits + " keeps_handlers"
	o := job{command: []string{"bash", "-c", script}, variables: []string{oneThread, preload, takeAll}}.succeed(t)
	if len(o.log) != 0 || !strings.Contains(o.stderr, "threads") {
		t.Errorf("under ulimit -u, %d calls were taken: %s", len(o.log), o.stderr)
	}
}

func TestThreadsFollowTheOtherBLAS(t *testing.T) {
	habits, count := compileHabits(t), regexp.MustCompile(`\d+ thread`)
	for variable, want := range map[string]string{
		"":                 fmt.Sprintf("1 thread,%d thread,1 thread,", min(2, runtime.GOMAXPROCS(0))),
		"FMMGPU_THREADS=3": "3 thread,3 thread,3 thread,",
	} {
		got := ""
		for _, entry := range program(habits+" changes_its_threads", preload, takeAll, variable).succeed(t).log {
			got += count.FindString(entry.Device) + ","
		}
		if got != want {
			t.Errorf("with %q the calls had %s", variable, got)
		}
	}
}

func TestOpenMPDoesNotBindTheEngine(t *testing.T) {
	habits := compileHabits(t, "-Wl,--no-as-needed", "-lgomp")
	got := program(habits+" shows_cores", preload, takeAll, "OMP_PROC_BIND=true").succeed(t).stdout
	if want := program("grep Cpus_allowed_list /proc/self/status").succeed(t).stdout; got != want {
		t.Errorf("the engine's threads have %q, and the process began with %q", got, want)
	}
}

func TestSixtyFourBitIntegersUnderThePlainNames(t *testing.T) {
	wide := compile(t, "wide.c", "wide", "-l:libopenblas64.so.0")
	if o := program(wide, preload, takeAll).succeed(t); len(o.log) != 1 {
		t.Errorf("the log is %+v, and only the second call fits 32 bits", o.log)
	}
}

func TestALaterLibraryDoesNotGetEarlierCallers(t *testing.T) {
	j := program(python+" -", preload)
	j.stdin = `
import ctypes, numpy as np, scipy.linalg.blas
ctypes.CDLL("libopenblas64.so.0", ctypes.RTLD_GLOBAL)
a = np.arange(9.0).reshape(3, 3)
want = np.einsum("it,tj", a, a)
assert (scipy.linalg.blas.dgemm(1, a, a) == want).all() and (a @ a == want).all()
`
	j.succeed(t)
}
