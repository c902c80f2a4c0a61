// Package plan lays a product out as steps over buffers, without touching a device.
//
// # The problem
//
// A scheme multiplies grids of blocks with fewer block products than the classical way: accurate48
// takes 48 for a 4×4 grid, not 64. One level of it is three steps. The forms L and R add the blocks
// of A and of B into 48 factors each, one batched Gemm multiplies the 48 pairs, and the form P adds
// the results into the blocks of C. Each of the 48 products may be a level itself.
//
// The factors and their products take three times the memory of A, B and C, and a device may not even
// hold those. So there is much to choose: how many levels, how to cut the product into tiles that
// fit, and how much of a level to hold at a time. The planner tries such choices against a cost model.
//
// # The phases
//
// Each phase has a type, and uses only those before it.
//
//	request   the product and the target                             request.go
//	costs     the seconds of any one step on that target             costs.go
//	tiling    the choices, and the tiles that follow from them       tiling.go
//	layout    the buffers, and a schedule for each kind of tile      layout*.go
//	times     a quick estimate of all of a layout's steps            estimate.go
//	search    tries choices, and keeps the layout of least time      search.go
//	walker    generates a layout's steps, each time that it runs     walk*.go
//
// A Plan is the result: a layout with its times. It stores no step, so its size does not grow with their number.
//
// # An example
//
// Take float64 matrices of 1024×1024, which are 8 MiB each, on the host with one level.
// The level's blocks are 256×256, so its three buffers of 48 blocks take about 24 MiB each.
// The steps are L, R, one Gemm of 48 products, and P.
//
// Now allow only 48 MiB. The search can form a group of 24 products at a time, which halves the buffers
// but passes over A, B and C twice. Or it can keep all of B's factors and take A in two strips of 512 rows,
// which needs 24 + 12 + 12 MiB and passes over each matrix once. Or it can cut C into tiles, and
// form some factors again for each. It lays out all three, and keeps whichever is modelled to be fastest.
// `fmmgpu plan 1024 1024 1024 --device cpu --levels 1 --memory 48MiB` prints the winner.
//
// # Modular arithmetic
//
// That is the same recursion, on residues. Before it, a prologue chooses grids and reduces a tile of A
// and of B by several moduli. After it, an epilogue rebuilds the tile of C. See walk_modular.go.
package plan
