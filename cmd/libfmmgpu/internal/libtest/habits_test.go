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
	const many = 20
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
		{"tests_for_overflow", 3, ""},
		{"tests_for_overflow", 3, "FMMGPU_DEVICE=vulkan"},
		{"cancels_a_thread", 2, ""},
		{"forks_from_a_thread", 1, ""},
		{"jumps_out_often", many, ""},
		{"nears_its_limit", 3, "FMMGPU_THREADS=2"},
		{"frees_its_arrays", 2, "FMMGPU_LEVELS=1"},
		{"uses_up_its_threads", 5, "FMMGPU_THREADS=2"},
	} {
		t.Run(test.habit+" "+test.variables, func(t *testing.T) {
			program(habits+" "+test.habit, oneThread).succeed(t)
			o := program(habits+" "+test.habit, oneThread, preload, takeAll, test.variables).succeed(t)
			if min(len(o.log), many) != test.taken || o.stderr != "" {
				t.Errorf("%d calls were taken: %s", len(o.log), o.stderr)
			}
		})
	}
}

func TestAnyLimitOnThreads(t *testing.T) {
	habits, taken := compileHabits(t), map[int]bool{}
	for _, left := range []int{0, 1, 3, 8, 63, 64, 65, 100, 1000} {
		limit := fmt.Sprint("THREADS_LEFT=", left)
		o := program(habits+" has_few_threads", oneThread, preload, takeAll, "FMMGPU_THREADS=2", limit).succeed(t)
		taken[len(o.log)] = true
	}
	if !taken[0] || !taken[2] {
		t.Errorf("the numbers of calls that were taken are %v", taken)
	}
}

func TestLimitsAndVariablesThatWouldEndGo(t *testing.T) {
	habits := compileHabits(t)
	for setting, complaint := range map[string]string{
		"ulimit -u 4": "threads", "ulimit -v 4000000": "ulimit -v", "export GOMEMLIMIT=1G": "GOMEMLIMIT",
		"export GOMEMLIMIT=1GiB": "", "ulimit -s 64": "",
	} {
		script := setting + "; exec " + habits + " keeps_handlers"
		o := job{command: []string{"bash", "-c", script}, variables: []string{oneThread, preload, takeAll}}.succeed(t)
		if (len(o.log) == 1) != (complaint == "") || !strings.Contains(o.stderr, complaint) {
			t.Errorf("after %s, %d calls were taken: %s", setting, len(o.log), o.stderr)
		}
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

func TestEachCallerKeepsItsOwnBLAS(t *testing.T) {
	for _, early := range []string{"", `ctypes.CDLL("libopenblas64.so.0")`} {
		j := program(python+" -", preload)
		j.stdin = "import ctypes\n" + early + `
import numpy as np, scipy.linalg
ctypes.CDLL("libopenblas64.so.0", ctypes.RTLD_GLOBAL)
a = np.arange(9.0).reshape(3, 3)
want = np.einsum("it,tj", a, a)
assert (scipy.linalg.blas.dgemm(1, a, a) == want).all() and (a @ a == want).all()
assert np.allclose(scipy.linalg.expm(np.ones((3, 3))), np.eye(3) + np.expm1(3) / 3)
`
		j.succeed(t)
	}
}

func TestAGlobalBLASOverridesAModulesOwn(t *testing.T) {
	// Each copy of the wheel counts its own calls, and the module reads the count of the one that it was bound to.
	first := compile(t, "wheel_blas.c", "libfirst.so", "-shared", "-fPIC")
	wheel := compile(t, "wheel_blas.c", "libwheel.so", "-shared", "-fPIC")
	module := compile(t, "wheel_module.c", "module.so", "-shared", "-fPIC", wheel)
	for _, mode := range []string{"RTLD_GLOBAL", "RTLD_LOCAL"} {
		j := program(python+" - "+first+" "+module, preload)
		j.stdin = fmt.Sprintf(`
import ctypes, _ctypes, sys
ctypes.CDLL(sys.argv[1], ctypes.%s)
for _ in range(2):
    module = ctypes.CDLL(sys.argv[2])
    print(chr(module.multiply(ctypes.c_int64(3)) & 255), end="")
    _ctypes.dlclose(module._handle)
`, mode)
		if o := j.succeed(t); o.stdout != "ww" {
			t.Errorf("with %s the calls went to %q", mode, o.stdout)
		}
	}
}
