package scheme

import (
	"encoding/binary"
	"os"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"
)

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func writeTriple(t *testing.T, prefix string, texts [3]string) {
	t.Helper()
	for _, side := range sides {
		writeFile(t, fileName(prefix, side), texts[side])
	}
}

func TestEveryWayToNameAndEncodeTheFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	texts := rowTimesMatrix
	for side, order := range map[Side]binary.AppendByteOrder{L: binary.BigEndian, R: binary.LittleEndian} {
		var raw []byte
		for _, unit := range utf16.Encode([]rune(texts[side])) { // only R has a mark
			raw = order.AppendUint16(raw, unit)
		}
		texts[side] = string(raw)
	}
	writeTriple(t, "mine", texts)
	writeTriple(t, "strassen", texts)
	if name := must(Open("strassen_L.sms")).Name(); name != "./strassen" {
		t.Errorf("files with a built-in's name are called %q", name)
	}
	for _, name := range []string{"mine", "mine_", "mine_L.sms", "mine_P.sms"} {
		if s, err := Open(name); err != nil || s.Name() != "mine" || s.Table(R)[0][0] != 0.5 {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// The ⟨1,1,2:2⟩ scheme, with B in the basis (b₁, b₁+b₂) and C in the basis (c₁+c₂, c₂).
var (
	coreOfPair = [3]string{
		"2 1 R\n1 1 2\n2 1 2\n0 0 0", "2 2 R\n1 1 1\n2 1 -1\n2 2 1\n0 0 0", "2 2 R\n1 1 1\n1 2 1\n2 2 1\n0 0 0",
	}
	basisOfPair = [3]string{
		"1 1 R\n1 1 1/2\n0 0 0", "2 2 R\n1 1 1\n2 1 1\n2 2 1\n0 0 0", "2 2 R\n1 1 1\n1 2 -1\n2 2 1\n0 0 0",
	}
)

func TestAlternativeBasisPairs(t *testing.T) {
	t.Chdir(t.TempDir())
	writeTriple(t, "mine-ALT", coreOfPair)
	if _, err := Open("mine-ALT"); err == nil || !strings.Contains(err.Error(), "half of an alternative-basis pair") {
		t.Errorf("a core alone gave %v", err)
	}
	writeTriple(t, "SALT", coreOfPair)
	if _, err := Open("SALT"); err == nil || !strings.Contains(err.Error(), "Brent") {
		t.Errorf("a wrong scheme whose name ends like a core's gave %v", err)
	}
	writeTriple(t, "mine-CoB", basisOfPair)
	writeTriple(t, "mine-16ALT", coreOfPair)
	writeTriple(t, "mine-16CoB", basisOfPair)
	want := [3][][]float64{{{1}, {1}}, {{1, 0}, {0, 1}}, {{1, 0}, {0, 1}}}
	for _, name := range []string{"mine", "mine-16", "mine-ALT", "mine-CoB_R.sms"} {
		s := must(Open(name))
		for _, side := range sides {
			if !reflect.DeepEqual(s.Table(side), want[side]) || !reflect.DeepEqual(s.Program(side).table(), want[side]) {
				t.Errorf("%s has %v = %v, by the program %v", name, side, s.Table(side), s.Program(side))
			}
		}
	}
}

func TestOtherKindsAreNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, test := range []struct{ prefix, comment, want string }{
		{"root", "# 7 is a placeholder for sqrt(3)", "stand-in for a square root"},
		{"1o1o2_3", "", "polynomials"},
		{"1o1o1_F4", "", "finite field"},
		{"2x2T_5", "", "its own transpose"},
		{"1x1x2_mod_3", "", "modulo a prime"},
	} {
		texts := coreOfPair
		texts[R] += "\n" + test.comment
		writeTriple(t, test.prefix, texts)
		if _, err := Open(test.prefix); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s gave %v", test.prefix, err)
		}
	}
}

func TestProgramsBesideTheTablesAreChecked(t *testing.T) {
	if s := must(Open("data/accurate48")); !reflect.DeepEqual(s.Cost(), accurate48().Cost()) {
		t.Errorf("the built-in files cost %+v: %v", s.Cost(), s.IgnoredPrograms())
	}
	t.Chdir(t.TempDir())
	writeTriple(t, "mine", rowTimesMatrix)
	for text, complaint := range map[string]string{
		"t:=-i0;\r\no0:=-2*(t-i1)/3-i1*(2/3); # a note\no1:=i1;": "",
		"o0:=i0*2/3; o1:=-i1;":               "input 1 enters output 1 with coefficient -1",
		"o0:=i0*2/3;":                        "o1 is not assigned",
		"o0:=i0*2/3;\no1:=i0*i1;":            "line 2",
		"":                                   "o0 is not assigned",
		"# a note\ro0:=i0*2/3;\ro1:=i1":      "",
		"o0:=i0*2/3; o1:=i1; o1+=i0":         "line 1",
		"o0:=i0*2/3; t:=i1*1e60; o1:=t/1e60": "overflow",
		"o0:=i0*2/3; t:=i1/1e60; o1:=t*1e60": "underflow",
		"o0:=2/3; o1:=i1;":                   "line 1",
		"o0:=i0*2/3; o1:=1/i1;":              "line 1",
		"o0:=x; o1:=i1;":                     "line 1",
		"o0:=i0/0; o1:=i1;":                  "lose accuracy",
		"o0:=i0*2/3; t:=i0*4096; o1:=i1+t-t": "lose accuracy",
	} {
		writeFile(t, "mine_P.slp", text)
		s := must(Open("mine"))
		ignored := s.IgnoredPrograms()
		if (ignored == nil) != (complaint == "") || ignored != nil && !strings.Contains(ignored[0].Error(), complaint) {
			t.Errorf("%q gave %v, want %q", text, ignored, complaint)
		}
		if got := s.Program(P).table(); !reflect.DeepEqual(got, s.Table(P)) {
			t.Errorf("%q gave a program for %v", text, got)
		}
	}
}

func TestDerivedProgramsShareTheirWork(t *testing.T) {
	cost, operations := must(Open("rational48")).Cost(), 0
	for _, side := range sides {
		operations += cost.Additions[side] + cost.Scalings[side]
	}
	if operations > 600 {
		t.Errorf("rational48 takes %d operations", operations)
	}
}
