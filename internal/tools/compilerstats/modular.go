package main

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// addModular adds the rows of modular arithmetic's steps, apart from its base kernels.
func addModular(add func(name string, optional bool, steps []ir.Step), accurate48, tabled *scheme.Scheme) error {
	var surveys, reductions, rebuilds, byTable []ir.Step
	for _, t := range []ir.Type{ir.Float32, ir.Float64, ir.Int64} {
		operand := ir.View{Type: t}
		surveys = append(surveys, ir.Survey{Src: operand})
		reductions = append(reductions, ir.Residues{Src: operand})
		for _, update := range []ir.Update{ir.Assign, {Alpha: 2}, {Alpha: 1, Beta: 1}, {Alpha: 2, Beta: 1}} {
			if t != ir.Int64 || update == ir.Assign {
				rebuilds = append(rebuilds, ir.Rebuild{Dst: operand, Update: update})
			}
		}
	}
	add("survey", false, surveys)
	add("residues", false, reductions)
	for _, side := range []scheme.Side{scheme.L, scheme.R, scheme.P} {
		own, err := residueForms(accurate48, side)
		if err != nil {
			return err
		}
		add("form "+side.String(), false, own)
		others, err := residueForms(tabled, side)
		if err != nil {
			return err
		}
		byTable = append(byTable, others...)
	}
	add("form by table", false, byTable)
	add("rebuild", false, rebuilds)
	return nil
}

func residueForms(s *scheme.Scheme, side scheme.Side) ([]ir.Step, error) {
	bits, err := modular.FractionBits(s, side)
	_, _, _, rank := s.Shape()
	plain := ir.Form{Scheme: s, Side: side, Count: rank, FractionBits: bits}
	adding := plain
	adding.Beta = 1
	return []ir.Step{plain, adding}, err
}
