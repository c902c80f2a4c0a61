package main

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
)

// convertText runs the line that mul gives for each text, and returns the lists that they saved, or "error".
func convertText(t *testing.T, texts []string) (results []string) {
	t.Helper()
	t.Chdir(t.TempDir())
	script := "import contextlib, io\n"
	for i, text := range texts {
		name := fmt.Sprintf("it's_%d", i)
		if err := os.WriteFile(name+".csv", []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		_, _, message := invoke(t, "mul "+name+".csv b.npy", "")
		_, line, found := strings.Cut(message, "CSV, not a .npy file; convert it in Python: ")
		if !found {
			t.Fatalf("%q gave %q", text, message)
		}
		script += fmt.Sprintf(`
try:
    with contextlib.redirect_stdout(io.StringIO()) as shown: exec(%q)
    saved = np.load(%q)
    assert str(saved.shape) in shown.getvalue()
    print(saved.tolist())
except ValueError: print("error")`, line, name+".npy")
	}
	return strings.Split(numpytest.Run(t, ".", script), "\n")[:len(texts)]
}

func TestTheLineThatConvertsTextWorks(t *testing.T) {
	texts := []string{
		"1.5,2\n3,4\n", "1.5 2\n3\t4", "1.5,2\r3,4\r", `"1.5","2"` + "\n3,4", "\t1.5\t2\n\t3\t4\n",
		"\xff\xfe" + strings.Join(strings.Split("1.5,2\n3,4\n", ""), "\x00") + "\x00",
		// comments and headings
		"# a note\n1.5;2\n3;4\n", "# size 2,2; seed 3\n1.5,2\n3,4\n", "\ufeffx,y\r\n1.5,2\r\n3,4\r\n",
		"Na,K\n1.5,2\n3,4\n", "Gr\xf6\xdfe;b\n1,5;2\n3;4\n", "Mass, kg\tAge\n1.5\t2\n3\t4\n", "Title\n1.5 2\n3 4\n",
		// row labels
		",0,1\n0,1.5,2\n1,3,4\n", "\ta\tb\nx\t1.5\t2\ny\t3\t4\n", "a\tb\n1\t1.5\t2\n2\t3\t4\n",
		`"","V1","V2"` + "\n" + `"1",1.5,2` + "\n" + `"2",3,4`, `"V1" "V2"` + "\n" + `"1" 1.5 2` + "\n" + `"2" 3 4`,
		// trailing separators and decimal commas
		"1.5,2,\n3,4,\n", "a,b\n1.5,2,\n3,4,", "1.5,2;\n3,4;\n", "1.5\t2\t\n3\t4\t\n",
		"1,5;2\n3;4\n", "x;y;\r\n1,5;2;\r\n3;4;\r\n", "x\ty\n1,5\t2\n3\t4,0\n", "0,150E+01\t2\n3\t4\n",
	}
	for i, got := range convertText(t, texts) {
		if got != "[[1.5, 2.0], [3.0, 4.0]]" {
			t.Errorf("%q became %s", texts[i], got)
		}
	}
}

func TestTextThatIsNoMatrixIsNotConverted(t *testing.T) {
	texts := []string{
		"1,,3\n4,5,6\n", ",2,3\n4,5,6\n", "1\t\t3\n4\t5\t\n\t8\t9\n", "1\t\t3\n4\t\t6\n", // missing values
		"1,2\n#DIV/0!,4\n5,6\n", "#N/A,2\n3,4\n", "N/A,N/A\n1,2\n",
		"−1,−2\n3,4\n", "$1,$2\n3,4\n", // a first row that is no heading
		"1 000\t2 000\n3 000\t4 000\n", "1.234;2,5\n3.000;4,5\n", "1,234;12\n56,789;4\n", // thousands
	}
	for i, got := range convertText(t, texts) {
		if got != "error" {
			t.Errorf("%q became %s", texts[i], got)
		}
	}
}

func TestWideTextKeepsEveryColumn(t *testing.T) {
	const columns = 3000
	row := strings.Repeat(",1.5", columns)
	got := convertText(t, []string{strings.Repeat(",pixel", columns) + "\n0" + row + "\n1" + row})[0]
	if kept := strings.Count(got, "."); kept != 2*columns || strings.Count(got, "1.5") != kept {
		t.Errorf("kept %d values of %d", kept, 2*columns)
	}
}

func TestTheLineThatConvertsTextReplacesNoFile(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "rand 2 2 -o b.npy")
	if err := os.WriteFile("b.csv", []byte("1,2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	fail(t, exitFailure, "mul b.csv b.npy", `np.save("b_2.npy"`)
}
