package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func tensorFile(header string, dataSize int) []byte {
	length := binary.LittleEndian.AppendUint64(nil, uint64(len(header)))
	return slices.Concat(length, []byte(header), make([]byte, dataSize))
}

const pairOfFloats = `"w":{"dtype":"F32","shape":[2],"data_offsets":[0,8]}`

// badTensorFiles maps a cause to a file.
func badTensorFiles() map[string][]byte {
	good := tensorFile("{"+pairOfFloats+"}", 8)
	with := func(old, replacement string) []byte {
		return tensorFile("{"+strings.Replace(pairOfFloats, old, replacement, 1)+"}", 8)
	}
	return map[string][]byte{
		"only 7 follow":             good[:len(good)-1],
		"but 9 follow":              tensorFile("{"+pairOfFloats+"}", 9),
		"ends inside the header":    good[:20],
		"over the format's limit":   slices.Concat(bytes.Repeat([]byte{0xff}, 8), good[8:]),
		"appears twice":             tensorFile("{"+pairOfFloats+","+pairOfFloats+"}", 8),
		"those before it end at 8":  tensorFile("{"+pairOfFloats+","+strings.Replace(pairOfFloats, "w", "x", 1)+"}", 8),
		"something follows":         tensorFile("{"+pairOfFloats+"}{}", 8),
		"damaged safetensors":       tensorFile("{"+pairOfFloats, 8),
		"no tensors":                tensorFile("{}", 0),
		"takes 12 bytes":            with("[2]", "[3]"),
		"negative":                  with("[2]", "[-2]"),
		"too large":                 with("[2]", "[4611686018427387904,4]"),
		"two data_offsets in order": with("[0,8]", "[8,0]"),
		`"F8_E4M3" cannot be read`:  with("F32", "F8_E4M3"),
		"over the limit of 65535":   with("w", strings.Repeat("w", maxTensorEntrySize)),
	}
}

func TestBadTensorFilesAreRefusedFromTheHeader(t *testing.T) {
	for cause, file := range badTensorFiles() {
		_, err := Open("-:w", bytes.NewReader(file))
		checkError(t, err, "stdin:w", cause)
	}
}

func TestHeadersMayBePaddedOnEitherSide(t *testing.T) {
	metadata := `"__metadata__":{"note":"` + strings.Repeat("x", 2*maxTensorEntrySize) + `"}`
	for _, padding := range []string{" ", "\t\r\n ", strings.Repeat(" ", 2*maxTensorEntrySize)} {
		file := tensorFile(padding+"{"+metadata+","+pairOfFloats+"}"+padding, 8)
		for _, stdin := range []io.Reader{bytes.NewReader(file), iotest.OneByteReader(bytes.NewReader(file))} {
			if elements, err := load[float32]("-:w", stdin); err != nil || len(elements) != 2 {
				t.Errorf("%d bytes of padding gave %v and %v", len(padding), elements, err)
			}
		}
	}
}

func TestALongEntryIsNotReadToItsEnd(t *testing.T) {
	const long = 1 << 20
	for _, start := range []string{`{"`, `{"w":{"dtype":"`, `{"w":{"shape":[`} {
		header := strings.NewReader(start + strings.Repeat("0,", long/2))
		_, err := decodeTensors(header)
		if read := long - header.Len(); !errors.Is(err, errLongEntry) || read > 2*maxTensorEntrySize {
			t.Errorf("%s: read %d bytes, and gave %.100v", start, read, err)
		}
	}
}

func FuzzTensors(f *testing.F) {
	f.Add(tensorFile("{"+pairOfFloats+"}  ", 8))
	for _, file := range badTensorFiles() {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		opened, err := Open("-:w", bytes.NewReader(file))
		if err != nil {
			checkError(t, err, "stdin:w", "")
			return
		}
		defer func() { must(t, opened.Close()) }()
		elements, err := Read[complex128](opened)
		if opened.isTensor && (err != nil || len(elements) != opened.Len() || len(elements) > len(file)) {
			t.Errorf("a tensor of shape %v opened, and then gave %d elements and %v", opened.Shape, len(elements), err)
		}
	})
}

func TestFormatsThatPythonConvertsAreNamed(t *testing.T) {
	for start, format := range map[string]string{
		"%%MatrixMarket matrix array real general\n": "Matrix Market",
		"MATLAB 5.0 MAT-file":                        "scipy.io.loadmat",
		"MATLAB 7.3 MAT-file":                        "h5py",
		"\x89HDF\r\n\x1a\n":                          "HDF5",
		"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46\xf9":       "PyTorch",
	} {
		_, err := Open("-", strings.NewReader(start))
		checkError(t, err, "stdin", format)
	}
}
