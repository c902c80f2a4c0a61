// What the kernels on residues share. Each updates Z (rows × cols) with X·Yᵀ, as
// ir.Gemm says. ir.Kernel explains the tile sizes.
#include "tile.glsl"

const uint EXACT_DEPTH = 1024; // ir.ExactDepth

// These give the first piece of a line. Lines past the edge repeat the last one; their results are dropped.
uint startOfRow(uint matrix, uint i) { return place(x, matrix, min(i, rows - 1u), 0u) / 16u; }
uint startOfColumn(uint matrix, uint j) { return place(y, matrix, min(j, cols - 1u), 0u) / 16u; }

uvec4 pieceOfA(uint index) { if (TEXELS) return texelFetch(xTexels, int(index)); else return xPieces[index]; }
uvec4 pieceOfB(uint index) { if (TEXELS) return texelFetch(yTexels, int(index)); else return yPieces[index]; }

// pieceOfLine returns a piece of a row of A or a column of B. Past the depth it repeats the last.
uvec4 pieceOfLine(bool ofA, uint start, uint piece) {
    uint index = start + min(piece, depth / 16u - 1u);
    if (ofA) return pieceOfA(index);
    else return pieceOfB(index);
}

// withinDepth returns a piece, or zeros if it is past the depth. It is called as the piece goes
// to shared memory: any sooner, and the arithmetic would wait for the load that it should hide.
uvec4 withinDepth(uvec4 value, uint piece) { return piece < depth / 16u ? value : uvec4(0); }

// storeC takes four neighbouring sums that are below 2²⁰.
void storeC(uint matrix, uint i, uint j, vec4 sums, Modulus p) {
    if (i < rows && j < cols) updateResidues(place(z, matrix, i, j), sums, p);
}
