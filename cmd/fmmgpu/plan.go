package main

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/scheme"
)

func planCommand() *cobra.Command {
	var flags productFlags
	var dtype, profile string
	var asJSON bool
	command := &cobra.Command{
		Use:   "plan M K N",
		Short: "Show how an M×K by K×N product would run, without running it",
		Example: `  fmmgpu plan 4096 4096 4096 --device vulkan
  fmmgpu plan 20000 20000 20000 --profile discrete --memory 2GiB --json`,
		Args: arguments("M", "K", "N"),
		RunE: func(command *cobra.Command, args []string) error {
			sizes, err := parseSizes(args, 1)
			if err != nil {
				return err
			}
			precision, err := parsePrecision(dtype)
			if err != nil {
				return err
			}
			product := ir.Dense(precision, sizes[0], sizes[1], sizes[2])
			if slices.Max([]int{sizes[0] * sizes[1], sizes[1] * sizes[2], sizes[0] * sizes[2]}) > 1<<40 {
				return usagef("no matrix may have over 2^40 elements")
			} else if profile != "" && command.Flags().Changed("device") {
				return usagef("give --device or --profile, not both")
			} else if err := flags.validate(); err != nil {
				return err
			}
			product.Levels = int(flags.levels)
			if product.Scheme, err = scheme.Open(flags.scheme); err != nil {
				return err
			}
			p, err := flags.plan(command, product, profile)
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(command.OutOrStdout(), json.Marshaler(p))
			}
			say(command.OutOrStdout(), "%s", strings.TrimSpace(p.String()))
			return nil
		},
	}
	flags.register(command)
	command.Flags().StringVar(&dtype, "dtype", "float64", "float32 or float64")
	command.Flags().StringVar(&profile, "profile", "", "plan for an example device instead: "+strings.Join(target.Profiles, ", "))
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	suggest(command, "profile", target.Profiles...)
	return command
}

func (f *productFlags) plan(command *cobra.Command, product ir.Product, profile string) (*plan.Plan, error) {
	planFor := func(t *target.Target) (*plan.Plan, error) {
		product.Budget = t.Budget
		return plan.Build(product, t)
	}
	var planned *plan.Plan
	onDevice := func(selector string, software bool) error {
		return withDevice(command, selector, product.Precision, int(f.memory), func(d *device.Device) (err error) {
			if software || d.Info().Kind != target.Software {
				planned, err = d.Plan(product)
			}
			return err
		})
	}
	switch {
	case profile != "":
		hardware, err := target.Profile(profile)
		if err != nil {
			return nil, usageError{err}
		}
		return planFor(hardware.Target(int(f.memory)))
	case f.device != "auto" && f.device != "cpu":
		err := onDevice(f.device, true)
		return planned, err
	}
	onHost, err := planFor(cpu.New(f.threads, int(f.memory)).Target())
	if err == nil && f.device == "auto" && onDevice("vulkan", false) == nil && planned != nil && planned.Seconds() < onHost.Seconds() {
		return planned, nil
	}
	return onHost, err
}
