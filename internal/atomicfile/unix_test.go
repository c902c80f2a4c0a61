//go:build unix

package atomicfile

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func mode(t *testing.T, path string) fs.FileMode {
	t.Helper()
	info, err := os.Lstat(path)
	must(t, err)
	return info.Mode()
}

func TestPermissions(t *testing.T) {
	t.Chdir(t.TempDir())
	defer unix.Umask(unix.Umask(0o027))
	must(t, WriteFile("out", nil))
	if got := mode(t, "out"); got != 0o640 {
		t.Errorf("new file has mode %v", got)
	}
	must(t, os.Chmod("out", 0o606))
	must(t, WriteFile("out", nil))
	if got := mode(t, "out"); got != 0o606 {
		t.Errorf("replaced file has mode %v", got)
	}
}

func TestSymlinks(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.MkdirAll("a/b", 0o777))
	must(t, os.Symlink("a/b", "folder"))
	must(t, os.Symlink("../out", "a/b/inner"))
	must(t, os.Symlink("folder/inner", "link"))
	for _, text := range []string{"dangling", "existing"} {
		must(t, WriteFile("link", []byte(text)))
		if got := contents(t, "a/out"); got != text || mode(t, "link")&fs.ModeSymlink == 0 {
			t.Errorf("%s: target holds %q, link has mode %v", text, got, mode(t, "link"))
		}
	}
	must(t, os.Symlink("loop", "loop"))
	if WriteFile("loop", nil) == nil {
		t.Error("wrote through a loop")
	}
}

func TestFIFO(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, unix.Mkfifo("fifo", 0o666))
	r, err := os.OpenFile("fifo", os.O_RDONLY|unix.O_NONBLOCK, 0)
	must(t, err)
	must(t, WriteFile("fifo", []byte("new")))
	if got, err := io.ReadAll(r); string(got) != "new" {
		t.Errorf("read %q, %v", got, err)
	}
	must(t, r.Close())
}

func TestDescriptor(t *testing.T) {
	t.Chdir(t.TempDir())
	out, err := os.Create("out")
	must(t, err)
	_, err = out.WriteString("old ")
	must(t, err)
	must(t, WriteFile(fmt.Sprintf("/dev/fd/%d", out.Fd()), []byte("new")))
	must(t, out.Close())
	checkAlone(t, "out", "old new")
}
