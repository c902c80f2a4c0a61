package target

import "github.com/fmmgpu/fmmgpu/internal/ir"

// The software models come from `fmmgpu tune` on the machine that
// docs/performance.md describes. The GPU models are estimates for a modest card
// of each kind, and `fmmgpu tune` replaces them with measurements.

func tiled(m, n, k, threadM, threadN int) ir.Kernel {
	return ir.Kernel{Family: ir.Tiled, M: m, N: n, K: k, ThreadM: threadM, ThreadN: threadN}
}

func subgroup(lanes, m, threadN, k int) ir.Kernel {
	return ir.Kernel{Family: ir.Subgroup, M: m, N: lanes * threadN, K: k, ThreadM: m, ThreadN: threadN}
}

func direct(m, lanes int) ir.Kernel {
	return ir.Kernel{Family: ir.Direct, M: m, N: ir.Quad, K: lanes * ir.Quad, ThreadM: m, ThreadN: ir.Quad}
}

var (
	// largeTile needs about 128 registers an invocation, and workgroups of 256.
	largeTile = ir.ByType[ir.Kernel]{ir.Float32: tiled(128, 128, 8, 8, 8), ir.Float64: tiled(128, 64, 16, 8, 4)}
	// smallTile fits Vulkan's minimum limits.
	smallTile = tiled(64, 64, 8, 8, 4)
	// leanTile has few outputs an invocation, and so needs few registers.
	leanTile = tiled(64, 64, 16, 4, 4)
	// narrowTile has the fewest. It is only for float64: in float32 its invocations would outnumber its loads.
	narrowTile = tiled(32, 32, 8, 2, 4)

	rowKernel   = direct(1, 1)  // vector by matrix
	blockKernel = direct(4, 1)  // small matrices
	dotKernel   = direct(4, 16) // matrix by vector: neighbouring invocations read along a row
)

// isSoftware knows lavapipe whatever a layer above it says that it is.
func (h Hardware) isSoftware() bool { return h.Kind == Software || h.DriverID == Lavapipe }

func (h Hardware) defaultModel(p ir.Type) Model {
	m := h.gpuModel(p)
	if h.isSoftware() {
		m = h.softwareModel(p)
	}
	var kernels []RatedKernel
	for _, kernel := range m.Kernels {
		if h.runs(p, kernel.Kernel) {
			kernels = append(kernels, kernel)
		}
	}
	m.Kernels, m.MaxGrowth = kernels, 3.1 // two levels of accurate48
	return m
}

// mainTile returns the tile with the most outputs an invocation that leaves a GPU
// registers to spare. docs/lab.md has the compilers' figures.
func (h Hardware) mainTile(p ir.Type) ir.Kernel {
	switch {
	case h.Vendor == VendorNVIDIA, h.Vendor == VendorAMD:
		return largeTile[p]
	case h.Vendor == VendorIntel && p == ir.Float64:
		return narrowTile
	case h.HasFewRegisters():
		return leanTile
	case h.Vendor == VendorApple, h.DriverID == Asahi, h.Vendor == VendorQualcomm, h.Vendor == VendorIntel:
		return smallTile
	case h.Kind == Discrete:
		return largeTile[p]
	default:
		return smallTile
	}
}

func (h Hardware) gpuModel(p ir.Type) Model {
	rate, bandwidth, transfer, parallelism := 5e11, 3e10, 8e9, 1<<12
	if h.Kind == Discrete {
		rate, bandwidth, transfer, parallelism = 5e12, 2.5e11, 6e9, 1<<15
	}
	wide := rate // the rate of kernels that wait on memory
	if p == ir.Float64 {
		// Consumer cards have one float64 unit for every 16 to 64 float32 ones.
		rate, wide = rate/16, wide/2
		if h.Vendor == VendorNVIDIA {
			rate /= 2
		}
	}
	tiles := []RatedKernel{{h.mainTile(p), rate}}
	if main := tiles[0].Kernel; main == largeTile[p] || !h.runs(p, main) {
		tiles = append(tiles, RatedKernel{smallTile, 0.8 * rate})
	}
	return Model{
		Kernels: append(tiles, []RatedKernel{
			{blockKernel, min(0.7*rate, wide/8)}, {rowKernel, min(0.6*rate, wide/24)},
			{dotKernel, min(0.75*rate, wide/6)},
		}...),
		Unpacked: 0.97, Read: bandwidth, Write: bandwidth, Transfer: transfer,
		Dispatch: 8e-6, RoundTrip: 1e-4, Parallelism: parallelism, BatchBytes: 256 << 20, MinBase: 128,
		Slice: GPUSlice,
	}
}

func (h Hardware) softwareModel(p ir.Type) Model {
	threads := float64(h.Threads)
	scale := threads * ir.ByType[float64]{ir.Float32: 1, ir.Float64: 0.65}[p]
	if h.DriverID != Lavapipe {
		scale /= 8
	}
	lanes := min(h.ShuffleLanes, 8)
	shuffling := ir.ByType[ir.Kernel]{ir.Float32: subgroup(lanes, 16, 8, 8), ir.Float64: subgroup(lanes, 32, 8, 4)}
	return Model{
		Kernels: []RatedKernel{
			{shuffling[p], 43e9 * scale},
			{smallTile, 5e9 * scale}, {blockKernel, 12e9 * scale}, {rowKernel, 5e9 * scale},
		},
		Unpacked: 0.75, Read: 5e9 * threads, Write: 3e9 * threads, Transfer: 12e9,
		Dispatch: 40e-6, RoundTrip: 60e-6, Parallelism: 64 * h.Threads, BatchBytes: 16 << 20, MinBase: 64, Slice: 0.25,
	}
}

// Candidates lists every kernel that the device can run, for the tuner and the tests.
func (h Hardware) Candidates(p ir.Type) []ir.Kernel {
	if p == ir.Int8 {
		return h.residueCandidates()
	}
	lanes := min(h.ShuffleLanes, 32)
	rows := max(lanes, 16)
	var kernels []ir.Kernel
	for _, kernel := range []ir.Kernel{
		largeTile[p], smallTile, tiled(128, 128, 16, 8, 8), leanTile, tiled(64, 64, 16, 8, 8), narrowTile,
		subgroup(lanes, 32, 4, 4), subgroup(lanes, 32, 4, 8),
		subgroup(lanes, rows, 8, 4), subgroup(lanes, rows, 8, 8), subgroup(lanes, 2*rows, 8, 4),
		blockKernel, rowKernel, dotKernel,
	} {
		if h.runs(p, kernel) {
			kernels = append(kernels, kernel)
		}
	}
	return kernels
}

func (h Hardware) runs(p ir.Type, k ir.Kernel) bool {
	switch {
	case (k.Family == ir.Subgroup || k.Family == ir.ResidueSubgroup) && h.ShuffleLanes < 4,
		k.Family == ir.ResidueDot && !h.Integers.Dot,
		k.Family == ir.ResidueMatrix && !fillsStage(k),
		k == narrowTile && p != ir.Float64,
		h.SetAside.Has(k.Family):
		return false
	}
	return k.Invocations() <= h.MaxInvocations && k.SharedBytes(p) <= h.MaxShared
}
