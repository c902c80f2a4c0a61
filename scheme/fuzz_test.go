package scheme

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func checkOneShortLine(t *testing.T, err error) {
	t.Helper()
	if text := err.Error(); strings.Contains(text, "\n") || len(text) > 1000 {
		t.Errorf("the error is %q", text)
	}
}

// FuzzTables opens any three .sms files. A scheme that opens must multiply.
func FuzzTables(f *testing.F) {
	builtin := func(side Side) string { return string(must(data.ReadFile(fileName("data/accurate48", side)))) }
	f.Add(builtin(L), builtin(R), builtin(P))
	for _, texts := range [][3]string{rowTimesMatrix, coreOfPair, basisOfPair} {
		f.Add(texts[L], texts[R], texts[P])
	}
	f.Add("\xff\xfe1\x00 \x001\x00", "1 1 R\r1 1 -.5e+1\r0 0 0", "1 1 R # placeholder\n1 1 0/7\n0 0 0")
	f.Fuzz(func(t *testing.T, l, r, p string) {
		t.Chdir(t.TempDir())
		writeTriple(t, "mine", [3]string{l, r, p})
		s, err := Open("mine")
		if err != nil {
			checkOneShortLine(t, err)
			return
		}
		// Every block of A and B is 1, so every block of C is k.
		left, right := s.Program(L).table(), s.Program(R).table()
		for c, row := range s.Program(P).table() {
			got, size := 0.0, 0.0
			for product, weight := range row {
				got += weight * floats.Sum(left[product]) * floats.Sum(right[product])
				size += math.Abs(weight) * floats.Norm(left[product], 1) * floats.Norm(right[product], 1)
			}
			if !(math.Abs(got-float64(s.k)) <= 1e-9*size) {
				t.Errorf("block %d of C is %v, want %d", c, got, s.k)
			}
		}
	})
}

// FuzzPrograms puts any .slp file beside a table. Whether it is used or ignored, the table must be applied.
func FuzzPrograms(f *testing.F) {
	for _, text := range []string{
		"o0:=i0*2/3; o1:=i1;", "t:=-i0;\r\no0:=-2*(t-i1)/3-i1*(2/3); # a note\no1:=i1;", "C11=p0/1.5; C12=+p1",
		"o0:=i0/0; o1:=2", "o0:=i0*i1; o1:=1/i1", "o0:=f(i0); o1:=i1+1",
		string(must(data.ReadFile("data/accurate48_P.slp"))),
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		t.Chdir(t.TempDir())
		writeTriple(t, "mine", rowTimesMatrix)
		writeFile(t, "mine_P.slp", text)
		s := must(Open("mine"))
		for _, err := range s.IgnoredPrograms() {
			checkOneShortLine(t, err)
		}
		got, want := slices.Concat(s.Program(P).table()...), slices.Concat(s.Table(P)...)
		if !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("the program applies %v", got)
		}
	})
}
