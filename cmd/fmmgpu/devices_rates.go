package main

import (
	"io"
	"strconv"
	"time"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/devcache"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// measuredRates holds an executor's stored rates, by type. It lacks those that have not been measured.
type measuredRates map[string]listedRates

type listedRates struct {
	GFLOPS   float64   `json:"gflops"`
	Kernel   string    `json:"kernel"`
	Memory   float64   `json:"memory_bytes_per_second,omitzero"`
	Transfer float64   `json:"transfer_bytes_per_second,omitzero"`
	Taken    time.Time `json:"taken"`
}

func ratesOfDevice(system *device.System, info device.Info) measuredRates {
	// Such rates may name a kernel on matrices, which only a selected device has. They show that it is safe to ask.
	if info.Cache().HasRecord(ir.Int8) {
		if selected, err := system.Select(strconv.Itoa(info.Index), ir.Int8); err == nil {
			info = selected
		}
	}
	return ratesBy(func(p ir.Type) *devcache.Record { return route.StoredRates(info, p) })
}

func ratesOfHost(host *target.Target) measuredRates {
	return ratesBy(func(p ir.Type) *devcache.Record { return route.StoredHostRates(host, p) })
}

func ratesBy(stored func(ir.Type) *devcache.Record) measuredRates {
	rates := measuredRates{}
	for _, precision := range ir.KernelTypes {
		if r := stored(precision); r != nil {
			best := r.Fastest()
			rates[precision.String()] = listedRates{
				GFLOPS: best.Rate / 1e9, Kernel: best.String(), Memory: r.Memory, Transfer: r.Transfer, Taken: r.Taken,
			}
		}
	}
	return rates
}

func (l *deviceList) printRates(table io.Writer) {
	rows := 0
	perSecond := func(bytes float64) string {
		if bytes == 0 {
			return "-"
		}
		return sysmem.Size(bytes).String() + "/s"
	}
	printOne := func(selector string, rates measuredRates) {
		for _, precision := range ir.KernelTypes {
			r, measured := rates[precision.String()]
			if !measured {
				continue
			}
			if rows == 0 {
				say(table, "\nmeasured\ttype\tGFLOP/s\tmemory\ttransfers\tkernel\ton")
			}
			rows++
			say(table, "%s\t%v\t%.1f\t%s\t%s\t%s\t%s", selector, precision, r.GFLOPS,
				perSecond(r.Memory), perSecond(r.Transfer), r.Kernel, r.Taken.Format(time.DateOnly))
		}
	}
	for _, d := range l.Devices {
		printOne(strconv.Itoa(d.Index), d.Rates)
	}
	printOne("cpu", l.HostRates)
	if rows == 0 && l.hasGPU {
		say(table, "\nNo rates are measured yet. The first large product measures them, and so does `fmmgpu tune`.")
	}
}
