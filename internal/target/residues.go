package target

import (
	"cmp"
	"math"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Integers is what a device offers the kernels of modular arithmetic.
type Integers struct {
	// Dot says that it has packed int8 dot products, and FastDot that they are one instruction.
	Dot, FastDot bool
	Matrix       MatrixUnit // zero if it has none that suits
}

// MatrixUnit is a size of int8 cooperative matrices, and the invocations that share one.
type MatrixUnit struct{ M, N, K, Lanes int }

// matrixTileDepth is the K of a ResidueMatrix kernel.
const matrixTileDepth = 64

// BestMatrixUnit returns the largest of a device's sizes that gemm_residue_matrix.comp can take.
// Each is an M, N and K.
func BestMatrixUnit(sizes [][3]uint32, lanes int) (best MatrixUnit) {
	for _, size := range sizes {
		u := MatrixUnit{int(size[0]), int(size[1]), int(size[2]), lanes}
		suits := (u.M == 8 || u.M == 16) && (u.N == 8 || u.N == 16) && slices.Contains([]int{8, 16, 32, 64}, u.K)
		if suits && lanes >= 4 && lanes <= 64 && u.M*u.N*u.K > best.M*best.N*best.K {
			best = u
		}
	}
	return best
}

// kernel returns the one in which each subgroup has so many matrices down and across: 2 or 4.
func (u MatrixUnit) kernel(down, across int) ir.Kernel {
	return ir.Kernel{
		Family: ir.ResidueMatrix, M: 2 * down * u.M, N: 2 * across * u.N, K: matrixTileDepth,
		MatrixM: u.M, MatrixN: u.N, MatrixK: u.K, ThreadM: down * u.M * across * u.N / max(u.Lanes, 1), ThreadN: 1,
	}
}

// fillsStage reports whether a ResidueMatrix kernel's invocations can share the loads of a stage equally.
func fillsStage(k ir.Kernel) bool {
	return k.MatrixK > 0 && k.ThreadM > 0 && min(k.M, k.N)*k.K/ir.ResiduePiece%k.Invocations() == 0
}

func shufflingResidues(lanes, m, threadN int) ir.Kernel {
	k := subgroup(lanes, m, threadN, ir.ResiduePiece)
	k.Family = ir.ResidueSubgroup
	return k
}

// A tiled kernel on residues has one invocation for each row and each column of its tile.
var (
	floatTile     = ir.Kernel{Family: ir.ResidueTiled, M: 64, N: 64, K: 16, ThreadM: 8, ThreadN: 4}
	leanFloatTile = ir.Kernel{Family: ir.ResidueTiled, M: 32, N: 32, K: 16, ThreadM: 4, ThreadN: 4}
	leanDotTile   = ir.Kernel{Family: ir.ResidueDot, M: 32, N: 32, K: 32, ThreadM: 4, ThreadN: 4}
	smallDotTile  = ir.Kernel{Family: ir.ResidueDot, M: 64, N: 64, K: 32, ThreadM: 8, ThreadN: 4}
	largeDotTile  = ir.Kernel{Family: ir.ResidueDot, M: 128, N: 128, K: 32, ThreadM: 8, ThreadN: 8}
	wordKernel    = ir.Kernel{
		Family: ir.ResidueDirect, M: 1, N: ir.ResidueWord, K: ir.ResiduePiece, ThreadM: 1, ThreadN: ir.ResidueWord,
	}
)

// residueModel is the float32 model with other kernels. The first is the main one. Those that
// need no optional feature follow, in case it fails its self-test.
func (h Hardware) residueModel() Model {
	whole := h
	whole.SetAside = 0 // which may leave float32 no kernel to take a rate from
	m := whole.defaultModel(ir.Float32)
	rate := m.Kernels[0].Rate
	var kernels []RatedKernel
	if h.isSoftware() {
		kernels = []RatedKernel{
			{shufflingResidues(min(h.ShuffleLanes, 8), 16, 8), rate}, {floatTile, rate / 12}, {wordKernel, rate / 14},
		}
		m.ReductionBytes = 6
	} else {
		// Matrix units have at least four times a card's float32 rate, and dot products twice. On Intel's,
		// our kernel spills in Mesa's compiler, so it has to win a measurement first.
		if h.Vendor != VendorIntel {
			kernels = append(kernels, RatedKernel{h.Integers.Matrix.kernel(4, 4), 4 * rate})
		}
		dots, floats := h.residueTiles()
		if h.Integers.FastDot {
			kernels = append(kernels, RatedKernel{dots, 2 * rate})
		}
		kernels = append(kernels, RatedKernel{floats, 0.8 * rate}, RatedKernel{wordKernel, rate / 12})
		m.ReductionBytes = 0.75 // an estimate: some 20 instructions, of which a card runs 25 or more for each byte
	}
	m.Kernels = slices.DeleteFunc(kernels, func(k RatedKernel) bool { return !h.runs(ir.Int8, k.Kernel) })
	slices.SortStableFunc(m.Kernels, func(a, b RatedKernel) int { return cmp.Compare(b.Rate, a.Rate) })
	m.FormWork = 0.35
	m.MaxGrowth = math.Inf(1) // recursion is exact
	return m
}

// residueTiles returns the tiles with as many outputs an invocation as the float32 one.
func (h Hardware) residueTiles() (dots, floats ir.Kernel) {
	switch h.mainTile(ir.Float32) {
	case largeTile[ir.Float32]:
		return largeDotTile, floatTile
	case leanTile:
		return leanDotTile, leanFloatTile
	}
	return smallDotTile, floatTile
}

func (h Hardware) residueCandidates() []ir.Kernel {
	lanes := min(h.ShuffleLanes, 32)
	rows := max(lanes, 16)
	u := h.Integers.Matrix
	kernels := []ir.Kernel{
		u.kernel(4, 4), u.kernel(4, 2), u.kernel(2, 2),
		largeDotTile, smallDotTile, leanDotTile, floatTile, leanFloatTile,
		shufflingResidues(min(lanes, 8), 16, 8), shufflingResidues(lanes, 2*rows, 4),
		shufflingResidues(lanes, 2*rows, 8), wordKernel,
	}
	return slices.DeleteFunc(kernels, func(k ir.Kernel) bool { return !h.runs(ir.Int8, k) })
}
