// Command modelled prints the table of docs/modular.md: what the planner's cost model
// predicts for five real cards, from their published peaks. Nothing is run.
package main

import (
	"fmt"
	"log"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// card holds peaks in operations, and for the memory in bytes, a second. What it lacks is 0.
type card struct {
	name                               string
	float32, float64, matrices, memory float64
}

var cards = []card{
	{"GeForce RTX 4090", 82.6e12, 1.29e12, 660.6e12, 1008e9},
	{"GeForce RTX 3060", 12.7e12, 0.199e12, 101.9e12, 360e9},
	{"Radeon RX 7900 XTX", 61.4e12, 1.92e12, 123e12, 960e9},
	{"Arc A770", 17.2e12, 0, 262e12, 560e9},
	{"Apple M1 Max", 10.4e12, 0, 0, 400e9},
}

// These are assumptions: the shares of the peaks that shaders reach, and the bytes a second of transfers.
const kernelShare, float64Share, memoryShare, transfers = 0.5, 0.9, 0.7, 12e9

const size = 8192

func (c card) target() (*target.Target, error) {
	h, err := target.Profile("discrete")
	h.Float64, h.FreeMemory = c.float64 > 0, 20<<30
	if c.matrices == 0 {
		h.Integers = target.Integers{}
	}
	t := h.Target(0)
	rates := ir.ByType[float64]{
		ir.Float64: float64Share * c.float64, ir.Int8: kernelShare * max(c.matrices, c.float32),
	}
	for _, p := range []ir.Type{ir.Float64, ir.Int8} {
		m := t.Models[p]
		if len(m.Kernels) == 0 {
			continue
		}
		t = t.Measured(p, &target.Rates{
			Kernels:     []target.RatedKernel{{Kernel: m.Kernels[0].Kernel, Rate: rates[p]}},
			Parallelism: m.Parallelism, Memory: memoryShare * c.memory, Transfer: transfers, RoundTrip: m.RoundTrip,
		})
	}
	return t, err
}

func tera(peak float64) string {
	if peak == 0 {
		return "none"
	}
	return fmt.Sprintf("%.3g", peak/1e12)
}

func table() (string, error) {
	accurate48, err := scheme.Open("accurate48")
	if err != nil {
		return "", err
	}
	var text strings.Builder
	text.WriteString("| card | peaks: float32, float64, int8 | native | `auto` | `auto`, resident | `modular` |\n")
	text.WriteString("|---|---|--:|--:|--:|--:|\n")
	for _, c := range cards {
		t, err := c.target()
		if err != nil {
			return "", err
		}
		speed := func(arithmetic ir.Arithmetic, resident bool) string {
			product := ir.Dense(ir.Float64, size, size, size).In(arithmetic)
			product.Scheme, product.Levels = accurate48, ir.AutoLevels
			product.Budget, product.Resident = t.Budget, resident
			p, err := plan.Build(product, t)
			if err != nil {
				return "none"
			}
			return fmt.Sprintf("%.2g", product.Flops()/p.Seconds()/1e12)
		}
		peaks := strings.Join([]string{tera(c.float32), tera(c.float64), tera(c.matrices)}, ", ")
		fmt.Fprintf(&text, "| %s | %s | %s | %s | %s | %s |\n", c.name, peaks,
			speed(ir.Native, false), speed(ir.ModularCoarse, false), speed(ir.ModularCoarse, true),
			speed(ir.Modular, false))
	}
	return text.String(), nil
}

func main() {
	text, err := table()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(text)
}
