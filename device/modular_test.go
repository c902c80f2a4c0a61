package device

import (
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/modular"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/vk"
)

// multiplyIntegers checks a modular product of whole numbers against plain loops.
func multiplyIntegers(t *testing.T, d *Device, m, k, n int, ofA, ofB func(line, t int) int) {
	t.Helper()
	a, b, got := make([]float64, m*k), make([]float64, k*n), make([]float64, m*n)
	for i := range a {
		a[i] = float64(ofA(i/k, i%k))
	}
	for i := range b {
		b[i] = float64(ofB(i%n, i/n))
	}
	product := ir.Dense(ir.Float64, m, k, n).In(ir.Modular)
	_, err := d.Multiply(t.Context(), product, [3][]byte{ir.Bytes(a), ir.Bytes(b), ir.Bytes(got)}, ir.Watch{})
	if err != nil {
		t.Fatal(err)
	}
	for index, value := range got {
		want := 0
		for i := range k {
			want += int(a[index/n*k+i]) * int(b[i*n+index%n])
		}
		if value != float64(want) {
			t.Fatalf("%d×%d×%d: entry %d is %v, want %d", m, k, n, index, value, want)
		}
	}
}

func TestEveryKernelOnResiduesSweep(t *testing.T) {
	for name, disguise := range map[string]vktest.Disguise{"texels": {}, "storage": {Type: vk.IntegratedGPU}} {
		t.Run(name, func(t *testing.T) {
			d, log := open(t, vktest.Install(t, disguise))
			original, families := d.target.Load(), map[ir.Family]bool{}
			for _, kernel := range d.info.Candidates(ir.Int8) {
				if families[kernel.Family] && (name == "texels") != (kernel.Family == ir.ResidueSubgroup) {
					continue // the way of loading that suits a family gets all its sizes
				}
				families[kernel.Family] = true
				t.Run(kernel.String(), func(t *testing.T) {
					d.target.Store(original.Only(ir.Int8, target.RatedKernel{Kernel: kernel, Rate: 1e9}))
					random := rand.New(rand.NewPCG(1, 2))
					draw := func(int, int) int { return random.IntN(2001) - 1000 }
					multiplyIntegers(t, d, 2*kernel.M+5, 131, kernel.N+3, draw, draw)
					// These are their own residues, and take every accumulator to its limit, in either sign.
					largest := func(line, _ int) int { return []int{1, -1}[line%2] * (modular.MaxResidue - line/2) }
					multiplyIntegers(t, d, 3, ir.MaxResidueDepth, 4, largest, largest)
				})
			}
			wanted := []ir.Family{ir.ResidueTiled, ir.ResidueDot, ir.ResidueSubgroup, ir.ResidueDirect}
			if os.Getenv("FMMGPU_IN_LAB") != "" {
				wanted = append(wanted, ir.ResidueMatrix)
			}
			if slices.ContainsFunc(wanted, func(f ir.Family) bool { return !families[f] }) || log.Len() > 0 {
				t.Errorf("of %v, only %v ran: %s", wanted, families, log)
			}
		})
	}
}

func TestABadKernelOnResiduesIsSetAside(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{})
	d, log := open(t, shim)
	main := d.target.Load().Models[ir.Int8].Kernels[0]
	shim.Spoil(func(constants []uint32) bool { return int(constants[3]) == main.M && int(constants[4]) == main.N })
	draw := func(line, t int) int { return line*t%1001 - 500 }
	multiplyIntegers(t, d, 128, 128, 128, draw, draw)
	if !strings.Contains(log.String(), "self-test") {
		t.Errorf("%v was not set aside: %q", main, log)
	}
}

func TestEveryModularStepIsCutShort(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{})
	d, _ := open(t, shim)
	const slice = 100e-6
	d.target.Load().Models[ir.Int8].Slice = slice
	p, err := d.Plan(ir.Dense(ir.Float64, 300, 300, 300).In(ir.Modular))
	if err != nil {
		t.Fatal(err)
	}
	for step := range p.Steps(false) {
		if _, moves := step.(ir.Transfer); !moves && step.Cost().Seconds > 1.5*slice {
			t.Fatalf("%v takes %g s", step, step.Cost().Seconds)
		}
	}
	draw := func(line, t int) int { return (line + 3) * (t + 7) % 1001 << (line % 7) }
	multiplyIntegers(t, d, 300, 300, 300, draw, draw)
}
