package scheme

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

// rowTimesMatrix is the classical ⟨1,1,2:2⟩ scheme, with a scaled first product.
var rowTimesMatrix = [3]string{
	L: "# comment\n2 1 R\n1 1 3\n2 1 1\n0 0 0\n",
	R: "\uFEFF2 2 R\r\n1 1 0.5 # half\r\n\r\n2\t2\t1\r\n0 0 0",
	P: "2 2 M\n1 1 2/3\n2 2 1\n0 0 0\n",
}

func openTexts(t *testing.T, texts [3]string) (*Scheme, error) {
	prefix := filepath.Join(t.TempDir(), "mine")
	for _, side := range sides {
		if err := os.WriteFile(fileName(prefix, side), []byte(texts[side]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Open(prefix)
}

func TestOpenReadsFiles(t *testing.T) {
	s, err := openTexts(t, rowTimesMatrix)
	if err != nil {
		t.Fatal(err)
	}
	if m, k, n, rank := s.Shape(); [4]int{m, k, n, rank} != [4]int{1, 1, 2, 2} || s.Table(P)[0][0] != 2.0/3 {
		t.Errorf("got ⟨%d,%d,%d:%d⟩ with P = %v", m, k, n, rank, s.Table(P))
	}
	loaded, err := Open("data/accurate48")
	if err != nil || !reflect.DeepEqual(loaded.tables, accurate48().tables) {
		t.Errorf("the built-in files do not load as a prefix: %v", err)
	}
}

func TestOpenSaysWhatFails(t *testing.T) {
	for text, want := range map[string]string{
		"2 2 R\n1 1 1/3\n2 2 1\n0 0 0": "the Brent equations fail in 1 of the 2 blocks of C; " +
			"the first: A[1,1]·B[1,1] enters C[1,1] with coefficient 1/2, not 1",
		"2 2 R\n1 1 2/3\n2 2 1\n1 2 1\n0 0 0": "A[1,1]·B[1,2] enters C[1,1] with coefficient 1, not 0",
		"2 2 R\n1 1 2/3\n":                    "mine_P.sms: the closing line",
		"2 2 R\n0 1 1\n0 0 0":                 "line 2: entry (0, 1) is outside",
		"2 2 R\n1 1 1/0\n0 0 0":               `"1/0" is not`,
		"2 2 R\n1 1 1e50\n0 0 0":              "outside 1e-9 to 1e9",
		"2 2 R\n1 1 1\n1 1 1\n0 0 0":          "line 3: entry (1, 1) is given twice",
		"2 2 R\n1,1,1\n0 0 0":                 "three fields",
		"2 2 R\n0 0 0\n1 1 1":                 "text follows",
		"1 1 1\n0 0 0":                        "want the header",
		"2 \x00\x01":                          "not text",
		"2 3 R\n0 0 0":                        "P has 3 columns",
		"2 15096 R\n0 0 0":                    "too large",
		"3 2 R\n0 0 0":                        "no m, k, n",
	} {
		texts := rowTimesMatrix
		texts[P] = text
		if _, err := openTexts(t, texts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if _, err := Open("data"); err == nil || !strings.Contains(err.Error(), "is a folder") {
		t.Errorf("a folder gave %v", err)
	}
	if _, err := Open("strasen"); err == nil || !strings.Contains(err.Error(), "strassen") {
		t.Errorf("a misspelt name gave %v", err)
	}
}
