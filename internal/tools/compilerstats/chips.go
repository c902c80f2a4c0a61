package main

import (
	"fmt"
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// vendor says what its compiler calls each figure.
type vendor struct {
	name                 string
	registers, occupancy string
	// registerWords is the 32-bit words in one of the registers that the compiler counts.
	registerWords float64
	// sharedByLanes says that those are a subgroup's registers, and that the occupancy is its size.
	sharedByLanes bool
	occupancyUnit string
	instructions  string
	// spills are the figures that must be 0: values moved out of registers, and private memory.
	spills []string
	// loopChecks holds what is asked of the inner loop of each family of kernels.
	loopChecks map[ir.Family][]loopCheck
}

var (
	nvidia = vendor{
		name: "NVIDIA", registers: "Number of GPRs", registerWords: 1, instructions: "Instruction count",
		occupancy: "Max warps/SM", occupancyUnit: "warps an SM",
		spills: []string{"Spills to memory", "Spills to reg", "SLM size"},
		loopChecks: map[ir.Family][]loopCheck{
			ir.ResidueMatrix: {uses("imma"), fewMoves}, ir.ResidueDot: {uses("idp4")},
		},
	}
	amd = vendor{
		name: "AMD", registers: "VGPRs", registerWords: 1, instructions: "Instructions",
		occupancy: "Subgroups per SIMD", occupancyUnit: "subgroups a SIMD",
		spills: []string{"Spilled VGPRs", "Spilled SGPRs", "Scratch size"},
		loopChecks: map[ir.Family][]loopCheck{
			ir.Tiled:         {mostlyFMAs, wideLoads, fourSubgroups},
			ir.ResidueMatrix: {uses("v_wmma_i32"), prefetchesBehind("v_wmma_i32")},
			ir.ResidueDot:    {uses("v_dot4"), prefetchesBehind("v_dot4")},
		},
	}
	intel = vendor{
		name: "Intel", registers: "Max live registers", registerWords: 8, instructions: "Instructions",
		occupancy: "Max dispatch width", occupancyUnit: "lanes a thread", sharedByLanes: true,
		spills:     []string{"Spills", "Scratch Memory Size"},
		loopChecks: map[ir.Family][]loopCheck{ir.ResidueMatrix: {uses("dpas")}, ir.ResidueDot: {uses("dp4a")}},
	}
	apple = vendor{
		name: "Apple", registers: "GPRs", registerWords: 0.5, instructions: "Instructions",
		occupancy: "Threads", occupancyUnit: "threads a core",
		spills: []string{"Spills", "Scratch"},
	}
	adreno = vendor{
		name: "Adreno", registers: "Registers used", registerWords: 4, instructions: "Instruction Count",
		occupancy: "Max Waves Per Core", occupancyUnit: "waves a core",
		spills: []string{"STP Count", "LDP Count"},
	}
	mali = vendor{
		name: "Mali", registers: "Registers used", registerWords: 1, instructions: "Instructions",
		occupancy: "Threads", occupancyUnit: "halves of a core's threads",
		spills: []string{"Spills"},
	}
)

// chip is one of the devices of scripts/lab.sh.
type chip struct {
	vendor
	// residues is the family of its main kernel on residues. A feature that went unseen would change it.
	residues ir.Family
	// processor is the GOARCH that its driver needs, and part what it needs of scripts/lab-build.sh. Both may be "".
	processor, part string
}

var chips = map[string]chip{
	"turing":  {vendor: nvidia, residues: ir.ResidueMatrix},
	"ampere":  {vendor: nvidia, residues: ir.ResidueMatrix},
	"vega10":  {vendor: amd, residues: ir.ResidueTiled},
	"navi21":  {vendor: amd, residues: ir.ResidueDot},
	"navi31":  {vendor: amd, residues: ir.ResidueMatrix},
	"gfx1100": {vendor: amd, residues: ir.ResidueMatrix},
	"phoenix": {vendor: amd, residues: ir.ResidueMatrix},
	"gfx1201": {vendor: amd, residues: ir.ResidueMatrix},
	"tgl":     {vendor: intel, residues: ir.ResidueDot, part: "intel"},
	"dg2":     {vendor: intel, residues: ir.ResidueDot, part: "intel"},
	"mtl":     {vendor: intel, residues: ir.ResidueDot, part: "intel"},
	"lnl":     {vendor: intel, residues: ir.ResidueDot, part: "intel"},
	"bmg":     {vendor: intel, residues: ir.ResidueDot, part: "intel"},
	"m1":      {vendor: apple, residues: ir.ResidueTiled},
	"a630":    {vendor: adreno, residues: ir.ResidueTiled},
	"a750":    {vendor: adreno, residues: ir.ResidueTiled},
	"g610":    {vendor: mali, residues: ir.ResidueDot, part: "arm64", processor: "arm64"},
}

// figures are a pipeline's statistics in terms that all vendors share.
type figures struct {
	registers    int // of 32 bits, for each invocation
	spills       int // the sum of vendor.spills, whose units differ
	occupancy    int
	instructions int
}

// read fails on a missing statistic, so that a renamed one cannot hide a spill.
func (v vendor) read(statistics map[string]int) (f figures, err error) {
	get := func(name string) int {
		value, found := statistics[name]
		if !found {
			err = fmt.Errorf("the compiler gave no %q", name)
		}
		return value
	}
	f.occupancy, f.instructions = get(v.occupancy), get(v.instructions)
	words := float64(get(v.registers)) * v.registerWords
	if v.sharedByLanes {
		words /= float64(f.occupancy)
	}
	f.registers = int(math.Ceil(words))
	for _, name := range v.spills {
		f.spills += get(name)
	}
	return f, err
}

// worst returns the worse of each figure.
func worst(a, b figures) figures {
	return figures{
		registers: max(a.registers, b.registers), spills: max(a.spills, b.spills),
		occupancy: min(a.occupancy, b.occupancy), instructions: max(a.instructions, b.instructions),
	}
}
