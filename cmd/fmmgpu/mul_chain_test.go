package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
)

func TestTransposesMatchNumpy(t *testing.T) {
	t.Chdir(t.TempDir())
	const pairs = `
r = np.random.default_rng(1)
pairs = [(x(r.integers(-9, 9, a).astype(t)), y(r.integers(-9, 9, b).astype(t)))
    for x, y in [(np.array, np.asfortranarray), (np.asfortranarray, np.array)]
    for a, b, t in [((5, 3), (4, 5), "f8"), ((2, 3, 5, 4), (3, 6, 5), "c8"), ((2, 5, 3), (4, 5), "i4"),
                    ((2, 9000, 70), (2, 60, 9000), "f8")]]  # by blocks
`
	count := strings.Count(numpytest.Run(t, ".", pairs+`
for i, (a, b) in enumerate(pairs):
    np.save(f"a{i}", a); np.save(f"b{i}", b); print(i)`), "\n")
	for i := range count {
		both := fmt.Sprintf("mul a%d.npy b%[1]d.npy --transpose-a --transpose-b --verify --memory 16MiB", i)
		if got := decode[summary](t, fmt.Sprintf("%s -o c%d.npy", both, i)); (got.Blocks > 1) != (got.K == 9000) {
			t.Errorf("pair %d ran in %d blocks", i, got.Blocks)
		}
		succeed(t, fmt.Sprintf("%s -o s%d.npy --dtype complex64", both, i))
		succeed(t, fmt.Sprintf("mul a%d.npy a%[1]d.npy --transpose-a -o g%[1]d.npy", i))
	}
	numpytest.Run(t, ".", pairs+`
for i, (a, b) in enumerate(pairs):
    at, bt = np.swapaxes(a, -1, -2), np.swapaxes(b, -1, -2)
    for name, want in [("c", at @ bt), ("s", at @ bt), ("g", at @ a)]:
        assert np.array_equal(np.load(f"{name}{i}.npy"), want), (name, i)`)

	fail(t, exitFailure, "mul a0.npy a0.npy", "if you add --transpose-a, or add --transpose-b")
	fail(t, exitFailure, "mul a0.npy b0.npy", "if you add --transpose-a and add --transpose-b")
	fail(t, exitFailure, "mul b0.npy a0.npy --transpose-b", "if you leave out --transpose-b")
}

func TestGramMatrixIsSymmetric(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `x = np.random.default_rng(1).normal(size=(90, 130)); np.save("x", x); np.savez("z", x=x)`)
	succeed(t, "mul x.npy ./x.npy --transpose-a -o 0.npy --device vulkan --levels 1")
	succeed(t, "mul z.npz z.npz:x --transpose-b -o 1.npy --levels 1")
	numpytest.Run(t, ".", `
x = np.load("x.npy")
for name, want in [("0.npy", x.T @ x), ("1.npy", x @ x.T)]:
    got = np.load(name)
    assert np.allclose(got, want) and np.array_equal(got, got.T), name`)
}

func TestGramMatrixByBlocksIsSymmetric(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
r = np.random.default_rng(1)
np.save("tall", r.normal(size=(60000, 40))); np.save("wide", r.normal(size=(24, 1700)))
np.savez("z", r.normal(size=(1700, 24)))`)
	for i, line := range []string{
		"tall.npy tall.npy --transpose-a", "wide.npy wide.npy --transpose-a --dtype float32", "z.npz z.npz --transpose-b",
	} {
		got := decode[summary](t, fmt.Sprintf("mul %s -o %d.npy --levels 1 --verify --memory 16MiB", line, i))
		if got.Blocks < 2 || !got.Verified {
			t.Errorf("%s: %+v", line, got)
		}
	}
	numpytest.Run(t, ".", `
for i, x in enumerate([np.load("tall.npy"), np.load("wide.npy"), np.load("z.npz")["arr_0"].T]):
    got = np.load(f"{i}.npy")
    assert np.allclose(got, x.T @ x, atol=1e-3) and np.array_equal(got, got.T), i`)
}

func TestChains(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
r = np.random.default_rng(1)
for name, shape in dict(a=(300, 4), b=(4, 300), c=(300, 2), u=(300,), v=(2,), s=(3, 2, 5), q=(600, 600)).items():
    np.save(name, np.asfortranarray(r.integers(-9, 9, shape).astype("f8")))
np.save("i", r.integers(-9, 9, (7, 7), dtype="i1"))`)
	for i, test := range []struct {
		names, flags, order string
		resident            bool
	}{
		{"a b c", "", "a × (b × c)", false},
		{"a b c", "--device vulkan", "a × (b × c)", true},
		{"a b c", "--device vulkan --verify --dtype float32", "a × (b × c)", true},
		{"u a b c v", "--device vulkan --verify", "(((u × a) × b) × c) × v", true},
		{"b c s", "--device vulkan --verify", "(b × c) × s", false},
		{"q q q", "--device vulkan --memory 6MiB", "(q × q) × q", false},
		{"i i i i", "--verify", "((i × i) × i) × i", false},
	} {
		files := strings.ReplaceAll(test.names, " ", ".npy ") + ".npy"
		got := decode[summary](t, fmt.Sprintf("mul %s -o %d.npy %s", files, i, test.flags))
		if order := strings.ReplaceAll(got.Order, ".npy", ""); order != test.order || got.Resident != test.resident {
			t.Errorf("%+v ran as %s, resident %v", test, order, got.Resident)
		}
		numpytest.Run(t, ".", fmt.Sprintf(`
import functools
want = functools.reduce(np.matmul, [np.load(name).astype("f8") for name in %q.split()])
assert np.array_equal(np.load("%d.npy"), want)`, files, i))
	}
	succeed(t, "mul a.npy b.npy c.npy", "a_x_b_x_c.npy", "order     a.npy × (b.npy × c.npy)")
	succeed(t, "mul a.npy a.npy b.npy --transpose-a", "(a.npyᵀ × a.npy) × b.npy")
	succeed(t, "mul --dtype float64 "+strings.Repeat("i.npy ", 70), "i_x_68_more_x_i.npy")
	fail(t, exitFailure, "mul a.npy b.npy b.npy c.npy", "b.npy (4, 300) by b.npy (4, 300)")
	fail(t, exitFailure, "mul b.npy u.npy c.npy", "only the first and the last")
	fail(t, exitFailure, "mul u.npy c.npy s.npy", "both vectors and stacks")
	fail(t, exitFailure, "mul q.npy q.npy q.npy q.npy q.npy --memory 16MiB", "two arrays at a time")
	fail(t, exitUsage, "mul "+strings.Repeat("i.npy ", 1025), "over the limit of 1024")
	_, _, stderr := invoke(t, "mul "+strings.Repeat("i.npy ", 40), "")
	if strings.Count(stderr, "in the intermediate") != 1 || !strings.Contains(stderr, "overflows int64") {
		t.Errorf("an early product that overflows gave %s", stderr)
	}
}
