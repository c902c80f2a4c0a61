package main

import (
	"os"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
)

// warns checks a command line's status, and that its standard error holds some texts.
func warns(t *testing.T, want int, line string, texts ...string) {
	t.Helper()
	status, _, stderr := invoke(t, line, "")
	for _, text := range texts {
		if status != want || !strings.Contains(stderr, text) {
			t.Errorf("%s: want status %d and %q, got %d and %q", line, want, text, status, stderr)
		}
	}
}

func TestSurplusDataAndMembersWithoutSuffix(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
import zipfile
np.save("a", np.array([[3.0]]))
saved = open("a.npy", "rb").read()
open("long.npy", "wb").write(saved + bytes(24))
with zipfile.ZipFile("z.npz", "w") as z:
    z.writestr("bare", saved + bytes(8)); z.writestr("notes", "no array")
assert np.load("z.npz")["bare"] == 3`)
	warns(t, 0, "mul a.npy long.npy", "file=long.npy surplus_bytes=24")
	warns(t, 0, "mul z.npz:bare a.npy", "file=z.npz:bare surplus_bytes=8")
	succeed(t, "mul z.npz long.npy", "[[9.]]")
}

func TestUnderflowIsNamedAndFailsVerification(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
np.save("tiny", np.full((3, 3), 1e-50)); np.save("huge", np.full((3, 3), 1e30)); np.save("small", np.eye(3) * 1e-5)
np.save("harmless", np.where(np.eye(3), 1e-50, 1 / 3)); np.save("faint", np.full((3, 3), 1e-25))
np.save("wide", np.full((2, 500000), 1e-50j)); np.save("tall", np.full((500000, 2), 1e30))`)
	const warning = "underflow float32"
	warns(t, 0, "mul tiny.npy huge.npy --dtype float32", warning, "file=tiny.npy example=1e-50")
	warns(t, exitFailure, "mul tiny.npy huge.npy --dtype float32 --verify", warning, "verification failed")
	warns(t, exitFailure, "mul wide.npy tall.npy --dtype complex64 --verify --memory 16MiB", warning, "within block")
	warns(t, 0, "mul harmless.npy huge.npy --dtype float32 --verify", warning)
	warns(t, 0, "mul huge.npy huge.npy --dtype float32 --verify", "overflows float32")
	warns(t, 0, "mul faint.npy faint.npy huge.npy --dtype float32 --verify", "underflows float32")
	warns(t, 0, "mul small.npy small.npy --dtype float16", "underflow float16", "count=3")
}

func TestTensorsMatchNumpy(t *testing.T) {
	t.Chdir(t.TempDir())
	const tensors = `
r = np.random.default_rng(1)
x = r.integers(-99, 99, (40, 50)).astype("f4") / 8
tensors = {"odd": ("U8", np.arange(8, dtype="u1")), "f32": ("F32", x), "f16": ("F16", x.astype("<f2")),
    "bf16": ("BF16", (x.view("u4") >> 16).astype("<u2")), "next.f32": ("F32", -x)}
`
	numpytest.Run(t, ".", tensors+`
import json
header, data = {"__metadata__": {"format": "pt"}}, b""
for name, (dtype, a) in tensors.items():
    header[name] = dict(dtype=dtype, shape=a.shape, data_offsets=[len(data), len(data) + a.nbytes])
    data += a.tobytes()
text = json.dumps(header).encode().ljust(1000)
open("m.safetensors", "wb").write(len(text).to_bytes(8, "little") + text + data)`)
	succeed(t, "mul m.safetensors:f32 m.safetensors:next.f32 --transpose-b --verify -o 0.npy")
	succeed(t, "mul m.safetensors:f16 m.safetensors:bf16 --transpose-b --verify -o 1.npy")
	succeed(t, "mul m.safetensors:f16 m.safetensors:f16 --transpose-b --verify -o 2.npy")
	numpytest.Run(t, ".", tensors+`
for i, sign in enumerate([-1, 1, 1]):
    got = np.load(f"{i}.npy")
    assert got.dtype == np.float32 and np.array_equal(got, sign * x @ x.T), i`)
	fail(t, exitFailure, "mul m.safetensors m.safetensors", "bf16, f16, f32, next.f32, odd")
	fail(t, exitFailure, "mul m.safetensors:w m.safetensors", `no tensor named "w"`, "bf16, f16")
}

func TestEveryCommandTellsOfAnIgnoredProgram(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../../fmm/testdata")); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	if err := os.WriteFile("strassen_2x2x4_L.slp", []byte("junk"), 0o600); err != nil {
		t.Fatal(err)
	}
	succeed(t, "rand 8 8 -o a.npy")
	const told = "program is ignored"
	for _, line := range []string{"schemes", "plan 8 8 8 --scheme", "mul a.npy a.npy --scheme"} {
		warns(t, 0, line+" strassen_2x2x4", told)
	}
	succeed(t, "bench --sizes 8 --repeats 1 --contenders cpu/strassen_2x2x4:1", told)
	succeed(t, "accuracy --device cpu --sizes 8 --schemes strassen_2x2x4", told)
}

func TestNoOutputReplacesACollection(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
import json, shutil
header = {name: dict(dtype="F32", shape=[2, 2], data_offsets=[16 * i, 16 * i + 16]) for i, name in enumerate("ab")}
text = json.dumps(header).encode()
open("m.safetensors", "wb").write(len(text).to_bytes(8, "little") + text + bytes(32))
open("padded", "wb").write((5000 + len(text)).to_bytes(8, "little") + b" " * 5000 + text + bytes(32))
np.savez("z", a=np.eye(2), b=np.eye(2))
for copy in "blob", "model.json", "a_x_b.npy": shutil.copy("m.safetensors", copy)
shutil.copy("z.npz", "zip.npy")
open("hdf", "wb").write(b"\x89HDF\r\n\x1a\n" + bytes(9)); open("llama", "wb").write(b"GGUF" + bytes(9))`)
	const product, lost = "mul m.safetensors:a m.safetensors:b", "would be lost"
	for _, test := range []struct{ line, file, cause string }{
		{product + " -o m.safetensors", "m.safetensors", "only .npy"},
		{product + " -o m.safetensors:c", "m.safetensors", "only .npy"},
		{product + " -o z.npz", "z.npz", "only .npy"},
		{product + " -o blob", "blob", "a .safetensors file"},
		{product + " -o padded", "padded", "a .safetensors file"},
		{product + " -o hdf", "hdf", "an HDF5 file"},
		{product + " -o llama", "llama", "a GGUF file"},
		{product, "a_x_b.npy", lost},
		{"mul zip.npy:a zip.npy:b -o zip.npy", "zip.npy", "a .npz"},
		{"rand 2 2 -o blob", "blob", lost},
		{"bench --sizes 8 -o model.json", "model.json", lost},
		{"accuracy --sizes 8 -o model.json", "model.json", lost},
	} {
		before := read(t, test.file)
		fail(t, exitUsage, test.line, test.cause)
		if read(t, test.file) != before {
			t.Errorf("%s changed %s", test.line, test.file)
		}
	}
	for _, name := range []string{"new.SafeTensors", "new.pt", "new.h5", "new.npy.gz", "new.png"} {
		fail(t, exitUsage, product+" -o "+name, "only .npy")
	}
	for range 2 {
		succeed(t, "mul padded:a padded:b -o result.bin", "result.bin")
	}
}

func TestDefaultOutputsFitAndDiffer(t *testing.T) {
	t.Chdir(t.TempDir())
	long := strings.Repeat("x", 134)
	seen := map[string]bool{}
	for _, stems := range [][]string{
		{long + "a", long + "b"}, {long + "a", long + "c"}, {long + "a", "b", long + "c"},
		{"a", "x" + strings.Repeat("é", 200)},
	} {
		name := defaultOutput(stems)
		if err := os.WriteFile(name, nil, 0o600); err != nil || seen[name] || !utf8.ValidString(name) {
			t.Errorf("%q gave %q: %v", stems, name, err)
		}
		seen[name] = true
	}
	if name := defaultOutput([]string{long, "b"}); name != long+"_x_b.npy" {
		t.Errorf("a name that fits became %q", name)
	}
}

func TestLongNamesGiveShortMessages(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
import zipfile
np.savez("z", **{str(i) * 30000: np.eye(2) for i in range(3)})
np.save("a", np.eye(2))
with zipfile.ZipFile("surplus.npz", "w") as z: z.writestr("é" * 30000, open("a.npy", "rb").read() + bytes(8))`)
	long := strings.Repeat("é", 30000)
	for line, cause := range map[string]string{
		"mul z.npz a.npy":                         "holds 3 arrays",
		"mul a.npy " + long:                       "name too long",
		"mul a.npy a.npy --scheme " + long:        "unknown scheme",
		"mul a.npy a.npy --levels " + long:        "want auto",
		"mul a.npy surplus.npz:" + long + " -o -": "surplus_bytes=8",
		long: "unknown command",
	} {
		_, _, stderr := invoke(t, line, "")
		first, _, _ := strings.Cut(stderr, "\n")
		if len(first) > 500 || !strings.Contains(first, cause) || !utf8.ValidString(first) {
			t.Errorf("%.30s: got %d bytes, want %q: %.600s", line, len(first), cause, first)
		}
	}
}
