package main

import (
	"errors"
	"fmt"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/scheme"
	"github.com/fmmgpu/fmmgpu/shaders"
	"github.com/fmmgpu/fmmgpu/vk"
)

// subject is a shader as a discrete card would run it.
type subject struct {
	name      string
	precision ir.Type
	step      ir.Step
	isDefault bool // it runs without tuning
}

// fallsShort reports whether a default shader spills, or a default tile misses the bar.
func (s subject) fallsShort(compiled statistics) bool {
	gemm, _ := s.step.(ir.Gemm)
	slowTile := gemm.Kernel.Family == ir.Tiled && !compiled.meetsTheBar()
	return s.isDefault && (compiled.spills > 0 || compiled.scratch > 0 || slowTile)
}

// subjects lists the default kernels, or with all every candidate, and then the other shaders.
func subjects(all bool) (list []subject, err error) {
	card, err := target.Profile("discrete")
	if err != nil {
		return nil, err
	}
	accurate48, err := scheme.Open(scheme.Names()[0])
	if err != nil {
		return nil, err
	}
	const n = 1024
	v, factors := ir.RowMajor(0, n, n, n), ir.RowMajor(0, 2, n, n)
	for _, p := range ir.Floats {
		defaults := map[ir.Kernel]bool{}
		for _, kernel := range card.Target(0).Models[p].Kernels {
			defaults[kernel.Kernel] = true
		}
		for _, kernel := range card.Candidates(p) {
			if all || defaults[kernel] {
				step := ir.Gemm{Kernel: kernel, A: v, B: v, C: v, Batch: 1}
				list = append(list, subject{kernel.String(), p, step, defaults[kernel]})
			}
		}
		for _, side := range []scheme.Side{scheme.L, scheme.R, scheme.P} {
			form := ir.Form{Scheme: accurate48, Side: side, Parent: v, Child: v, Scales: factors, Batch: 1, Count: 48}
			list = append(list, subject{"form " + side.String(), p, form, true})
		}
		list = append(list,
			subject{"scan", p, ir.Scan{Src: v, Notes: v, Dst: v, ByRow: true, Parts: 8}, true},
			subject{"pick", p, ir.Pick{Action: ir.Gather, Whole: v, Part: v, Notes: v}, true},
			subject{"copy", p, ir.Copy{Src: v, Dst: v, Batch: 1}, true})
	}
	return list, nil
}

// compile has the first device compile a subject. The process ends next, so nothing is freed.
func compile(s subject) error {
	loader, err := vk.SystemLoader()
	if err != nil {
		return err
	}
	instance, err := vk.CreateInstance(loader, nil)
	if err != nil {
		return err
	}
	physical, err := instance.PhysicalDevices()
	if len(physical) == 0 {
		return errors.Join(errors.New("RADV lists no device"), err)
	}
	device, err := physical[0].CreateDevice()
	if err != nil {
		return err
	}
	set, err := device.CreateSetLayout(shaders.Bindings(vk.StorageBuffer, vk.UniformTexelBuffer))
	if err != nil {
		return err
	}
	layout, err := device.CreatePipelineLayout(set, shaders.PushBytes)
	if err != nil {
		return err
	}
	dispatch, _ := shaders.Encode(s.step, s.precision, false)
	code, err := dispatch.Pipeline.SPIRV()
	if err != nil {
		return err
	}
	fmt.Println(marker, physical[0].Driver)
	_, err = device.CreatePipeline(0, layout, code, dispatch.Pipeline.Constants())
	return err
}
