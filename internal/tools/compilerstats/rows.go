package main

import (
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/scheme"
	"github.com/fmmgpu/fmmgpu/shaders"
)

// row is one line of the table, which stands for the worst of its pipelines.
type row struct {
	name      string
	pipelines []shaders.Pipeline
	family    ir.Family // of a base kernel
	optional  bool      // a kernel that only the tuner can choose
}

var updates = []ir.Update{ir.Assign, {Alpha: 1, Beta: 1}}

// matrix returns a view of the given width. Nothing else of its shape chooses a pipeline.
func matrix(cols int) ir.View { return ir.RowMajor(0, 1024, cols, ir.RoundUp(cols, ir.Quad)) }

// whole and ragged are widths that every tile and quad divides, and that none does.
const whole, ragged = 1024, 1023

// rowsFor lists the pipelines that a device's plans can run in one precision: with
// candidates after tuning, and else before.
func rowsFor(h target.Hardware, p ir.Type, candidates bool) (rows []row, err error) {
	add := func(name string, optional bool, steps []ir.Step) {
		r := row{name: name, optional: optional}
		for _, step := range steps {
			dispatch, _ := shaders.EncodeFor(step, typeOf(step, p), &h)
			if !slices.Contains(r.pipelines, dispatch.Pipeline) {
				r.pipelines = append(r.pipelines, dispatch.Pipeline)
			}
		}
		if gemm, multiplies := steps[0].(ir.Gemm); multiplies {
			r.family = gemm.Kernel.Family
		}
		rows = append(rows, r)
	}
	var defaults []ir.Kernel
	for _, rated := range h.Target(0).Models[p].Kernels {
		defaults = append(defaults, rated.Kernel)
		add(rated.String(), false, gemms(rated.Kernel))
	}
	for _, kernel := range h.Candidates(p) {
		if candidates && !slices.Contains(defaults, kernel) {
			add(kernel.String(), true, gemms(kernel))
		}
	}

	accurate48, err := scheme.Open("accurate48")
	if err != nil {
		return nil, err
	}
	tabled, err := scheme.Open("rational48")
	if err != nil {
		return nil, err
	}
	if p == ir.Int8 {
		err := addModular(add, accurate48, tabled)
		return rows, err
	}
	var byTable []ir.Step
	for _, side := range []scheme.Side{scheme.L, scheme.R, scheme.P} {
		add("form "+side.String(), false, forms(accurate48, side))
		byTable = append(byTable, forms(tabled, side)...)
	}
	add("form by table", false, byTable)
	add("scan", false, scans())
	add("pick", false, picks())
	add("copy", false, copies())
	return rows, nil
}

// typeOf returns the type of a step among those for some kernels. Only the ones around residues have another.
func typeOf(step ir.Step, kernels ir.Type) ir.Type {
	switch step.(type) {
	case ir.Survey, ir.Residues, ir.Rebuild:
		return step.Type()
	}
	return kernels
}

func gemms(kernel ir.Kernel) (steps []ir.Step) {
	for _, depth := range []int{whole, ragged} {
		for _, update := range updates {
			steps = append(steps, ir.Gemm{Kernel: kernel, A: matrix(depth), C: matrix(whole), Batch: 1, Update: update})
		}
	}
	return steps
}

func forms(s *scheme.Scheme, side scheme.Side) (steps []ir.Step) {
	mostPairs := 2 // the guard's factors, and a shift for each operand that the form involves
	if side == scheme.P {
		mostPairs = 3
	}
	var variants []ir.Form
	for _, cols := range []int{whole, ragged} {
		for pairs := range mostPairs + 1 {
			for _, update := range updates {
				variants = append(variants, ir.Form{
					Scheme: s, Side: side, Child: matrix(cols), Batch: 1, Update: update,
					Scales: ir.RowMajor(0, 2*pairs, whole, whole),
				})
			}
		}
	}
	_, _, _, rank := s.Shape()
	for size := rank; size > 0; size-- {
		for first := 0; first < rank; first += size {
			for _, form := range variants {
				form.First, form.Count = first, min(size, rank-first)
				steps = append(steps, form)
			}
		}
	}
	return steps
}

func scans() (steps []ir.Step) {
	steps = append(steps, ir.Scan{}, ir.Scan{ByRow: true})
	return steps
}

func picks() (steps []ir.Step) {
	for _, action := range []ir.PickAction{ir.Gather, ir.AddBack} {
		steps = append(steps, ir.Pick{Action: action}, ir.Pick{Action: action, ByRow: true})
	}
	return steps
}

func copies() (steps []ir.Step) {
	for _, src := range []ir.View{matrix(whole), matrix(whole).Transposed()} {
		for _, update := range updates {
			steps = append(steps, ir.Copy{Src: src, Update: update}, ir.Copy{Src: src, Update: update, Upper: true})
		}
	}
	return steps
}
