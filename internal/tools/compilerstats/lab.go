package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"time"
)

// A shim or the emulator sometimes dies, or ends in silence. So a chip gets several tries, each with a limit.
const (
	tries    = 3
	tryLimit = 10 * time.Minute
)

// buildLab builds the parts of the lab that some chips need, unless it has them.
func buildLab(names []string) error {
	build := exec.Command("scripts/lab-build.sh")
	for _, name := range names {
		if part := chips[name].part; part != "" {
			build.Args = append(build.Args, part)
		}
	}
	build.Stdout, build.Stderr = os.Stderr, os.Stderr
	if err := build.Run(); err != nil {
		return fmt.Errorf("building the lab: %w", err)
	}
	return nil
}

// tableOf starts this program again in the lab, because a process can have only one shim.
func tableOf(name string) (table []byte, err error) {
	folder, err := os.MkdirTemp("", "compilerstats")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(folder) }() // the table is good without that
	program, err := selfFor(cmp.Or(chips[name].processor, runtime.GOARCH), folder)
	if err != nil {
		return nil, err
	}
	for range tries {
		var whole bool
		table, whole, err = tryChip(name, program)
		if whole {
			break
		}
	}
	return table, err
}

// selfFor returns this program, or one for another processor that it builds in a folder.
func selfFor(processor, folder string) (string, error) {
	if processor == runtime.GOARCH {
		return os.Executable()
	}
	program := filepath.Join(folder, "compilerstats")
	build := exec.Command("go", "build", "-o", program, "./internal/tools/compilerstats")
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOARCH="+processor)
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building for %s: %w\n%s", processor, err, output)
	}
	return program, nil
}

func tryChip(name, program string) (table []byte, whole bool, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), tryLimit)
	defer cancel()
	child := exec.CommandContext(ctx, "scripts/lab.sh", name, program, "-in-lab", name)
	child.Args = append(child.Args, os.Args[1:]...)
	child.Env = append(os.Environ(), "MESA_SHADER_CACHE_DISABLE=true", "FMMGPU_VALIDATE=0")
	var complaints bytes.Buffer // the shims make some even when all is well
	child.Stderr = &complaints
	table, err = child.Output()
	switch {
	case err != nil:
		whole = child.ProcessState.ExitCode() == exitShortfall
		return table, whole, fmt.Errorf("%s: %w\n%s", name, err, bytes.TrimSpace(complaints.Bytes()))
	case len(table) == 0:
		return nil, false, fmt.Errorf("%s printed nothing", name)
	}
	return table, true, nil
}
