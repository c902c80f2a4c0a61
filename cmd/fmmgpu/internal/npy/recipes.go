package npy

import (
	"fmt"
	"os"
	"path/filepath"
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
	// A file in any other dialect makes loadtxt fail, and say where.
	text = recipe{
		"text such as CSV",
		`import numpy as np; np.save(OUT, np.loadtxt(IN, delimiter=",", skiprows=0, comments=None, ndmin=2))` +
			`  # change delimiter and skiprows to suit`,
		".npy",
	}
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
