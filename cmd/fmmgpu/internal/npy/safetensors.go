package npy

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// A .safetensors file is the length of its header, the header, which is a JSON
// object of tensors, and their little-endian elements in C order, without gaps.
const (
	tensorLengthSize    = 8
	maxTensorHeaderSize = 100_000_000 // the format's limit
	maxTensorEntrySize  = 65_535      // of one tensor's name and description
	tensorMetadataKey   = "__metadata__"
)

var errLongEntry = fmt.Errorf("a tensor's name and description are over the limit of %d bytes", maxTensorEntrySize)

var tensorTypes = map[string]DType{
	"BOOL": Bool, "I8": Int8, "I16": Int16, "I32": Int32, "I64": Int64,
	"U8": Uint8, "U16": Uint16, "U32": Uint32, "U64": Uint64,
	"F16": Float16, "BF16": bfloat16, "F32": Float32, "F64": Float64, "C64": Complex64,
}

// tensor is an entry of the header.
type tensor struct {
	name    string
	DType   string  `json:"dtype"`
	Shape   []int   `json:"shape"`
	Offsets []int64 `json:"data_offsets"` // of its first byte and its end, from the end of the header
}

func isSafetensors(start string) bool {
	if len(start) <= tensorLengthSize {
		return false
	}
	length, header := start[:tensorLengthSize], strings.TrimLeft(start[tensorLengthSize:], " \t\r\n")
	if header == "" { // padding so far
		return strings.HasSuffix(length, "\x00\x00\x00\x00")
	}
	// A length has zero bytes, unless it is damaged.
	return header[0] == '{' && (strings.Contains(length, "\x00") || strings.Contains(header, `"data_offsets"`))
}

// openTensor opens the named tensor of a file that isSafetensors.
func (f *File) openTensor(whole *io.SectionReader, name string) error {
	tensors, dataStart, err := readTensorIndex(whole)
	if err != nil {
		return err
	}
	t, found := tensors[name]
	if !found {
		return missingTensor(slices.Sorted(maps.Keys(tensors)), name)
	}
	dtype, known := tensorTypes[t.DType]
	if !known {
		return fmt.Errorf("tensors of type %.20q cannot be read; save it as BF16 or F32", t.DType)
	}
	if err := checkShape(t.Shape); err != nil {
		return err
	}
	f.Header = Header{DType: dtype, Shape: t.Shape}
	if size := t.Offsets[1] - t.Offsets[0]; size != f.dataSize() {
		return fmt.Errorf("damaged: a %s tensor of shape %s takes %d bytes, but the header gives it %d",
			dtype, FormatShape(t.Shape), f.dataSize(), size)
	}
	outer, base, _ := whole.Outer()
	file := outer.(io.ReadSeeker) // the input itself, or its spool
	f.data, f.member, f.isTensor, f.complete = file, name, true, true
	f.swapped = binary.NativeEndian.Uint16([]byte{1, 0}) != 1
	_, err = file.Seek(base+dataStart+t.Offsets[0], io.SeekStart)
	return err
}

// readTensorIndex returns tensors that exactly fill the file from dataStart on.
func readTensorIndex(whole *io.SectionReader) (tensors map[string]tensor, dataStart int64, err error) {
	var field [tensorLengthSize]byte
	if err := readHeaderPart(io.NewSectionReader(whole, 0, whole.Size()), field[:]); err != nil {
		return nil, 0, err
	}
	length := binary.LittleEndian.Uint64(field[:])
	if length > maxTensorHeaderSize {
		return nil, 0, fmt.Errorf("damaged: the safetensors header claims %d bytes, over the format's limit of %d",
			length, maxTensorHeaderSize)
	}
	dataStart = tensorLengthSize + int64(length)
	if dataStart > whole.Size() {
		return nil, 0, errShortHeader
	}
	if err := sysmem.Check(indexGrowth * float64(length)); err != nil {
		return nil, 0, err
	}
	tensors, err = decodeTensors(io.NewSectionReader(whole, tensorLengthSize, int64(length)))
	if errors.Is(err, errLongEntry) {
		return nil, 0, err
	} else if err != nil {
		return nil, 0, fmt.Errorf("a damaged safetensors header: %s", printable(err.Error()))
	}
	return tensors, dataStart, checkTensorsFill(tensors, whole.Size()-dataStart)
}

// decodeTensors goes entry by entry, since decoding into a map would let a name appear twice.
func decodeTensors(text io.Reader) (map[string]tensor, error) {
	source := &io.LimitedReader{R: text, N: maxTensorHeaderSize + 1}
	header := json.NewDecoder(source)
	if opening, err := header.Token(); opening != json.Delim('{') {
		return nil, cmp.Or(err, errors.New("it is not a JSON object"))
	}
	tensors := map[string]tensor{}
	for header.More() {
		name, description, err := nextEntry(header, source)
		if err != nil {
			return nil, err
		} else if name == tensorMetadataKey {
			continue
		}
		t := tensor{name: name}
		if err := json.Unmarshal(description, &t); err != nil {
			return nil, fmt.Errorf("at %q: %w", name, err)
		}
		if _, seen := tensors[name]; seen {
			return nil, fmt.Errorf("%q appears twice", name)
		}
		if t.Shape == nil || len(t.Offsets) != 2 || t.Offsets[0] < 0 || t.Offsets[1] < t.Offsets[0] {
			return nil, fmt.Errorf("%q needs a shape, and two data_offsets in order", name)
		}
		tensors[name] = t
	}
	if _, err := header.Token(); err != nil { // the closing brace
		return nil, err
	}
	if _, err := header.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("something follows its JSON object")
	}
	return tensors, nil
}

// nextEntry cuts the header's source short for a while, so that a long entry is refused without reading it all.
func nextEntry(header *json.Decoder, source *io.LimitedReader) (name string, description json.RawMessage, err error) {
	start, usual := header.InputOffset(), source.N
	defer func() { source.N = usual }()
	source.N = maxTensorEntrySize
	key, err := header.Token()
	if key == tensorMetadataKey {
		source.N = usual
		return tensorMetadataKey, nil, header.Decode(&description)
	}
	if err == nil {
		err = header.Decode(&description)
	}
	if isEOF(err) && source.N == 0 || header.InputOffset()-start > maxTensorEntrySize {
		err = errLongEntry
	}
	name, _ = key.(string)
	return name, description, err
}

// checkTensorsFill checks that the tensors take up size bytes, with no gap or overlap.
func checkTensorsFill(tensors map[string]tensor, size int64) error {
	byOffset := func(a, b tensor) int {
		return cmp.Or(slices.Compare(a.Offsets, b.Offsets), strings.Compare(a.name, b.name))
	}
	var end int64
	for _, t := range slices.SortedFunc(maps.Values(tensors), byOffset) {
		if t.Offsets[0] != end {
			return fmt.Errorf("damaged: the tensor %q starts at byte %d, but those before it end at %d",
				t.name, t.Offsets[0], end)
		}
		end = t.Offsets[1]
	}
	switch {
	case end > size:
		return fmt.Errorf("truncated: the tensors take %d bytes, but only %d follow the header", end, size)
	case end < size:
		return fmt.Errorf("damaged: the tensors take %d bytes, but %d follow the header", end, size)
	}
	return nil
}

// missingTensor lists the names. If there are too many to show, it lists those that contain the one asked for.
func missingTensor(names []string, asked string) error {
	lacksAsked := func(name string) bool { return !strings.Contains(name, asked) }
	similar := slices.DeleteFunc(slices.Clone(names), lacksAsked)
	switch {
	case len(names) == 0:
		return errors.New("a .safetensors file with no tensors")
	case asked == "":
		return fmt.Errorf("the file holds the tensors %s; choose one by adding %q to the file name",
			listNames(names), ":"+names[0])
	case len(names) > maxListed && len(similar) > 0:
		return fmt.Errorf("no tensor named %q; the names that contain it are %s", asked, listNames(similar))
	}
	return fmt.Errorf("no tensor named %q; the file holds %s", asked, listNames(names))
}
