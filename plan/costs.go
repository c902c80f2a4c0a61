package plan

import (
	"math"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// costs predicts the seconds of single steps.
type costs struct{ *request }

// stream predicts a step that reads and writes so many elements.
func (c costs) stream(read, written float64) float64 {
	return c.model.Dispatch + float64(c.product.Type.Size())*(read/c.model.Read+written/c.model.Write)
}

// move predicts moving elements between an operand and its tile.
func (c costs) move(elements float64) float64 {
	if c.reachesOperands() {
		return c.stream(elements, elements)
	}
	return c.model.RoundTrip + float64(c.product.Type.Size())*elements/c.model.Transfer
}

// scanOnHost predicts the guard on operands in host memory.
func (c costs) scanOnHost(s shape) float64 {
	const bytesPerSecond = 30e9 // of a host whose model a device does not have
	rate := bytesPerSecond
	if c.traits.SharesMemory {
		rate = c.model.Read
	}
	return float64(c.product.Type.Size())*(s.elements(operandA)+s.elements(operandB))/rate + judging(s)
}

// judging predicts the guard's own work, on its sample of lines and of inner indices.
func judging(s shape) float64 { return 100e-9 * float64(s.m+2*s.k+s.n) }

// form predicts one Form between so many elements of parents and of children.
func (c costs) form(operand int, parents, children float64, accumulate bool) float64 {
	switch {
	case c.modular:
		return c.work(c.model.FormWork*(parents+children), parents+children)
	case operand != operandC:
		return c.stream(parents, children)
	case accumulate:
		return c.stream(children+parents, parents)
	default:
		return c.stream(children, parents)
	}
}

// busy predicts a Gemm that keeps the whole executor busy.
func (c costs) busy(kernel target.RatedKernel, s shape, packed bool) float64 {
	rate := kernel.Rate
	if !packed && kernel.Family != ir.Direct && !c.modular {
		rate *= c.model.Unpacked
	}
	outputs := float64(kernel.Tiles(s.batch, s.m, s.n)) * float64(kernel.M*kernel.N)
	flops := 2 * outputs * float64(ir.RoundUp(s.k, kernel.K))
	bytes, inputs := float64(s.batch*c.product.KernelType().Size()), s.elements(operandA)+s.elements(operandB)
	written := bytes * s.elements(operandC)
	if c.modular && kernel.Family == ir.Host { // which widens its factors, and narrows its sums, in passes of their own
		narrowed := outputs * float64(ir.CeilDiv(s.k, ir.ExactDepth))
		written = c.model.ReductionBytes * (narrowed + bytes*inputs*c.model.FormWork)
	} else if c.modular {
		written = max(written, c.model.ReductionBytes*outputs*c.model.FormWork)
	}
	return math.Max(flops/rate, bytes*inputs/c.model.Read) + written/c.model.Write
}

// occupancy returns the share of the executor that a Gemm keeps busy; above 1, work queues.
func (c costs) occupancy(kernel ir.Kernel, s shape) float64 {
	return float64(kernel.Tiles(s.batch, s.m, s.n)) * float64(kernel.Invocations()) / float64(c.model.Parallelism)
}

// gemm predicts a Gemm of any size.
func (c costs) gemm(kernel target.RatedKernel, s shape, packed bool) float64 {
	return c.model.Dispatch + c.busy(kernel, s, packed)/math.Min(1, c.occupancy(kernel.Kernel, s))
}

// The steps of modular arithmetic wait on arithmetic on a CPU, and often on memory on a GPU. These count their
// work for one element, in residues computed; see Model.ReductionBytes. Profiles on lavapipe and on the host set them.
const (
	surveyWork  = 3.0
	decodeWork  = 4.0 // for each group of moduli, besides the residues themselves
	rebuildWork = 1.5 // for each modulus
	roundWork   = 8.0
)

// work predicts a step that computes so many residues, and reads and writes so many bytes.
func (c costs) work(residues, bytes float64) float64 {
	return c.model.Dispatch + max(residues*c.model.ReductionBytes/c.model.Write, bytes*2/(c.model.Read+c.model.Write))
}

func (c costs) elementBytes() float64 { return float64(c.product.Type.Size()) }

func (c costs) survey(elements float64) float64 {
	return c.work(elements*surveyWork, elements*c.elementBytes())
}

// reduce predicts reading elements, and writing a byte of each for every modulus.
func (c costs) reduce(elements float64, moduli int) float64 {
	return c.work(elements*(decodeWork+float64(moduli)), elements*(c.elementBytes()+float64(moduli)))
}

// rebuild predicts the reverse.
func (c costs) rebuild(entries float64, moduli int) float64 {
	return c.work(entries*(roundWork+rebuildWork*float64(moduli)), entries*(c.elementBytes()+float64(moduli)))
}
