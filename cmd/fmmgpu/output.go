package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/fmmgpu/fmmgpu/internal/atomicfile"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// say prints a line for people. If it cannot, there is nobody to tell.
func say(w io.Writer, format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) }

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// warnings returns a logger for the faults that an engine works around.
func warnings(command *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(command.ErrOrStderr(), &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}}))
}

// output is a file that appears whole or not at all, or standard output.
type output struct {
	io.Writer
	file *atomicfile.File
}

// createOutput opens a path, or standard output for "-", so that a bad path
// shows before any work. Call discard when done.
func createOutput(command *cobra.Command, path string, binary bool) (output, error) {
	switch stdout := command.OutOrStdout(); {
	case path == "":
		return output{}, usagef("the output's name is empty")
	case path == "-" && binary && isTerminal(stdout):
		return output{}, usagef("binary data is not written to a terminal; redirect it, or name a file")
	case path == "-":
		return output{Writer: stdout}, nil
	}
	file, err := atomicfile.Create(path)
	if err == nil {
		context.AfterFunc(command.Context(), file.Discard)
	}
	return output{file, file}, err
}

func (o output) commit() error {
	if o.file == nil {
		return nil
	}
	return o.file.Commit()
}

func (o output) discard() {
	if o.file != nil {
		o.file.Discard()
	}
}

// checkMemory fails if so many bytes are not free.
func checkMemory(bytes float64) error {
	const unknownLimit = 1 << 44
	if free, known := sysmem.Available(); known && bytes > float64(free) {
		return fmt.Errorf("it needs %v of memory, and %v is free", sysmem.Size(min(bytes, 1<<62)), sysmem.Size(free))
	} else if bytes > unknownLimit {
		return fmt.Errorf("it needs over %v of memory", sysmem.Size(unknownLimit))
	}
	return nil
}

// progress is a bar that appears on a terminal once work has gone on for a while.
type progress struct {
	w     io.Writer
	start time.Time
	bar   *progressbar.ProgressBar
}

const progressSteps = 1000

func newProgress(command *cobra.Command) *progress {
	return &progress{w: command.ErrOrStderr(), start: time.Now()}
}

func (p *progress) show(activity string, fraction float64) {
	if p.bar == nil && time.Since(p.start) > 500*time.Millisecond && isTerminal(p.w) {
		p.bar = progressbar.NewOptions(progressSteps, progressbar.OptionSetWriter(p.w), progressbar.OptionSetWidth(20), progressbar.OptionSetPredictTime(false))
	}
	if p.bar != nil {
		p.bar.Describe(activity)
		_ = p.bar.Set(min(int(fraction*progressSteps), progressSteps-1))
	}
}

// log is show for commands that run for minutes: without a terminal, it prints lines.
func (p *progress) log(activity string, fraction float64) {
	if p.show(activity, fraction); !isTerminal(p.w) {
		say(p.w, "%3.0f%% %s", 100*fraction, activity)
	}
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
