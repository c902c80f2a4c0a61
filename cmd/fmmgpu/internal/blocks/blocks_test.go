package blocks

import (
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// transposed ends the name of a file that multiplyFiles is to transpose.
const transposed = ".T"

// multiplyFiles writes the product of two files, with buffers of so many elements.
func multiplyFiles[T npy.Element](
	t *testing.T, specs [2]string, output string, dtype npy.DType, elements int,
	multiply func(*matmul.Product[T]) error,
) error {
	t.Helper()
	team := parallel.Team{Threads: 3, Eager: true}
	var headers [2]npy.Header
	var readers [2]*npy.BoxReader[T]
	symmetric := specs[0]+transposed == specs[1] || specs[0] == specs[1]+transposed
	for i, spec := range specs {
		file, err := npy.Open(strings.TrimSuffix(spec, transposed), nil)
		must(t, err)
		if strings.HasSuffix(spec, transposed) {
			file.Header = file.Transposed()
		}
		defer func() { must(t, file.Close()) }()
		headers[i] = file.Header
		readers[i], err = npy.NewBoxReader[T](file, team)
		must(t, err)
	}
	shape, err := matmul.Broadcast(headers[0].Shape, headers[1].Shape)
	must(t, err)
	out, err := os.Create(output)
	must(t, err)
	defer func() { must(t, out.Close()) }()
	writer, err := npy.NewBoxWriter[T](out, dtype, shape.Result)
	must(t, err)

	arrays, ran := Arrays{A: headers[0], B: headers[1], Result: shape.Result, Symmetric: symmetric}, 0
	job := Job[T]{
		Cut: Choose(arrays, elements, 1<<10), Team: team, Write: writer.Write,
		Read:     func(operand int, dst []T, box npy.Box) error { return readers[operand].Read(dst, box) },
		Multiply: func(_ int, p *matmul.Product[T], _ [2]int) error { ran++; return multiply(p) },
	}
	if held := job.Cut.elements(); held > float64(max(elements, bufferCount)) {
		t.Errorf("%s: the buffers hold %v elements of %d", output, held, elements)
	}
	if err := job.Run(t.Context()); err != nil {
		return err
	}
	if ran != job.Cut.Count() {
		t.Errorf("%s: %d blocks ran of %d", output, ran, job.Cut.Count())
	}
	written, err := npy.Open(output, nil)
	must(t, err)
	defer func() { must(t, written.Close()) }()
	all, err := npy.Read[T](written)
	must(t, err)
	if got, want := writer.Sample.String(), npy.Preview(shape.Result, all); got != want {
		t.Errorf("%s: the preview is\n%s\nwant\n%s", output, got, want)
	}
	return nil
}

func TestEveryLayoutMatchesNumpy(t *testing.T) {
	tier.SkipIfShort(t)
	t.Chdir(t.TempDir())
	names := strings.Fields(numpytest.Run(t, ".", `
import itertools
random = np.random.default_rng(1)
def draw(shape, order):
    dtype = random.choice(["<f8", ">f4", "<f2", "<i2", "|u1", "<c8", ">c16"])
    values = random.integers(0, 9, shape) + (1j * random.integers(-9, 9, shape) if "c" in dtype else 0)
    return np.asarray(values.astype(dtype), order=order)
shapes = [
    ((17, 23), (23, 9)), ((40,), (40,)), ((11,), (11, 13)), ((13, 11), (11,)), ((6, 4, 5), (5,)), ((5,), (7, 5, 3)),
    ((7, 4, 5), (5, 6)), ((4, 5), (7, 5, 6)), ((5, 4, 5), (5, 5, 3)), ((3, 1, 4, 5), (4, 5, 3)),
    ((1, 9, 7), (3, 1, 7, 2)), ((2, 3, 1, 6), (2, 3, 6, 1)), ((9, 0), (0, 9)), ((0, 9), (9, 9)), ((0, 4, 5), (5, 9))]
for i, ((x, y), first, second) in enumerate(itertools.product(shapes, "CF", "CF")):
    np.save(f"{i}a", draw(x, first))
    (np.savez if i % 7 == 0 else np.save)(open(f"{i}b.npy", "wb"), draw(y, second))
    print(i)`))
	e := onHost(t, ir.AutoLevels)
	multiply := func(p *matmul.Product[complex128]) error {
		_, err := matmul.Multiply(t.Context(), e, p)
		return err
	}
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range names {
		for suffix, elements := range map[string]int{"x": 1, "y": 10 + random.IntN(30), "z": 40 + random.IntN(200)} {
			specs := [2]string{name + "a.npy", name + "b.npy"}
			must(t, multiplyFiles(t, specs, name+suffix+".npy", npy.Complex128, elements, multiply))
		}
	}
	checked := numpytest.Run(t, ".", `
import glob
for name in glob.glob("*[xyz].npy"):
    a, b = np.load(name[:-5] + "a.npy"), np.load(name[:-5] + "b.npy")
    b = b if isinstance(b, np.ndarray) else b["arr_0"]
    assert np.array_equal(np.load(name), a.astype("c16") @ b.astype("c16")), (name, a.shape, b.shape)
    print(name)`)
	if count := len(strings.Fields(checked)); count == 0 || count != 3*len(names) {
		t.Errorf("checked %d results of %d products", count, len(names))
	}
}

func TestSymmetricProductsMatchNumpy(t *testing.T) {
	t.Chdir(t.TempDir())
	names := strings.Fields(numpytest.Run(t, ".", `
import itertools
random = np.random.default_rng(1)
shapes = [(17, 23), (1, 9), (40, 2), (3, 7, 5), (2, 1, 4, 9), (9, 0)]
for i, (shape, order) in enumerate(itertools.product(shapes, "CF")):
    np.save(f"{i}", np.asarray(random.normal(size=shape), order=order))
    print(i)`))
	e := onHost(t, 1) // a scheme is not symmetric by itself
	multiply := func(p *matmul.Product[float64]) error {
		_, err := matmul.Multiply(t.Context(), e, p)
		return err
	}
	for _, name := range names {
		x := name + ".npy"
		for suffix, elements := range map[string]int{"x": 1, "y": 35, "z": 300} {
			must(t, multiplyFiles(t, [2]string{x + transposed, x}, name+suffix+".left", npy.Float64, elements, multiply))
			must(t, multiplyFiles(t, [2]string{x, x + transposed}, name+suffix+".right", npy.Float64, elements, multiply))
		}
	}
	checked := numpytest.Run(t, ".", `
import glob
for name in glob.glob("*[xyz].*t"):
    stem, side = name.split(".")
    got, x = np.load(name), np.load(stem[:-1] + ".npy")
    xt = x.swapaxes(-1, -2)
    assert np.allclose(got, xt @ x if side == "left" else x @ xt), name
    assert np.array_equal(got, got.swapaxes(-1, -2)), name
    print(name)`)
	if count := len(strings.Fields(checked)); count == 0 || count != 6*len(names) {
		t.Errorf("checked %d results of %d arrays", count, len(names))
	}
}

func TestASumOfIntegerTermsMayNotWrap(t *testing.T) {
	dir := t.TempDir()
	numpytest.Run(t, dir, "np.save('a', np.full(2, 2**31))")
	a := filepath.Join(dir, "a.npy")
	err := multiplyFiles(t, [2]string{a, a}, a+".out", npy.Int64, 1, func(p *matmul.Product[int64]) error {
		p.C[0] = p.Operands[0][0] * p.Operands[1][0]
		return nil
	})
	if !errors.Is(err, matmul.ErrOverflow) {
		t.Errorf("2^62 + 2^62 gave %v", err)
	}
	if sumOverflows([]int64{math.MaxInt64, math.MinInt64, 0}, []int64{-1, 1, math.MinInt64}) {
		t.Error("sums in range were refused")
	}
}

func TestCutsSuitTheShape(t *testing.T) {
	const mebi = 1 << 20
	for _, test := range []struct {
		name     string
		a, b     []int
		fortran  bool
		elements int
		least    []int // extents: the stack's, m, n and k
	}{
		{"square", []int{50000, 50000}, []int{50000, 50000}, false, 256 * mebi, []int{6000, 6000, 2000}},
		{"short sums", []int{50000, 2000}, []int{2000, 50000}, false, 64 * mebi, []int{2000, 2000, 2000}},
		{"tall by small", []int{1 << 24, 64}, []int{64, 64}, false, mebi, []int{7000, 64, 64}},
		{"long sums", []int{64, 1 << 24}, []int{1 << 24, 64}, false, mebi, []int{64, 64, 7000}},
		{"by a vector", []int{50000, 50000}, []int{50000}, false, mebi, []int{10, 1, 8000}},
		{"tiny matrices", []int{1 << 26, 3, 3}, []int{1 << 26, 3, 3}, false, mebi, []int{30000, 3, 3, 3}},
		{"large matrices", []int{90, 500, 500}, []int{90, 500, 500}, false, mebi, []int{1, 500, 500, 500}},
		{"interleaved matrices", []int{90, 500, 500}, []int{90, 500, 500}, true, 4 * mebi, []int{90, 32, 32, 8}},
	} {
		shape, err := matmul.Broadcast(test.a, test.b)
		must(t, err)
		a, b := npy.Header{Shape: test.a, Fortran: test.fortran}, npy.Header{Shape: test.b, Fortran: test.fortran}
		cut := Choose(Arrays{A: a, B: b, Result: shape.Result}, test.elements, 8)
		wide := slices.EqualFunc(cut.extents, test.least, func(extent, least int) bool { return extent >= least })
		if !wide || cut.elements() > float64(test.elements) {
			t.Errorf("%s: extents %v take %v elements; want at least %v",
				test.name, cut.extents, cut.elements(), test.least)
		}
	}
}

func onHost(t *testing.T, levels int) *engine.Engine {
	chosen := options.Default()
	chosen.Device, chosen.Levels = options.HostDevice, levels
	e, err := engine.Open(engine.Settings{Options: chosen})
	must(t, err)
	t.Cleanup(func() { must(t, e.Close()) })
	return e
}
