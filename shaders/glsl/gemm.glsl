// What the base kernels share. Each updates Z (rows × cols) with X·Y, under the
// contract that ir.Gemm states. ir.Kernel explains the tile sizes.

layout(constant_id = 3) const uint TILE_M = 8;
layout(constant_id = 4) const uint TILE_N = 8;
layout(constant_id = 5) const uint TILE_K = 4;
layout(constant_id = 6) const uint THREAD_M = 4;
layout(constant_id = 7) const uint THREAD_N = 4;
layout(constant_id = 8) const bool RAGGED = true; // depth is not a multiple of TILE_K

const uint THREAD_QUADS = THREAD_N / 4;
const uint DEPTH_QUADS = TILE_K / 4;

struct Tile { uint matrix, row, col; };

Tile locateTile(uint index) {
    uint across = ceilDiv(cols, TILE_N), down = ceilDiv(rows, TILE_M);
    uint line = index / across, matrix = line / down;
    return Tile(matrix, (line - matrix * down) * TILE_M, (index - line * across) * TILE_N);
}

// Rows and columns past the edge repeat the last one; their results are dropped.
uint startOfRow(uint matrix, uint i) { return address(x, matrix, min(i, rows - 1u), 0u) / 4u; }
uint startOfColumn(uint matrix, uint j) { return address(y, matrix, 0u, min(j, cols - 1u) & ~3u) / 4u; }

// loadA returns A(i, t..t+3), for t a multiple of four, and zeros past the depth.
quad loadA(uint start, uint t) {
    uint step = colOffset(x, 4u) / 4u;
    if (RAGGED) return masked(loadX(start + min(t, depth - 1u) / 4u * step), t, depth);
    else return loadX(start + t / 4u * step);
}

// loadB returns B(t, j..j+3), and zeros past the depth.
quad loadB(uint start, uint t) {
    uint step = y.rowOuter / 4u;
    if (RAGGED) return mix(quad(0), loadY(start + min(t, depth - 1u) * step), bvec4(t < depth));
    else return loadY(start + t * step);
}

void storeC(uint matrix, uint i, uint j, quad sum) {
    if (i < rows && j < cols) updateZ((z.offset + matrix * z.batchStride + i * z.rowOuter + colOffset(z, j)) / 4u, sum);
}
