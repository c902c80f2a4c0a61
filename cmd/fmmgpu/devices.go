package main

import (
	"errors"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/driver"
	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/visible"
)

type deviceList struct {
	Devices     []listedDevice `json:"devices"`
	Host        string         `json:"host"`
	HostRates   measuredRates  `json:"host_measured"`
	VulkanError string         `json:"vulkan_error,omitempty"`
	Hidden      []string       `json:"hidden,omitempty"`
	Advice      []string       `json:"advice,omitempty"`

	hostBudget int
	hasGPU     bool
}

type listedDevice struct {
	Index       int           `json:"index"`
	Name        string        `json:"name"`
	Kind        string        `json:"kind"`
	Driver      string        `json:"driver"`
	Float64     bool          `json:"float64"`
	BudgetBytes int           `json:"budget_bytes"`
	Rates       measuredRates `json:"measured"`
}

func devicesCommand() *cobra.Command {
	var asJSON bool
	var threads int
	command := &cobra.Command{
		Use:     "devices",
		Short:   "List the Vulkan devices and the host, with their measured rates",
		Example: "  fmmgpu devices\n  fmmgpu mul a.npy b.npy --device 0",
		Args:    arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			if _, err := target.SkippedFamilies(); err != nil {
				return err
			}
			if threads < 0 {
				return usagef("the threads are %d, which is negative", threads)
			}
			list := listDevices(threads)
			if asJSON {
				return printJSON(command.OutOrStdout(), list)
			}
			return list.print(command.OutOrStdout())
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	command.Flags().IntVar(&threads, "threads", 0, "show the host's rates on this many threads (default: GOMAXPROCS)")
	return command
}

func listDevices(threads int) *deviceList {
	host := cpu.New(threads, 0).Target()
	list := &deviceList{Devices: []listedDevice{}, Host: host.Name, HostRates: ratesOfHost(host)}
	list.hostBudget = host.Budget
	var vendors []uint32 // of the GPUs that a driver has found
	var hiding error
	err := withSystem(func(system *device.System) error {
		for _, d := range system.Devices() {
			list.Devices = append(list.Devices, listedDevice{
				Index: d.Index, Name: d.Name, Kind: d.Kind.String(), Driver: d.Driver,
				Float64: d.Float64, BudgetBytes: d.Target(0).Budget, Rates: ratesOfDevice(system, d),
			})
			if d.Kind != target.Software {
				vendors, list.hasGPU = append(vendors, d.Vendor), true
			}
		}
		hiding = system.Hidden()
		return nil
	})
	if err != nil {
		list.VulkanError = err.Error()
	}
	hidden, _ := errors.AsType[visible.Hidden](errors.Join(hiding, err))
	for _, card := range hidden {
		vendors, list.Hidden = append(vendors, card.Vendor), append(list.Hidden, card.String())
	}
	list.Advice = driver.Advice(vendors)
	return list
}

func (l *deviceList) print(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	say(table, "--device\tname\tkind\tfloat64\tbudget\tdriver")
	for _, d := range l.Devices {
		doubles := map[bool]string{true: "yes", false: "no"}[d.Float64]
		say(table, "%d\t%s\t%s\t%s\t%v\t%s", d.Index, d.Name, d.Kind, doubles, sysmem.Size(d.BudgetBytes), d.Driver)
	}
	say(table, "cpu\t%s\thost\tyes\t%v\t-", l.Host, sysmem.Size(l.hostBudget))
	l.printRates(table)
	switch {
	case l.VulkanError != "" && l.Hidden == nil:
		say(table, "\nVulkan is unavailable: %s. docs/devices.md explains how to install a driver.", l.VulkanError)
	case l.VulkanError == "" && !l.hasGPU:
		say(table, "\nThere is no GPU, so --device auto uses the host. --device vulkan uses a software driver.")
	}
	for _, note := range slices.Concat(l.Hidden, l.Advice) {
		say(table, "\n%s.", note)
	}
	return table.Flush()
}

func withSystem(work func(*device.System) error) error {
	system, err := device.Connect(0)
	if err != nil {
		return err
	}
	return errors.Join(work(system), system.Close())
}

// withDevice opens the best device that a selector names.
func withDevice(
	command *cobra.Command, selector string, precision ir.Type, work func(*device.Device) error,
) error {
	return withSystem(func(system *device.System) error {
		info, err := system.Select(selector, precision)
		if err != nil {
			return err
		}
		d, err := system.Open(info, 0, warnings(command))
		if err != nil {
			return err
		}
		return errors.Join(work(d), d.Close())
	})
}
