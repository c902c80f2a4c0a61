package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
)

// convertText runs the line that mul gives for each text, and returns the lists that they saved, or "error".
func convertText(t *testing.T, texts []string) (results []string) {
	t.Helper()
	t.Chdir(t.TempDir())
	script := ""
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
    exec(%q)
    print(np.load(%q).tolist())
except ValueError: print("error")`, line, name+".npy")
	}
	return strings.Split(numpytest.Run(t, ".", script), "\n")[:len(texts)]
}

func TestTheLineThatConvertsTextIsRightOrFails(t *testing.T) {
	texts := []string{"1.5,2\n3,4\n", "1,2", "x,y\n1,2\n", "1 2\n3 4\n", "1,2\n#N/A,4\n", "1,2\n3\n"}
	want := []string{"[[1.5, 2.0], [3.0, 4.0]]", "[[1.0, 2.0]]", "error", "error", "error", "error"}
	if got := convertText(t, texts); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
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
