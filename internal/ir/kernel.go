package ir

import "fmt"

// Family is a design of base GEMM kernel.
type Family string

// The families. Each carries out any Gemm of floats.
const (
	Tiled    Family = "tiled"    // shared-memory tiles with register blocking, for GPUs
	Subgroup Family = "subgroup" // registers and subgroup shuffles only
	Direct   Family = "direct"   // a few outputs an invocation, for small and thin products
	Host     Family = "host"     // the host executor's micro-kernel
)

// The families that multiply residues on a device.
const (
	ResidueMatrix   Family = "residue_matrix"   // int8 cooperative matrices
	ResidueDot      Family = "residue_dot"      // shared-memory tiles and packed int8 dot products
	ResidueTiled    Family = "residue_tiled"    // shared-memory tiles in float32
	ResidueSubgroup Family = "residue_subgroup" // registers and subgroup shuffles in float32
	ResidueDirect   Family = "residue_direct"   // one word of results an invocation
)

// DeviceFamilies lists those that run on a device.
var DeviceFamilies = []Family{
	Tiled, Subgroup, Direct, ResidueMatrix, ResidueDot, ResidueTiled, ResidueSubgroup, ResidueDirect,
}

// Kernel is a family with its tile sizes. One tile is M×N outputs and takes the
// inner dimension in steps of K; each invocation holds ThreadM×ThreadN of them.
// In a Direct kernel the two tiles are equal and K/Quad invocations share the
// inner dimension.
type Kernel struct {
	Family           Family
	M, N, K          int
	ThreadM, ThreadN int
	// These are the size of a ResidueMatrix kernel's cooperative matrices.
	MatrixM, MatrixN, MatrixK int
}

// MatrixSubgroups is how many a ResidueMatrix kernel has: two down and two across its tile.
const MatrixSubgroups = 4

// Lanes returns the invocations that must share a subgroup, or 0 if any will do.
func (k Kernel) Lanes() int {
	switch k.Family {
	case Subgroup, ResidueSubgroup:
		return k.Invocations()
	case ResidueMatrix:
		return k.Invocations() / MatrixSubgroups
	}
	return 0
}

// Sum returns the type in which the kernel sums the products of some factors.
func (k Kernel) Sum(factors Type) Type {
	switch {
	case k.Family == ResidueMatrix || k.Family == ResidueDot:
		return Int32
	case factors == Int8:
		return Float32 // ExactDepth terms at a time
	}
	return factors
}

// IsDirect reports whether each invocation works by itself. Such a kernel compiles soonest.
func (k Kernel) IsDirect() bool { return k.Family == Direct || k.Family == ResidueDirect }

// Invocations returns the invocations that compute one tile.
func (k Kernel) Invocations() int {
	if k.Family == Direct {
		return k.K / Quad
	}
	return k.M * k.N / (k.ThreadM * k.ThreadN)
}

// minSharedBytes is the shared memory that Vulkan promises a workgroup.
const minSharedBytes = 16 << 10

// StageDepth returns how much of the inner dimension a Tiled kernel keeps in each of
// its two stages of shared memory. That is K if every device has the room, and else half.
func (k Kernel) StageDepth(t Type) int {
	if 2*k.K*(k.M+k.N)*t.Size() <= minSharedBytes {
		return k.K
	}
	return k.K / 2
}

// SharedBytes returns the shared memory of a workgroup, or 0 if that is surely within Vulkan's minimum.
func (k Kernel) SharedBytes(t Type) int {
	switch k.Family {
	case Tiled:
		return 2 * k.StageDepth(t) * (k.M + k.N) * t.Size()
	case ResidueTiled:
		return 2 * k.K * (k.M + k.N) * Float32.Size()
	case ResidueDot:
		return 2 * k.K * (k.M + k.N)
	case ResidueMatrix:
		return (k.K + ResiduePiece) * (k.M + k.N)
	}
	return 0
}

// Tiles returns the tiles that cover batch m×n results.
func (k Kernel) Tiles(batch, m, n int) int { return batch * CeilDiv(m, k.M) * CeilDiv(n, k.N) }

func (k Kernel) String() string {
	if k.Family == Tiled {
		return fmt.Sprintf("%s_%dx%dx%d_%dx%d", k.Family, k.M, k.N, k.K, k.ThreadM, k.ThreadN)
	}
	return fmt.Sprintf("%s_%dx%dx%d", k.Family, k.M, k.N, k.K)
}
