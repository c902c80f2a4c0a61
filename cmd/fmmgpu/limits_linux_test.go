package main

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
)

// limited returns the program under some flags of ulimit.
func limited(t *testing.T, limit, line string) *exec.Cmd {
	plain := program(t, line)
	command := exec.Command("sh", append([]string{"-c", "ulimit " + limit + ` && exec "$@"`, "sh"}, plain.Args...)...)
	command.Env = append(plain.Env, "GOMAXPROCS=2") // each thread's stack counts
	return command
}

func TestALackOfMemoryIsOneLine(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
np.save("one", np.ones((1, 1), "f4"))
np.lib.format.open_memmap("row.npy", "w+", "f4", (1, 12_000_000))
with open("m.safetensors", "wb") as f:
    f.write((99_000_000).to_bytes(8, "little") + b"{"); f.truncate(99_000_008)
def table(name, rows, cols, entry):
    open(name + ".sms", "w").write(f"{rows} {cols} R\n" + "".join(entry.format(i + 1) for i in range(4096)) + "0 0 0")
table("wide_L", 4096, 1, "{0} 1 1\n"); table("wide_R", 4096, 4096, "{0} {0} 1\n")
table("wide_P", 4096, 4096, "{0} {0} 1\n")
open("long_L.sms", "w").truncate(16 << 20)`)
	for _, line := range []string{
		"mul one.npy row.npy --verify --device cpu",
		"mul m.safetensors:a one.npy",
		"schemes wide",
		"schemes long",
		"rand 20000 20000 -o c.npy",
		"accuracy --device cpu --sizes 200 --trials 3000",
		"bench --sizes 16x1x1000000 --dtypes float32 --contenders cpu/auto",
	} {
		out, _ := limited(t, "-d 400000", line).CombinedOutput()
		if strings.Count(string(out), "\n") != 1 || !strings.Contains(string(out), "of memory, and") {
			t.Errorf("%s: %.300s", line, out)
		}
	}
	fail(t, exitFailure, "accuracy --sizes 1 --trials 100001", "over the limit")
}

func TestNarrowColumnsAreReadInFewCalls(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
random = np.random.default_rng(1)
np.save("a", random.normal(size=(1, 400000))); np.save("b", random.normal(size=(400000, 3)).astype(">f4"))`)
	readCalls := func() (calls int) {
		_, rest, _ := strings.Cut(read(t, "/proc/self/io"), "syscr:")
		_, err := fmt.Sscan(rest, &calls)
		must(t, err)
		return calls
	}
	const line = "mul a.npy b.npy --arithmetic modular --device cpu"
	succeed(t, line+" -o whole.npy")
	before := readCalls()
	blocks := decode[summary](t, line+" -o blocks.npy --memory 16MiB").Blocks
	if calls := readCalls() - before; blocks < 2 || calls > 2000 || read(t, "blocks.npy") != read(t, "whole.npy") {
		t.Errorf("%d blocks took %d calls, or gave other bits", blocks, calls)
	}
}
