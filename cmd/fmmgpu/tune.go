package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/devcache"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
)

func tuneCommand() *cobra.Command {
	var selector string
	command := &cobra.Command{
		Use:   "tune",
		Short: "Measure a Vulkan device, so that plans suit it",
		Long: `Measure a Vulkan device's kernels, bandwidth and recursion crossover, in about a
minute. The profile goes in the user's cache folder, or in $FMMGPU_CACHE, and
serves the command line and the library until the driver changes.`,
		Example: "  fmmgpu tune\n  fmmgpu tune --device 1",
		Args:    arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			switch options.CanonicalDevice(selector) {
			case options.HostDevice:
				return usagef("only Vulkan devices are tuned")
			case options.AutoDevice:
				selector = options.AnyVulkanDevice
			}
			out := command.OutOrStdout()
			return withDevice(command, selector, ir.Float32, func(d *device.Device) error {
				say(out, "tuning %s (%v device; %s)", d.Info().Name, d.Info().Kind, d.Info().Driver)
				path, err := d.Tune(command.Context(), func(finding string) { say(out, "%s", finding) })
				if path != "" {
					say(out, "saved %s", path)
				} else if err == nil {
					say(out, "the profile was not saved, so the defaults stay in use")
				}
				if err != nil || path == "" {
					return err
				}
				return measureHostAgain(command.Context())
			})
		},
	}
	command.Flags().StringVar(&selector, "device", "vulkan",
		"vulkan for the best, or an index or part of a name from 'fmmgpu devices'")
	return command
}

// measureHostAgain replaces the rates that a device is compared with. Those for
// other numbers of threads are measured when they are next needed.
func measureHostAgain(ctx context.Context) error {
	if err := devcache.ForgetHosts(); err != nil {
		return err
	}
	host := cpu.New(0, 0)
	for _, precision := range ir.KernelTypes {
		rates, err := host.Measure(ctx, precision)
		if err != nil {
			return err
		}
		if err := devcache.ForHost(host.Name()).SaveRecord(precision, &devcache.Record{Rates: *rates}); err != nil {
			return err
		}
	}
	return host.Close()
}
