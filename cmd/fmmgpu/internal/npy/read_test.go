package npy

import (
	"bytes"
	"io"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
)

// checkCast compares a file read as T with numpy's conversion of the same array.
func checkCast[T Element](t *testing.T, spec string, from DType) {
	t.Helper()
	to := dtypeOf[T]()
	got, err := load[T](spec, nil)
	if from.IsComplex() && !to.IsComplex() || !from.IsInteger() && to.IsInteger() {
		checkError(t, err, spec, "cannot convert")
		return
	}
	if to == Uint64 && Int8 <= from && from <= Int64 {
		checkError(t, err, spec, "does not fit")
		return
	}
	must(t, err)
	want, err := os.ReadFile(from.String() + "." + to.String())
	must(t, err)
	if !bytes.Equal(view[byte](got), want) {
		t.Errorf("%s as %s: got %v", spec, to, got)
	}
}

func TestReadEveryType(t *testing.T) {
	t.Chdir(t.TempDir())
	specs := numpytest.Run(t, ".", `
rng = np.random.default_rng(1)
for code in 'b1 i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 c8 c16'.split():
    t, shape = np.dtype(code), (2, 3, 4)
    if t.kind in 'iu': a = rng.integers(np.iinfo(t).min, min(np.iinfo(t).max, 2**63), shape, t)
    elif t.kind == 'b': a = rng.integers(0, 3, shape, 'u1').view(t)
    elif t.kind == 'f': a = rng.normal(size=shape).astype(t)
    else: a = (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(t)
    for to in 'float32 float64 complex64 complex128 int64 uint64'.split():
        a.astype(to).tofile(f'{t}.{to}')
    big = a.astype(t.newbyteorder('>'))
    for version, b in enumerate([a, big, np.asfortranarray(big)], 1):
        with open(f'{t}-{version}.npy', 'wb') as f: np.lib.format.write_array(f, b, (version, 0))
        print(f.name)
    np.savez(f'{t}-stored', np.asfortranarray(a))
    np.savez_compressed(f'{t}-deflated', big)
    print(f'{t}-stored.npz {t}-deflated.npz')
`)
	for spec := range strings.FieldsSeq(specs) {
		f := open(t, spec, nil)
		if !strings.HasPrefix(spec, f.DType.String()+"-") || FormatShape(f.Shape) != "(2, 3, 4)" {
			t.Errorf("%s: header %v", spec, f.Header)
		}
		checkCast[float32](t, spec, f.DType)
		checkCast[float64](t, spec, f.DType)
		checkCast[complex64](t, spec, f.DType)
		checkCast[complex128](t, spec, f.DType)
		checkCast[int64](t, spec, f.DType)
		checkCast[uint64](t, spec, f.DType)
	}
}

func TestReadSizes(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
np.save('scalar', np.float32(0))
np.save('empty', np.zeros((3, 0), 'i2'))
np.save('long', np.arange(150001, dtype='>i4'))
np.savez_compressed('long', np.arange(150001, dtype='f4'))
np.save('half', np.arange(2049, dtype='f2'))
`)
	lengths := map[string]int{"scalar.npy": 1, "empty.npy": 0, "long.npy": 150001, "long.npz": 150001, "half.npy": 2049}
	for spec, n := range lengths {
		data, err := os.ReadFile(spec)
		must(t, err)
		for _, source := range []string{spec, "-"} {
			got, err := load[float64](source, iotest.DataErrReader(iotest.HalfReader(bytes.NewReader(data))))
			if err != nil || !slices.Equal(got, ramp(n)) {
				t.Errorf("%s from %s: got %d elements, %v", spec, source, len(got), err)
			}
		}
	}
}

func TestReadOutOfRange(t *testing.T) {
	_, err := load[int64]("-", bytes.NewReader(vector[uint64](t, 1, 1<<63)))
	checkError(t, err, "stdin", "9223372036854775808 does not fit in int64")
	_, err = load[float32]("-", bytes.NewReader(vector(t, 1, -1e39)))
	checkError(t, err, "stdin", "-1e+39 overflows float32")
	_, err = load[complex64]("-", bytes.NewReader(vector(t, 1e39i)))
	checkError(t, err, "stdin", "overflows")
	_, err = load[float32]("-", bytes.NewReader(vector(t, math.Inf(1), math.NaN(), 1e-60, math.MaxFloat32*(1+1e-9))))
	must(t, err)
}

func TestReadOnce(t *testing.T) {
	f := open(t, "-", bytes.NewReader(vector(t, 1.0)))
	_, err := Read[float64](f)
	must(t, err)
	_, err = Read[float64](f)
	checkError(t, err, "stdin", "already")
}

func TestReadChecksCRC(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
for name, save in ('stored.npz', np.savez), ('deflated.npz', np.savez_compressed):
    save(name, np.arange(1000.))
    data = bytearray(open(name, 'rb').read())
    data[data.rindex(b'PK\1\2') + 16] ^= 1
    open(name, 'wb').write(data)
`)
	for _, spec := range []string{"stored.npz", "deflated.npz"} {
		_, err := load[float64](spec, nil)
		checkError(t, err, spec, "CRC")
	}
}

func TestLyingHeaderAllocatesLittle(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
import zipfile
with open('lie.npy', 'wb') as f:
    np.lib.format.write_array_header_1_0(f, dict(descr='<f8', fortran_order=False, shape=(10**6, 10**6)))
    f.write(bytes(2**20))
for name, method in ('stored.npz', zipfile.ZIP_STORED), ('deflated.npz', zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(name, 'w', method) as z:
        z.write('lie.npy')
        z.filelist[0].file_size = 10**13
`)
	lie, err := os.ReadFile("lie.npy")
	must(t, err)
	for spec, name := range map[string]string{
		"-": "stdin", "lie.npy": "lie.npy", "stored.npz": "stored.npz", "deflated.npz": "deflated.npz",
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := load[float64](spec, bytes.NewReader(lie))
		runtime.ReadMemStats(&after)
		checkError(t, err, name, "truncated")
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 8<<20 {
			t.Errorf("%s: allocated %d bytes", name, allocated)
		}
	}
}

func TestArraysFollowEachOther(t *testing.T) {
	t.Chdir(t.TempDir())
	data := slices.Concat(vector(t, ramp(3)...), vector[int64](t, 0, 1), []byte("rest"))
	must(t, os.WriteFile("both", data, 0o666))
	for _, headersFirst := range []bool{false, true} {
		file, err := os.Open("both")
		must(t, err)
		for _, stdin := range []io.Reader{bytes.NewReader(data), file} {
			first := open(t, "-", stdin)
			var second *File
			if headersFirst {
				second = open(t, "-", stdin)
			}
			a, err := Read[float64](first)
			must(t, err)
			if !headersFirst {
				second = open(t, "-", stdin)
			}
			b, err := Read[float64](second)
			must(t, err)
			rest, err := io.ReadAll(stdin)
			if err != nil || !slices.Equal(a, ramp(3)) || !slices.Equal(b, ramp(2)) || string(rest) != "rest" {
				t.Errorf("%T, headers first %v: got %v, %v, %q, %v", stdin, headersFirst, a, b, rest, err)
			}
		}
		must(t, file.Close())
	}
}

func TestResizeSurvivesALackOfMemory(t *testing.T) {
	if _, err := Resize[float64](nil, 1<<57); err == nil || !strings.Contains(err.Error(), "1 EiB") {
		t.Errorf("got %v", err)
	}
}
