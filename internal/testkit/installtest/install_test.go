// Package installtest takes this module from a git repository, as users do.
package installtest

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
)

const module = "github.com/fmmgpu/fmmgpu"

const program = `package main

import (
	"fmt"

	"github.com/fmmgpu/fmmgpu/fmm"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"
)

func main() {
	engine, err := fmm.Open(fmm.WithDevice("vulkan"))
	if err != nil {
		panic(err)
	}
	defer engine.Close()
	blas64.Use(engine.BLAS())
	a := mat.NewDense(50, 50, nil)
	a.Apply(func(i, _ int, _ float64) float64 { return float64(i) }, a)
	var c mat.Dense
	c.Mul(a, a)
	fmt.Print(c.At(2, 7))
}
`

func TestImportAndInstallFromGit(t *testing.T) {
	tier.SkipIfShort(t)
	source, err := filepath.Abs("../../..")
	if err != nil {
		t.Fatal(err)
	}
	run := func(line ...string) string {
		t.Helper()
		var messages strings.Builder
		command := exec.Command(line[0], line[1:]...)
		command.Stderr = &messages
		out, err := command.Output()
		if err != nil {
			t.Fatalf("%v: %v\n%s", line, err, &messages)
		}
		return strings.TrimSpace(string(out))
	}
	// A module cache of its own keeps this snapshot out of the user's, which serves the dependencies.
	downloads := filepath.Join(run("go", "env", "GOMODCACHE"), "cache", "download")
	proxies := "file://" + downloads + "," + run("go", "env", "GOPROXY")
	repository, work := t.TempDir(), t.TempDir()
	for name, value := range map[string]string{
		"GIT_CONFIG_GLOBAL": os.DevNull, "GIT_CONFIG_COUNT": "1",
		"GIT_CONFIG_KEY_0": "url.file://" + repository + ".insteadOf", "GIT_CONFIG_VALUE_0": "https://" + module,
		"GOPRIVATE": module, "GONOPROXY": module, "GOSUMDB": "off", "GOPROXY": proxies,
		"GOMODCACHE": t.TempDir(), "GOBIN": work,
		"GOFLAGS": "-modcacherw -trimpath -buildvcs=false", "CGO_ENABLED": "0", "FMMGPU_CACHE": "off",
	} {
		t.Setenv(name, value)
	}
	t.Chdir(work)
	run("git", "init", "--bare", repository)
	git := []string{
		"git", "-C", source, "--git-dir", repository, "--work-tree", source,
		"-c", "user.name=test", "-c", "user.email=test@example.invalid",
	}
	run(append(git, "add", "--all")...)
	run(append(git, "commit", "--message", "Snapshot")...)
	run(append(git, "tag", "v0.0.1")...)

	if err := os.WriteFile("main.go", []byte(program), 0o600); err != nil {
		t.Fatal(err)
	}
	run("go", "mod", "init", "example")
	run("go", "get", module+"/fmm@v0.0.1")
	if got := run("go", "run", "."); got != "2450" { // 2·(0 + 1 + … + 49)
		t.Errorf("the program printed %q", got)
	}
	dependencies := run("go", "list", "-deps", ".")
	for _, unwanted := range []string{
		"cobra", "progressbar", "gonum.org/v1/plot", "glfw", "\ntesting\n",
		module + "/bench", module + "/cmd/fmmgpu/internal/npy",
	} {
		if strings.Contains(dependencies, unwanted) {
			t.Errorf("the library pulls in %s", unwanted)
		}
	}

	run("go", "install", module+"/cmd/fmmgpu@v0.0.1")
	run("./fmmgpu", "rand", "40", "40", "-o", "a.npy")
	got := run("./fmmgpu", "--version") + run("./fmmgpu", "mul", "a.npy", "a.npy", "--device", "vulkan", "--verify")
	if !strings.Contains(got, "v0.0.1") || !strings.Contains(got, "verified") {
		t.Errorf("the installed command printed\n%s", got)
	}
}
