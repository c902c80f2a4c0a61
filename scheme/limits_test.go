package scheme

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
)

// filledTable returns the text of a table whose entries, counted from 0, have some values.
func filledTable(rows, cols int, value func(entry int) string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%d %d R\n", rows, cols)
	for entry := range rows * cols {
		fmt.Fprintf(&text, "%d %d %s\n", entry/cols+1, entry%cols+1, value(entry))
	}
	return text.String() + "0 0 0\n"
}

func wantShortError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 200 {
		t.Errorf("got %.300v, want %q", err, want)
	}
}

func TestTablesPastALimitAreRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	open := func(p string) error {
		writeTriple(t, "mine", [3]string{rowTimesMatrix[L], rowTimesMatrix[R], p})
		_, err := Open("mine")
		return err
	}
	withZeros := func(zeros int) string { return "2 2 R\n1 1 2/3\n2 2 1." + strings.Repeat("0", zeros) + "\n0 0 0" }
	if err := open(withZeros(maxValueLength - 2)); err != nil {
		t.Error(err)
	}
	wantShortError(t, open(withZeros(1_000_001)), "limit of 200 characters")
	wantShortError(t, open(filledTable(1, 400, func(i int) string { return fmt.Sprint("1/", 1_000_000+i) })),
		"limit of 1000 digits")

	if err := os.Truncate("mine_P.sms", int64(maxTableSize)+1); err != nil {
		t.Fatal(err)
	}
	_, err := Open("mine")
	wantShortError(t, err, "mine_P.sms: the file is over the limit of 16 MiB")

	if err := os.Mkdir("folder_L.sms", 0o700); err != nil {
		t.Fatal(err)
	}
	_, err = Open("folder")
	wantShortError(t, err, "not a regular file")

	ones := filledTable(160, 160, func(int) string { return "1" })
	for _, prefix := range []string{"dense-ALT", "dense-CoB"} {
		writeTriple(t, prefix, [3]string{ones, rowTimesMatrix[R], rowTimesMatrix[P]})
	}
	_, err = Open("dense")
	wantShortError(t, err, "4096000 multiplications, over the limit")
}

func TestProgramsPastALimitAreIgnored(t *testing.T) {
	t.Chdir(t.TempDir())
	writeTriple(t, "mine", rowTimesMatrix)
	ignored := func(text string) error {
		writeFile(t, "mine_P.slp", "o0:=i0*2/3; o1:=i1"+text)
		return errors.Join(must(Open("mine")).IgnoredPrograms()...)
	}
	if err := ignored(strings.Repeat("*1", maxStatementLength/2-3)); err != nil {
		t.Error(err)
	}
	wantShortError(t, ignored(strings.Repeat("*1", maxStatementLength/2)), "limit of 100000 characters")
	wantShortError(t, ignored(strings.Repeat("\n", int(maxProgramSize))), "limit of 4 MiB")
}
