package main

import (
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/scheme"
	"github.com/fmmgpu/fmmgpu/shaders"
)

func TestRowsHoldEveryPipelineOfPlans(t *testing.T) {
	card, err := target.Profile("discrete")
	if err != nil {
		t.Fatal(err)
	}
	accurate48, err := scheme.Open("accurate48")
	if err != nil {
		t.Fatal(err)
	}
	const p = ir.Float64
	rows, err := rowsFor(card, p, false)
	if err != nil {
		t.Fatal(err)
	}
	rowOf, met := map[shaders.Pipeline]string{}, map[string]bool{}
	for _, r := range rows {
		for _, pipeline := range r.pipelines {
			rowOf[pipeline] = r.name
		}
	}
	sizes := [][3]int{{8192, 8192, 8192}, {3001, 4099, 2050}, {37, 41, 43}, {4096, 4096, 1}, {1, 999, 999}}
	for _, size := range sizes {
		for _, levels := range []int{ir.AutoLevels, 1, 2} {
			for _, budget := range []int{4 << 30, 600 << 20, 100 << 20} {
				product := ir.Dense(p, size[0], size[1], size[2])
				product.Scheme, product.Levels, product.Budget = accurate48, levels, budget
				product.Resident = budget == 4<<30 // since a device scans only its own matrices
				planned, err := plan.Build(product, card.Target(budget))
				if err != nil {
					t.Fatal(err)
				}
				for step := range planned.Steps(true) {
					dispatch, runsShader := shaders.Encode(step, p, false)
					name, listed := rowOf[dispatch.Pipeline]
					if runsShader && !listed {
						t.Fatalf("no row has %v %v, for %v", dispatch.Pipeline, dispatch.Pipeline.Constants(), step)
					}
					met[name] = true
				}
			}
		}
	}
	for _, name := range []string{"form L", "form R", "form P", "scan", "pick", "copy", rows[0].name} {
		if !met[name] {
			t.Errorf("no plan ran %s", name)
		}
	}
}

func TestAMissingStatisticIsAnError(t *testing.T) {
	statistics := map[string]int{"GPRs": 247, "Threads": 384, "Instructions": 9, "Spills": 2, "Scratch": 8}
	if f, err := apple.read(statistics); err != nil || f.registers != 124 || f.spills != 10 {
		t.Errorf("read gave %+v and %v", f, err)
	}
	delete(statistics, "Spills")
	if _, err := apple.read(statistics); err == nil {
		t.Error("the spills were not missed")
	}
}
