package main

import (
	"errors"
	"os"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/report"
	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/visible"
)

func reportCommand() *cobra.Command {
	var selector string
	var allowed time.Duration
	command := &cobra.Command{
		Use:   "report",
		Short: "Check and time a Vulkan device, for sending to us",
		Long: `Check every kernel on a Vulkan device, race the device against the host, and set
the model's predictions beside the measured times, in about three minutes.

It prints as it goes, sends nothing anywhere, and changes no profile or rates.
The status is 1 if a check fails.`,
		Example: "  fmmgpu report > gpu-report.txt\n  fmmgpu report --device 1 --time 10m",
		Args:    arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			switch options.CanonicalDevice(selector) {
			case options.HostDevice:
				return usagef("a report is of a Vulkan device; `fmmgpu bench` times the host")
			case options.AutoDevice:
				selector = options.AnyVulkanDevice
			}
			if allowed <= 0 {
				return usagef("the time is %v, and must be more than 0", allowed)
			}
			out := command.OutOrStdout()
			say(out, "fmmgpu %s, %s on %s/%s, %s\n", buildVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH,
				time.Now().UTC().Format(time.DateOnly))
			for _, name := range []string{
				target.SkipVariable, "FMMGPU_VALIDATE", visible.CUDA, visible.ROCm, visible.LevelZero,
			} {
				if value, set := os.LookupEnv(name); set {
					say(out, "%s=%q", name, value)
				}
			}
			if err := listDevices(0).print(out); err != nil {
				return err
			}
			r := report.Report{Out: out, Time: allowed}
			if !isTerminal(out) { // where the report shows its own progress
				r.Progress = func(part string) { say(command.ErrOrStderr(), "%s", part) }
			}
			err := withSystem(func(system *device.System) error {
				info, err := system.Select(selector, ir.Float32)
				if err != nil {
					return err
				}
				return r.Write(command.Context(), system, info)
			})
			if err != nil && !errors.Is(err, report.ErrFailed) {
				say(out, "\nThe report stopped: %v", err)
			}
			return err
		},
	}
	command.Flags().StringVar(&selector, "device", "vulkan",
		"vulkan for the best, or an index or part of a name from 'fmmgpu devices'")
	command.Flags().DurationVar(&allowed, "time", 3*time.Minute,
		"the races grow while they fit in this; the checks always run")
	return command
}
