// Command fmmgpu multiplies matrices in .npy files on a Vulkan device or on the
// host, and measures the speed and accuracy of doing so.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/internal/options"
)

// Exit statuses.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// version is set by `make dist`; other builds take it from the module.
var version string

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, func() {
		stop()
		// A read or a driver may not notice. Outputs discard themselves meanwhile.
		time.Sleep(time.Second)
		os.Exit(exitInterrupted)
	})
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	started := false // errors before that are in the command line itself
	root := &cobra.Command{
		Use:   "fmmgpu",
		Short: "Multiply matrices on any GPU, by the accurate 4×4×4:48 scheme",
		Example: `  fmmgpu rand 2048 2048 -o a.npy --seed 1
  fmmgpu rand 2048 2048 -o b.npy --seed 2
  fmmgpu mul a.npy b.npy --verify
  fmmgpu bench`,
		Version:          buildVersion(),
		PersistentPreRun: func(*cobra.Command, []string) { started = true },
		SilenceUsage:     true,
		SilenceErrors:    true,
	}
	root.AddCommand(mulCommand(), devicesCommand(), randCommand(), planCommand())
	root.AddCommand(tuneCommand(), schemesCommand(), accuracyCommand(), benchCommand(), reportCommand())
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		// Else its help would be saved as the script.
		completion.RunE = func(*cobra.Command, []string) error {
			return usagef("name a shell: bash, zsh, fish or powershell")
		}
	}
	refuseUnknownHelpTopics(root)
	root.SetFlagErrorFunc(suggestLongFlag)
	command, err := checkSingleDashes(root, args)
	if err == nil {
		command, err = root.ExecuteContextC(ctx)
	}
	_, misused := errors.AsType[usageError](err)
	_, badOption := errors.AsType[options.Error](err)
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		say(stderr, "fmmgpu: interrupted")
		return exitInterrupted
	case misused || badOption || !started:
		oneLine := strings.Join(strings.Fields(err.Error()), " ")
		say(stderr, "fmmgpu: %s (see `%s --help`)", abridged(oneLine), command.CommandPath())
		return exitUsage
	default:
		say(stderr, "fmmgpu: %s", abridged(strings.ReplaceAll(err.Error(), "\n", "; ")))
		return exitFailure
	}
}

// usageError is a mistake in the command line that shows only once a command runs.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "development"
}
