package main

import (
	"math"
	"os"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/scheme"
)

func TestTheDocsHaveTheTable(t *testing.T) {
	want, err := table()
	page, errPage := os.ReadFile("../../../docs/modular.md")
	if err != nil || errPage != nil || !strings.Contains(string(page), want) {
		t.Errorf("docs/modular.md lacks this table (%v, %v):\n%s", err, errPage, want)
	}
}

// clock returns when a plan's steps end, by their own costs. The host does the transfers and the guard's
// work, and waits for the device where it reads, or needs a buffer that a queued step uses.
func clock(p *plan.Plan) float64 {
	var host, device float64
	busyUntil := map[ir.BufferID]float64{}
	for step := range p.Steps(false) {
		seconds := step.Cost().Seconds
		var used []ir.View
		switch s := step.(type) {
		case ir.Transfer:
			host = max(host, busyUntil[s.Device.Buffer]) + seconds
			continue
		case ir.Read, ir.Inspect:
			if _, reads := s.(ir.Read); reads || p.Product().Resident {
				host = max(host, device)
			}
			host += seconds
			continue
		case ir.Gemm:
			used = []ir.View{s.A, s.B, s.C}
		case ir.Form:
			used = []ir.View{s.Parent}
		case ir.Copy:
			used = []ir.View{s.Src, s.Dst}
		case ir.Residues:
			used = []ir.View{s.Src}
		case ir.Rebuild:
			used = []ir.View{s.Dst}
		}
		host = max(host, device-(target.QueuedSlices-1)*target.GPUSlice)
		device = max(host, device) + seconds
		for _, v := range used {
			busyUntil[v.Buffer] = device
		}
	}
	return max(host, device)
}

func TestAutoChoosesWhatTheStepsFavour(t *testing.T) {
	accurate48, err := scheme.Open("accurate48")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range cards {
		model, err := c.target()
		if err != nil {
			t.Fatal(err)
		}
		for _, n := range []int{1024, 2048, 4096, 8192, 16384} {
			for _, resident := range []bool{false, true} {
				product := ir.Dense(ir.Float64, n, n, n)
				product.Scheme, product.Levels = accurate48, ir.AutoLevels
				product.Budget, product.Resident = model.Budget, resident
				chosen, best := plansFor(product, model)
				if got, least := clock(chosen), clock(best); got > 1.1*least {
					t.Errorf("%s, resident %v: the steps take %.3g s of\n%.600v\nbut %.3g s of\n%.600v",
						c.name, resident, got, chosen, least, best)
				}
			}
		}
	}
}

// plansFor returns the plan that auto chooses, and that whose steps end first in any arithmetic and levels.
func plansFor(product ir.Product, model *target.Target) (chosen, best *plan.Plan) {
	for _, arithmetic := range []ir.Arithmetic{ir.Native, ir.ModularCoarse} {
		for levels := ir.AutoLevels; levels <= 2; levels++ {
			rival, limited := product.In(arithmetic), *model
			if arithmetic == ir.Native && levels >= 0 { // forced levels would leave out the guard
				limited.Models[ir.Float64].MaxGrowth = math.Pow(product.Scheme.TypicalGrowth(), float64(levels)+0.01)
			} else {
				rival.Levels = levels
			}
			p, err := plan.Build(rival, &limited)
			if err != nil {
				continue
			}
			if levels == ir.AutoLevels && (chosen == nil || p.Seconds() < chosen.Seconds()) {
				chosen = p
			}
			if best == nil || clock(p) < clock(best) {
				best = p
			}
		}
	}
	return chosen, best
}
