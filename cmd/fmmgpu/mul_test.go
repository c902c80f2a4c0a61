package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
)

// operands is Python that lists pairs of arrays.
const operands = `
random = np.random.default_rng(1)
def draw(shape, dtype, limit=50):
    kind = np.dtype(dtype).kind
    if kind in "iub":
        return random.integers(-limit if kind == "i" else 0, 2 if kind == "b" else limit, shape).astype(dtype)
    return (random.normal(size=shape) + (1j * random.normal(size=shape) if kind == "c" else 0)).astype(dtype)
F = np.asfortranarray
pairs = [(draw((17, 23), x), F(draw((23, 9), y))) for x, y in [
    ("f2", "f2"), ("f4", "f4"), (">f8", "f4"), ("f2", "i1"), ("i4", "f4"), ("c8", "f4"), (">c16", "c8"), ("f8", "c8"),
    ("?", "?"), ("u1", "i1"), (">i2", "u8"), ("i8", "i8")]]
pairs += [(draw(x, dtype), draw(y, dtype)) for dtype in ("f4", "c16", "i4") for x, y in [
    ((5,), (5,)), ((5,), (5, 3)), ((4, 5), (5,)), ((6, 4, 5), (5,)), ((5,), (2, 5, 3)),
    ((3, 4, 5), (5, 2)), ((3, 4, 5), (3, 5, 2)),
    ((2, 1, 4, 5), (3, 5, 2)), ((0, 5), (5, 3)), ((4, 0), (0, 3)), ((0, 4, 5), (5, 3)), ((4, 5), (5, 0))]]
pairs += [(F(draw((3, 2, 4, 5), "f8")), F(draw((2, 5, 6), "f8"))), (F(draw((7, 5), "c8")), F(draw((5, 6), "c8")))]
pairs += [(draw((9, 20), "i8", limit), draw((20, 7), "i8", limit)) for limit in (2**12, 2**28)]
pairs += [(np.array([[2**62, 2**62, 5]]), np.array([[4], [-4], [3]])), (np.array([[-2**62]]), np.array([[2]]))]
`

func TestProductsMatchNumpy(t *testing.T) {
	tier.SkipIfShort(t)
	t.Chdir(t.TempDir())
	count := strings.Count(numpytest.Run(t, ".", operands+`
for i, (a, b) in enumerate(pairs):
    np.save(f"a{i}", a)
    np.savez_compressed(f"b{i}", other=a, b=b)
    print(i)`), "\n")
	for i := range count {
		for way, flags := range []string{"", "--device vulkan --levels 1 --scheme strassen", "--arithmetic modular"} {
			succeed(t, fmt.Sprintf("mul a%d.npy b%[1]d.npz:b --verify -o c%[1]d_%d.npy %s", i, way, flags), "verified")
		}
	}
	numpytest.Run(t, ".", operands+`
for i, (a, b) in enumerate(pairs):
    for way in range(3):
        got = np.load(f"c{i}_{way}.npy")
        case = (i, way, a.dtype, a.shape, b.dtype, b.shape, got.dtype, got.shape)
        assert got.shape == np.matmul(a, b).shape, case
        if a.dtype.kind in "iub" and b.dtype.kind in "iub":
            exact = np.matmul(a.astype(np.int64), b.astype(np.int64))  # wrapping cancels when the result fits
            assert got.dtype == np.int64 and np.array_equal(got, exact), case
        else:
            want = np.matmul(a.astype("c16"), b.astype("c16"))
            assert got.dtype == np.matmul(a, b).dtype, case
            assert np.all(abs(got - want) <= 20 * np.finfo(got.dtype).eps * abs(want).max(initial=1)), case`)
}

func TestDefaultNameSummaryAndJSON(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "rand 30 20 -o left.npy --seed 1 --dtype float32", "seed 1")
	succeed(t, "rand 20 10 -o right.npy --dtype float32")
	succeed(t, "mul left.npy right.npy", "left_x_right.npy (30, 10) float32", "cpu: host", "[[")
	got := decode[map[string]any](t, "mul left.npy right.npy --device vulkan --levels 2 --dtype float64 --profile")
	for key, want := range map[string]any{
		"engine": "vulkan", "dtype": "float64", "m": 30.0, "k": 20.0, "n": 10.0, "scheme": "accurate48", "levels": 2.0,
	} {
		if got[key] != want {
			t.Errorf("%s is %v, want %v", key, got[key], want)
		}
	}
	for _, key := range []string{
		"seconds", "gflops", "device_bytes", "setup_seconds", "read_seconds", "write_seconds",
	} {
		if value, _ := got[key].(float64); value <= 0 {
			t.Errorf("%s is %v", key, got[key])
		}
	}
	flops := got["gflops"].(float64) * got["seconds"].(float64) * 1e9
	stages := got["stage_seconds"].(map[string]any)
	if flops < 11999 || flops > 12001 || len(stages) != 7 {
		t.Errorf("got %v", got)
	}
	numpytest.Run(t, ".", `want = np.load("left.npy").astype("f8") @ np.load("right.npy")
assert np.allclose(np.load("left_x_right.npy"), want, 0, 1e-12)`)
}

func TestThreadsBoundTheIntegerLoops(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", "np.save('a', np.full((400, 400), 2**26))") // its sums are too large for float64
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	for _, threads := range []int{1, 3} {
		line := fmt.Sprint("mul a.npy a.npy --arithmetic native --threads ", threads)
		peak := peakGoroutines("matmul.multiplyTile(", func() { succeed(t, line, "integer loops") })
		if peak < 1 || peak > threads {
			t.Errorf("%s: %d goroutines multiplied at once", line, peak)
		}
	}
}

// peakGoroutines returns the most goroutines seen inside a function at once, while work runs.
func peakGoroutines(function string, work func()) int {
	var finished atomic.Bool
	defer finished.Store(true) // work may end the test
	result := make(chan int, 1)
	go func() {
		peak, stacks := 0, make([]byte, 1<<20)
		for !finished.Load() {
			length := runtime.Stack(stacks, true)
			peak = max(peak, strings.Count(string(stacks[:length]), function))
			time.Sleep(time.Millisecond)
		}
		result <- peak
	}()
	work()
	finished.Store(true)
	return <-result
}

func TestStandardStreams(t *testing.T) {
	t.Chdir(t.TempDir())
	a, b := succeed(t, "rand 3 4 -o - --seed 1 --dtype int64"), succeed(t, "rand 4 2 -o - --seed 2 --dtype int64")
	status, c, stderr := invoke(t, "mul - - -o -", a+b)
	err := os.WriteFile("all", []byte(a+b+c), 0o600)
	if err != nil || status != 0 || !strings.Contains(stderr, "(3, 2) int64") {
		t.Fatal(err, stderr)
	}
	numpytest.Run(t, ".", `f = open('all', 'rb')
assert np.array_equal(np.load(f) @ np.load(f), np.load(f)) and not f.read()`)
}

func TestBadInputLeavesTheOutputWhole(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
np.save("a", np.ones((3, 4)))
np.save("b", np.ones((4, 3)))
np.save("pickle", np.array([{}], dtype=object))
np.save("records", np.zeros(3, dtype="i4,f8"))
np.save("scalar", 1.0)
np.save("large", np.full((2, 2), 2**40))
np.save("unsigned", np.full((2, 2), 2**63, dtype="u8"))
np.save("complex", np.ones((4, 3), dtype="c8"))
np.save("column", np.ones((3_000_000, 1), dtype="?"))
np.save("row", np.ones((1, 3_000_000), dtype="?"))
np.savez("two", x=np.ones(2), y=np.ones(2))
open("cut.npy", "wb").write(open("a.npy", "rb").read()[:-1])
open("csv.npy", "w").write("1,2\n3,4\n")
open("c.npy", "w").write("precious")`)
	for arguments, texts := range map[string][]string{
		"absent.npy b.npy":                          {"absent.npy"},
		"pickle.npy b.npy":                          {"pickle.npy", "pickle"},
		"records.npy b.npy":                         {"records.npy", "structured"},
		"cut.npy b.npy":                             {"cut.npy", "truncated"},
		"csv.npy b.npy":                             {"csv.npy", "text"},
		"two.npz b.npy":                             {"two.npz", "x, y"},
		"a.npy a.npy":                               {"(3, 4) by a.npy (3, 4)"},
		"scalar.npy b.npy":                          {"scalar"},
		"column.npy row.npy":                        {"memory"},
		"large.npy large.npy":                       {"overflows int64", "--dtype float64"},
		"unsigned.npy large.npy":                    {"unsigned.npy", "--dtype float64"},
		"a.npy complex.npy --dtype float32":         {"complex.npy"},
		"a.npy b.npy --device nosuch":               {"llvmpipe"},
		"a.npy b.npy --device vulkan --memory 1KiB": {"the least that works"},
	} {
		fail(t, exitFailure, "mul -o c.npy "+arguments, texts...)
	}
	fail(t, exitFailure, "mul a.npy b.npy -o absent/c.npy", "absent")
	leftovers, _ := filepath.Glob(".*")
	if kept, err := os.ReadFile("c.npy"); string(kept) != "precious" || leftovers != nil {
		t.Errorf("c.npy holds %q (%v), beside %v", kept, err, leftovers)
	}
}

// Forced levels spread a NaN, which the classical product does not.
func TestAFailedVerificationWritesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", "a = np.ones((8, 8))\na[0, 0] = np.nan\nnp.save('a', a)")
	fail(t, exitFailure, "mul a.npy a.npy --levels 1 --verify", "verification failed", "is NaN")
	if _, err := os.Stat("a_x_a.npy"); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the result exists: %v", err)
	}
	succeed(t, "mul a.npy a.npy --verify", "nan")
}

func TestOnlyTheDefaultFallsBackOnSwiftShaderOrNoDriver(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "rand 1500 1500 -o a.npy")
	vktest.UseSwiftShader(t)
	fail(t, exitFailure, "mul a.npy a.npy --device vulkan --arithmetic native", "shaderFloat64")
	succeed(t, "rand 30 30 -o small.npy")
	succeed(t, "mul small.npy small.npy --device vulkan --verify", "in modular arithmetic")
	vktest.UseNoDriver(t)
	fail(t, exitFailure, "mul a.npy a.npy --device vulkan", "no Vulkan")
	succeed(t, "mul a.npy a.npy --verify", "cpu: host", "random vector")
}

func TestFloat16OverflowIsShown(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", "np.save('a', np.array([[300, 0], [0, 2]], 'f2'))")
	_, stdout, stderr := invoke(t, "mul a.npy a.npy", "")
	if !strings.Contains(stdout, "inf") || !strings.Contains(stderr, "count=1") {
		t.Errorf("printed %s%s", stdout, stderr)
	}
}

func TestOneThreadVerifies(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "rand 400 400 -o a.npy --seed 1")
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	verify := func() { succeed(t, "mul a.npy a.npy --threads 1 --verify", "every entry") }
	if peak := peakGoroutines("hostref.(*verifier).recompute(", verify); peak != 1 {
		t.Errorf("%d goroutines verified at once", peak)
	}
	if peak := peakGoroutines("created by gonum", verify); peak != 0 {
		t.Errorf("gonum started %d goroutines", peak)
	}
}
