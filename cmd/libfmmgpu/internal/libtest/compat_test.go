//go:build clibrary

package libtest

import (
	"debug/elf"
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"
)

// Programs rely on what a release has. Add to the tables here when releasing, and never change or remove an entry.

const releasedRoutines = `sgemm ssymm ssyrk ssyr2k strmm strsm  dgemm dsymm dsyrk dsyr2k dtrmm dtrsm
	cgemm csymm csyrk csyr2k ctrmm ctrsm chemm cherk cher2k  zgemm zsymm zsyrk zsyr2k ztrmm ztrsm zhemm zherk zher2k`

// releasedNamings have a routine's name in the place of the star.
const releasedNamings = `*_ *_64_ scipy_*_ scipy_*_64_ cblas_* cblas_*64_ cblas_*_64 scipy_cblas_* scipy_cblas_*64_`

func TestReleasedNamesRemain(t *testing.T) {
	file, err := elf.Open(library)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close() //nolint:errcheck // it was only read
	symbols, err := file.DynamicSymbols()
	if err != nil {
		t.Fatal(err)
	}
	defined := map[string]bool{}
	for _, symbol := range symbols {
		defined[symbol.Name] = symbol.Section != elf.SHN_UNDEF
	}
	for routine := range strings.FieldsSeq(releasedRoutines) {
		for naming := range strings.FieldsSeq(releasedNamings) {
			if name := strings.Replace(naming, "*", routine, 1); !defined[name] {
				t.Errorf("%s is no longer exported", name)
			}
		}
	}
}

const smallProduct = "import numpy as np\nnp.ones((60, 60)) @ np.ones((60, 60))\n"

// A variable is still read if a bad value of it draws a message.
func TestReleasedVariablesRemain(t *testing.T) {
	for _, name := range []string{"DEVICE", "ARITHMETIC", "LEVELS", "MEMORY", "THREADS", "MIN_SIZE"} {
		j := program(python+" -", preload, takeAll, "FMMGPU_"+name+"=nonsense")
		j.stdin = smallProduct
		if o := j.succeed(t); !strings.Contains(o.stderr, "nonsense") {
			t.Errorf("FMMGPU_%s=nonsense gave %q", name, o.stderr)
		}
	}
}

func TestReleasedLogFieldsRemain(t *testing.T) {
	j := program(python+" -", preload, takeAll, "FMMGPU_DEVICE=vulkan")
	j.stdin = smallProduct
	o := j.succeed(t)
	var fields map[string]any
	if err := json.Unmarshal([]byte(read(t, filepath.Join(o.folder, "log"))), &fields); err != nil {
		t.Fatal(err)
	}
	for key := range strings.FieldsSeq("routine engine device arithmetic") {
		if _, isText := fields[key].(string); !isText {
			t.Errorf("%s is %v, and was released as a string", key, fields[key])
		}
	}
	for key := range strings.FieldsSeq("m n k levels seconds pid") {
		if _, isNumber := fields[key].(float64); !isNumber {
			t.Errorf("%s is %v, and was released as a number", key, fields[key])
		}
	}
}
