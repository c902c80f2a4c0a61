package atomicfile

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contents(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

// startReplacing begins to replace "old" with "new" in a folder of its own.
func startReplacing(t *testing.T) (*File, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "out")
	must(t, WriteFile(path, []byte("old")))
	f, err := Create(path)
	must(t, err)
	t.Cleanup(f.Discard)
	_, err = f.Write([]byte("new"))
	must(t, err)
	return f, path
}

// checkAlone checks path's contents, and that no temporary file is left beside it.
func checkAlone(t *testing.T, path, want string) {
	t.Helper()
	entries, err := os.ReadDir(filepath.Dir(path))
	must(t, err)
	if got := contents(t, path); got != want || len(entries) != 1 {
		t.Errorf("file holds %q among %v, want %q alone", got, entries, want)
	}
}

func TestCommit(t *testing.T) {
	f, path := startReplacing(t)
	if got := contents(t, path); got != "old" {
		t.Errorf("before Commit the file holds %q", got)
	}
	must(t, f.Commit())
	f.Discard()
	checkAlone(t, path, "new")
}

func TestDiscard(t *testing.T) {
	f, path := startReplacing(t)
	f.Discard()
	if _, err := f.Write([]byte("more")); err == nil || strings.Contains(err.Error(), ".tmp") {
		t.Errorf("Write after Discard: %v", err)
	}
	if f.Commit() == nil {
		t.Error("Commit succeeded after Discard")
	}
	checkAlone(t, path, "old")
}

func TestDiscardDuringCommit(t *testing.T) {
	for range 20 {
		f, path := startReplacing(t)
		var wg sync.WaitGroup
		wg.Go(f.Discard)
		want := "new"
		if f.Commit() != nil {
			want = "old"
		}
		wg.Wait()
		checkAlone(t, path, want)
	}
}

func TestFailedRename(t *testing.T) {
	f, path := startReplacing(t)
	must(t, os.Remove(path))
	must(t, os.Mkdir(path, 0o777))
	if err := f.Commit(); err == nil || !strings.Contains(err.Error(), path) || strings.Contains(err.Error(), ".tmp") {
		t.Errorf("Commit: %v", err)
	}
	if entries, _ := os.ReadDir(filepath.Dir(path)); len(entries) != 1 {
		t.Errorf("left behind: %v", entries)
	}
}

func TestRefusals(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("locked", nil, 0o444))
	for path, cause := range map[string]error{
		"": errNoName, ".": errFolder, "new/": errFolder, "missing/out": errNoFolder, "locked": errReadOnly,
	} {
		want := "cannot write " + path + ": " + cause.Error()
		if err := WriteFile(path, nil); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestLongName(t *testing.T) {
	path := filepath.Join(t.TempDir(), strings.Repeat("n", 255))
	must(t, WriteFile(path, []byte("new")))
	checkAlone(t, path, "new")
}

func TestNullDevice(t *testing.T) {
	f, err := Create(os.DevNull)
	must(t, err)
	defer f.Discard()
	if f.target != "" {
		t.Fatal("Commit would replace the device")
	}
	_, err = f.Write([]byte("new"))
	must(t, err)
	must(t, f.Commit())
}
