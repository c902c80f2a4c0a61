package npy

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// recipe is a format that a line of Python converts.
type recipe struct {
	format string
	python string // with IN and OUT for the two files' names
	suffix string // of the file that it writes
}

var (
	matrixMarket = recipe{
		"a Matrix Market file",
		`import numpy as np, scipy.io, scipy.sparse; ` +
			`np.save(OUT, scipy.sparse.coo_matrix(scipy.io.mmread(IN)).toarray())`,
		".npy",
	}
	matlab = recipe{
		"a MATLAB file",
		`import numpy as np, scipy.io, scipy.sparse; np.savez(OUT, **{k: v.toarray() if scipy.sparse.issparse(v) ` +
			`else v for k, v in scipy.io.loadmat(IN).items() if k[0] != "_"})`,
		".npz",
	}
	// MATLAB's columns are HDF5's rows, and its complex numbers are pairs of fields.
	matlabInHDF5 = recipe{
		"a MATLAB 7.3 file",
		`import numpy as np, h5py; np.savez(OUT, **{k: (v["real"] + 1j * v["imag"] if v.dtype.names else v[()]).T ` +
			`for k, v in h5py.File(IN, "r").items() if isinstance(v, h5py.Dataset)})`,
		".npz",
	}
	hdf5 = recipe{
		"an HDF5 file",
		`import numpy as np, h5py; f = h5py.File(IN, "r"); names = []; f.visit(names.append); ` +
			`np.savez(OUT, **{k: f[k][()] for k in names if isinstance(f[k], h5py.Dataset)})`,
		".npz",
	}
	pyTorch = recipe{
		"a PyTorch file",
		`import numpy as np, torch; t = torch.load(IN, map_location="cpu", weights_only=True); ` +
			`t = t.get("state_dict", t.get("model", t)) if isinstance(t, dict) else {"tensor": t}; ` +
			`np.savez(OUT, **{k: (v.float() if v.dtype == torch.bfloat16 else v).detach().numpy() ` +
			`for k, v in t.items() if torch.is_tensor(v)})`,
		".npz",
	}
)

// convertibleFormat recognises a file at path that begins with start.
func convertibleFormat(start, path string) (recipe, bool) {
	// Before its zip archives, PyTorch wrote pickles that begin with this number.
	const oldPyTorch = "\x80\x02\x8a\x0a\x6c\xfc\x9c\x46"
	switch {
	case strings.HasPrefix(strings.ToLower(start), "%%matrixmarket"):
		return matrixMarket, true
	case strings.HasPrefix(start, "MATLAB 7.3"):
		return matlabInHDF5, true
	case strings.HasPrefix(start, "\x89HDF"):
		return hdf5, true
	case strings.HasPrefix(start, "MATLAB"), filepath.Ext(path) == ".mat" && !isText(start): // version 4 has no mark
		return matlab, true
	case strings.HasPrefix(start, oldPyTorch):
		return pyTorch, true
	}
	return recipe{}, false
}

var (
	// commasAmongSemicolons matches a row such as "1,5;2;-3,25".
	commasAmongSemicolons = regexp.MustCompile(`\d,\d.*;|;.*\d,\d`)
	// commasAmongTabs matches the same with tabs, if some comma cannot be one that marks thousands.
	commasAmongTabs = regexp.MustCompile(`\d,(\d\d?|\d{4,})\t-?\d|\d\t-?\d+,(\d\d?|\d{4,})\b`)
)

// textFormat gives np.loadtxt the encoding, the separator and the headings that start shows.
func textFormat(start string) recipe {
	encoding := "utf-8-sig"
	if strings.HasPrefix(start, "\xff\xfe") || strings.HasPrefix(start, "\xfe\xff") {
		encoding, start = "utf-16", strings.ReplaceAll(start[2:], "\x00", "")
	}
	lines := strings.Split(strings.TrimPrefix(start, "\ufeff"), "\n")
	first := max(0, slices.IndexFunc(lines, func(line string) bool {
		return strings.TrimSpace(line) != "" && !strings.HasPrefix(line, "#")
	}))
	row, source, options := strings.TrimSpace(lines[first]), "open(IN, encoding="+strconv.Quote(encoding)+")", ""

	separators, decimalCommas := []string{";", ","}, commasAmongSemicolons.MatchString(start)
	if !decimalCommas && commasAmongTabs.MatchString(start) {
		separators, decimalCommas = nil, true
	}
	cells, cleaning := strings.Fields(row), ""
	for _, separator := range separators {
		if !strings.Contains(row, separator) {
			continue
		}
		if strings.HasSuffix(row, separator) {
			row, cleaning = strings.TrimRight(row, separator), ".rstrip().rstrip("+strconv.Quote(separator)+")"
		}
		cells, options = strings.Split(row, separator), ", delimiter="+strconv.Quote(separator)
		break
	}
	if strings.Contains(start, `"`) {
		options += `, quotechar='"'`
	}
	// pandas and R give their row labels an empty heading, and pandas numbers the columns that have no names.
	labelled := len(cells) > 1 && strings.Trim(cells[0], `"`) == ""
	if !slices.ContainsFunc(cells, looksNumeric) || labelled && countsFromZero(cells[1:]) {
		options += fmt.Sprintf(", skiprows=%d", first+1)
		if labelled {
			options += fmt.Sprintf(", usecols=range(1, %d)", len(cells))
		}
	}
	if decimalCommas {
		cleaning += `.replace(",", ".")`
	}
	if cleaning != "" {
		source = "(line" + cleaning + " for line in " + source + ")"
	}
	return recipe{
		"text such as CSV", "import numpy as np; np.save(OUT, np.loadtxt(" + source + options + ", ndmin=2))", ".npy",
	}
}

// numeric matches the start of a number of any kind, and the usual marks of a missing one.
var numeric = regexp.MustCompile(`(?i)^[\s"(]*[-+]?(\.?\d|(nan?|inf)\b)`)

func looksNumeric(cell string) bool { return numeric.MatchString(cell) }

func countsFromZero(cells []string) bool {
	for i, cell := range cells {
		if cell != strconv.Itoa(i) {
			return false
		}
	}
	return true
}

// explain names the format, and gives the line for a file. The line writes over no file.
func (r recipe) explain(path string) error {
	if path == stdinPath {
		path = "input"
	}
	stem := strings.TrimSuffix(path, filepath.Ext(path))
	out := stem + r.suffix
	for number := 2; exists(out); number++ {
		out = fmt.Sprintf("%s_%d%s", stem, number, r.suffix)
	}
	line := strings.NewReplacer("IN", strconv.Quote(path), "OUT", strconv.Quote(out)).Replace(r.python)
	return fmt.Errorf("%s, not a .npy file; convert it in Python: %s", r.format, line)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
