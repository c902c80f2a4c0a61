package main

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"log/slog"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/internal/atomicfile"
)

// say prints a line for people. If it cannot, there is nobody to tell.
func say(w io.Writer, format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) }

// abridged leaves out the middle of a message that a long name or value has swollen.
// Its start names the subject, and its end the cause.
func abridged(message string) string {
	const longest, kept = 2000, 150 // the longest has room for a line of Python, or a list of tensors
	if len(message) <= longest {
		return message
	}
	return strings.ToValidUTF8(message[:kept]+" … "+message[len(message)-kept:], "")
}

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
	tidy := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return slog.String(a.Key, abridged(a.Value.String()))
	}
	return slog.New(slog.NewTextHandler(command.ErrOrStderr(), &slog.HandlerOptions{ReplaceAttr: tidy}))
}

// output is a file that appears whole or not at all, or standard output.
type output struct {
	io.Writer
	file *atomicfile.File
}

// isStandardOutput knows it by other names too, such as /dev/stdout.
func isStandardOutput(command *cobra.Command, path string) bool {
	if stdout, ok := command.OutOrStdout().(*os.File); ok && path != "-" && path != os.DevNull {
		named, errNamed := os.Stat(path)
		open, errOpen := stdout.Stat()
		return errNamed == nil && errOpen == nil && os.SameFile(named, open)
	}
	return path == "-"
}

// otherFormat matches names that a .npy file would be mistaken under, with or without an array's ":name".
var otherFormat = regexp.MustCompile(`(?i)\.(` +
	`npz|safetensors|pt|pth|ckpt|gguf|onnx|keras|pkl|pickle|joblib|h5|hdf5|nc|mat|mtx|rds|rdata|fits|` +
	`csv|tsv|txt|json|xlsx?|parquet|arrow|feather|sms|slp|svg|png|jpe?g|tiff?|pdf|zip|tar|gz|bz2|xz|zst` +
	`)(:[^/\\]*)?$`)

// defaultOutput joins the inputs' stems. If that would be too long for a file's name, it counts
// those in the middle, and shortens the first and the last.
func defaultOutput(stems []string) string {
	const longestName = 255
	join := func(parts ...string) string { return strings.Join(parts, "_x_") + ".npy" }
	if name := join(stems...); len(name) <= longestName {
		return name
	}
	first, last := shortStem(stems[0]), shortStem(stems[len(stems)-1])
	if len(stems) == 2 {
		return join(first, last)
	}
	return join(first, fmt.Sprintf("%d_more", len(stems)-2), last)
}

// shortStem ends a long stem early with a checksum, so that stems which start alike give different files.
func shortStem(stem string) string {
	const longest, kept = 110, 100
	if len(stem) <= longest {
		return stem
	}
	return fmt.Sprintf("%s_%08x", strings.ToValidUTF8(stem[:kept], ""), crc32.ChecksumIEEE([]byte(stem)))
}

// createOutput opens a path, or standard output for "-", so that a bad path
// shows before any work. Call discard when done.
func createOutput(command *cobra.Command, path string, binary bool) (output, error) {
	switch stdout, standard := command.OutOrStdout(), isStandardOutput(command, path); {
	case path == "":
		return output{}, usagef("the output's name is empty")
	case binary && otherFormat.MatchString(path):
		return output{}, usagef("%q names another format, and only .npy is written", path)
	case standard && binary && isTerminal(stdout):
		return output{}, usagef("binary data is not written to a terminal; redirect it, or name a file")
	case standard:
		return output{Writer: stdout}, nil
	}
	if format, ok := npy.CollectionAt(path); ok {
		return output{}, usagef("%q is %s, whose contents would be lost; name another output", path, format)
	}
	file, err := atomicfile.Create(path)
	if err == nil {
		context.AfterFunc(command.Context(), file.Discard)
	}
	return output{file, file}, err
}

// isStream reports whether a reader may see what is written before commit.
func (o output) isStream() bool { return o.file == nil || o.file.IsStream() }

// reserve fails if the disk has no room for an output of so many bytes.
func (o output) reserve(size int64) error {
	if o.isStream() {
		return nil
	}
	return o.file.Reserve(size)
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
		p.bar = progressbar.NewOptions(progressSteps,
			progressbar.OptionSetWriter(p.w), progressbar.OptionSetWidth(20), progressbar.OptionSetPredictTime(false))
	}
	if p.bar != nil {
		p.bar.Describe(activity)
		_ = p.bar.Set(min(int(fraction*progressSteps), progressSteps-1))
	}
}

// log is show for commands that run for minutes: without a terminal, it prints lines.
func (p *progress) log(activity string, fraction float64) {
	p.show(activity, fraction)
	if !isTerminal(p.w) {
		say(p.w, "%3.0f%% %s", 100*fraction, activity)
	}
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
