package device

import (
	"errors"
	"os"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/vk"
)

// A device that shares the host's memory can work on the caller's matrices where they lie. The plan
// chooses that by their shapes alone. If their pages then cannot be imported, a copy with the same
// layout stands in, so that the steps, and the result's bits, do not depend on an address.

// importedMemory needs no flush, so that the caller's other data in the same cache lines is safe.
var importedMemory = []memoryChoice{{with: vk.HostVisible | vk.HostCoherent | vk.HostCached}}

func canImport(p *vk.PhysicalDevice, kind target.Kind) bool {
	if kind == target.Discrete || kind == target.Virtual || len(memoryTypes(p, importedMemory)) == 0 {
		return false // across a bus, a copy is faster than reading many times
	}
	alignment := p.ImportAlignment()
	return alignment > 0 && os.Getpagesize()%alignment == 0
}

// loan is an operand in host memory that steps use in place.
type loan struct {
	region        // from where its buffer starts
	imported bool // or else copied
}

// borrow makes the loans that a plan calls for. returnLoans must follow, even after an error.
func (d *Device) borrow(p *plan.Plan, host [3][]byte) (err error) {
	for operand, v := range p.Product().Operands() {
		if !p.Borrows(operand) {
			continue
		}
		bytes := host[operand][v.Offset*v.Type.Size():][:v.Span(p.Product().Batch)*v.Type.Size()]
		l := &d.loans[operand]
		l.region, err = d.importPages(bytes, v.Type)
		if l.imported = err == nil; !l.imported && !errors.Is(err, vk.ErrDeviceLost) {
			l.allocation, err = d.allocateWorkspace(len(bytes))
		}
		if err != nil {
			return err
		}
		l.start -= v.Offset * v.Type.Size()
	}
	return nil
}

func (d *Device) importPages(bytes []byte, t ir.Type) (region, error) {
	address, page := uintptr(unsafe.Pointer(&bytes[0])), os.Getpagesize()
	start := int(address % uintptr(page))
	if start%t.LoadBytes() != 0 {
		return region{}, errors.New("shaders cannot load from this address")
	}
	a := &allocation{size: ir.RoundUp(start+len(bytes), page), coherent: true}
	var err error
	types := memoryTypes(d.info.physical, importedMemory)
	a.buffer, a.memory, err = d.vulkan.ImportBuffer(address-uintptr(start), uint64(a.size), types)
	if err != nil {
		return region{}, err
	}
	return region{allocation: a, start: start}, nil
}

// copyLoans moves the operands whose pages were not imported: A and B before a run, and C after it.
func (r *run) copyLoans(product *ir.Product, stage ir.Stage) error {
	upload := stage == ir.StageUpload
	for operand, v := range product.Operands() {
		if l := r.loans[operand]; l.allocation == nil || l.imported || upload == (v.Buffer == ir.OperandC) {
			continue
		}
		step := ir.Transfer{Work: ir.Work{Stage: stage}, Host: v, Device: v, Batch: v.Distinct(product.Batch)}
		if err := r.transfer(move{step, r.host[operand], upload}); err != nil {
			return err
		}
	}
	return nil
}

// holdsCallersPages reports whether the device could still use them.
func (d *Device) holdsCallersPages() bool {
	return d.loans[ir.OperandA].imported || d.loans[ir.OperandB].imported || d.loans[ir.OperandC].imported
}

// returnLoans needs an idle device.
func (d *Device) returnLoans() {
	for _, l := range d.loans {
		if !d.hung {
			d.free(l.allocation)
		}
	}
	d.loans = [3]loan{}
}
