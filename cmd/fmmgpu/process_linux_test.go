package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func program(t testing.TB, line string) *exec.Cmd {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), self, strings.Fields(line)...)
	command.Env = append(os.Environ(), asProgram+"=1", "FMMGPU_VALIDATE=0")
	return command
}

func TestAnInterruptLeavesTheOutputWhole(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "rand 256 256 -o a.npy")
	before, _ := os.ReadFile("a.npy")
	command := program(t, "mul a.npy a.npy -o a.npy --device cpu --levels 6") // minutes of work
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	files := func() int {
		names, _ := filepath.Glob("*")
		return len(names)
	}
	for deadline := time.Now().Add(time.Minute); files() == 1 && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	if err := command.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	err := command.Wait()
	after, _ := os.ReadFile("a.npy")
	if command.ProcessState.ExitCode() != exitInterrupted || string(after) != string(before) || files() != 1 {
		t.Errorf("%v, with %d files left", err, files())
	}
}

func TestStandardOutputByItsPath(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "rand 4 4 -o a.npy")
	got, err := program(t, "mul a.npy a.npy -o /dev/stdout").Output()
	if err != nil || string(got) != succeed(t, "mul a.npy a.npy -o -") {
		t.Errorf("got %q, %v", got, err)
	}
}

// BenchmarkPeakMemory gives the process's peak memory as a share of the three
// matrices plus a budget of half as much.
func BenchmarkPeakMemory(b *testing.B) {
	const allowed = 1.5 * 3 * 4096 * 4096 * 8
	b.Chdir(b.TempDir())
	run := func(b *testing.B, line string) *os.ProcessState {
		command := program(b, line)
		if out, err := command.CombinedOutput(); err != nil {
			b.Fatalf("%v: %s", err, out)
		}
		return command.ProcessState
	}
	run(b, "rand 4096 4096 -o a.npy")
	for _, device := range []string{"vulkan", "cpu"} {
		b.Run("device="+device, func(b *testing.B) {
			for b.Loop() {
				process := run(b, "mul a.npy a.npy --memory 192MiB --device "+device)
				peak := process.SysUsage().(*syscall.Rusage).Maxrss << 10
				b.ReportMetric(float64(peak)/allowed, "peak/allowed")
			}
		})
	}
}

func TestAPipeNamedTwiceIsRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := syscall.Mkfifo("pipe", 0o600); err != nil {
		t.Fatal(err)
	}
	fail(t, exitFailure, "mul pipe ./pipe --transpose-a", "a pipe can be read only once")
}
