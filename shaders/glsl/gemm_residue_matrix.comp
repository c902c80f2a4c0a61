#version 450
#extension GL_GOOGLE_include_directive : require
#extension GL_KHR_cooperative_matrix : require
#extension GL_KHR_memory_scope_semantics : require
#extension GL_KHR_shader_subgroup_basic : require
#extension GL_EXT_shader_explicit_arithmetic_types_int8 : require
#pragma use_vulkan_memory_model
// The kernel on residues for GPUs with matrix units. Four subgroups each multiply a
// quarter of the tile, as 2 or 4 each way of the cooperative matrices that the device lists.
#include "modular.glsl"
#include "residue_gemm.glsl"

layout(constant_id = 8) const uint MATRIX_K = 32;
layout(constant_id = 9) const uint INVOCATIONS = 128;
layout(constant_id = 10) const uint MATRIX_M = 16;
layout(constant_id = 11) const uint MATRIX_N = 16;
const uint DOWN = TILE_M / (2 * MATRIX_M), ACROSS = TILE_N / (2 * MATRIX_N);

#define MatrixOfA coopmat<int8_t, gl_ScopeSubgroup, MATRIX_M, MATRIX_K, gl_MatrixUseA>
#define MatrixOfB coopmat<int8_t, gl_ScopeSubgroup, MATRIX_K, MATRIX_N, gl_MatrixUseB>
#define MatrixOfSums coopmat<int, gl_ScopeSubgroup, MATRIX_M, MATRIX_N, gl_MatrixUseAccumulator>

// The stage holds TILE_K residues of each row of A, and then of each column of B.
// A spare piece after each puts the lines of a matrix in different banks.
const uint PIECES = TILE_K / 16, LINE_WORDS = 4 * (PIECES + 1);
const uint A_LOADS = TILE_M * PIECES / INVOCATIONS, LOADS = A_LOADS + TILE_N * PIECES / INVOCATIONS;
shared int stage[(TILE_M + TILE_N) * LINE_WORDS];

MatrixOfSums sums[4 * ACROSS];

// storeBand stores one row of each subgroup's matrices. Which invocation holds which sum is
// not defined, so they pass through the stage, where this subgroup's start at first.
void storeBand(Tile tile, uint i, uint first) {
    const uint ROW_WORDS = TILE_N / 4, BAND_WORDS = 2 * MATRIX_M * ROW_WORDS;
    [[unroll]] for (uint j = 0; j < ACROSS; j++) {
        coopMatStore(sums[i * ACROSS + j], stage, first + j * MATRIX_N, TILE_N, gl_CooperativeMatrixLayoutRowMajor);
    }
    barrier();
    Modulus p = modulusOf(tile.matrix);
    [[dont_unroll]] for (uint word = gl_LocalInvocationID.x; word < BAND_WORDS; word += INVOCATIONS) {
        uint inBand = word / ROW_WORDS;
        uint row = tile.row + inBand / MATRIX_M * (TILE_M / 2) + i * MATRIX_M + inBand % MATRIX_M;
        ivec4 four = ivec4(stage[4u * word], stage[4u * word + 1u], stage[4u * word + 2u], stage[4u * word + 3u]);
        storeC(tile.matrix, row, tile.col + word % ROW_WORDS * 4u, shrunk(four, p), p);
    }
    barrier();
}

uint id, ownPiece;       // of each line that this invocation fetches
uint firstRow, firstCol; // of this subgroup's quarter
uint starts[LOADS];
uvec4 next[LOADS];

void fetch(uint t) {
    [[unroll]] for (uint i = 0; i < LOADS; i++) next[i] = pieceOfLine(i < A_LOADS, starts[i], t / 16u + ownPiece);
}

// multiply adds the products of MATRIX_K residues of the stage's lines, from u on.
void multiply(uint u) {
    MatrixOfB b[ACROSS];
    [[unroll]] for (uint j = 0; j < ACROSS; j++) {
        uint word = (TILE_M + firstCol + j * MATRIX_N) * LINE_WORDS + u / 4u;
        coopMatLoad(b[j], stage, word, LINE_WORDS, gl_CooperativeMatrixLayoutColumnMajor);
    }
    [[unroll]] for (uint i = 0; i < DOWN; i++) {
        MatrixOfA a;
        uint word = (firstRow + i * MATRIX_M) * LINE_WORDS + u / 4u;
        coopMatLoad(a, stage, word, LINE_WORDS, gl_CooperativeMatrixLayoutRowMajor);
        [[unroll]] for (uint j = 0; j < ACROSS; j++) {
            sums[i * ACROSS + j] = coopMatMulAdd(a, b[j], sums[i * ACROSS + j]);
        }
    }
}

// turn stores the stage that starts at t, and multiplies it while it fetches the next.
void turn(uint t) {
    [[unroll]] for (uint i = 0; i < LOADS; i++) {
        uint word = (id + i * INVOCATIONS) / PIECES * LINE_WORDS + 4u * ownPiece;
        uvec4 piece = i < A_LOADS ? withinDepth(next[i], t / 16u + ownPiece) : next[i]; // one zero factor is enough
        [[unroll]] for (uint e = 0; e < 4; e++) stage[word + e] = int(piece[e]);
    }
    barrier();
    fetch(t + TILE_K);
    if (MATRIX_K > 8) {
        [[unroll]] for (uint u = 0; u < TILE_K; u += MATRIX_K) multiply(u);
    } else { // lavapipe's, which would take minutes to compile if unrolled
        [[dont_unroll]] for (uint u = 0; u < TILE_K; u += MATRIX_K) multiply(u);
    }
    barrier();
}

void main() {
    Tile tile = locateTile(workgroupIndex());
    if (tile.matrix >= batch) return;
    id = gl_LocalInvocationID.x, ownPiece = id % PIECES;
    firstRow = gl_SubgroupID / 2u * (TILE_M / 2), firstCol = gl_SubgroupID % 2u * (TILE_N / 2);
    [[unroll]] for (uint i = 0; i < LOADS; i++) {
        uint line = (id + i * INVOCATIONS) / PIECES;
        starts[i] = i < A_LOADS ? startOfRow(tile.matrix, tile.row + line)
                                : startOfColumn(tile.matrix, tile.col + line - TILE_M);
    }
    [[unroll]] for (uint i = 0; i < DOWN * ACROSS; i++) sums[i] = MatrixOfSums(0);

    // The first turn is outside the loop so that the sums enter it as results of matrix instructions. Mesa's
    // compiler for NVIDIA gives zeros unaligned registers, and would move every sum in and out on every turn.
    fetch(0u);
    turn(0u);
    for (uint t = TILE_K; t < depth; t += TILE_K) turn(t);

    // A loop would keep the sums in memory, where a compiler does not unroll it.
    uint first = gl_SubgroupID / 2u * MATRIX_M * TILE_N + firstCol;
    storeBand(tile, 0, first);
    storeBand(tile, 1, first);
    if (DOWN > 2) {
        storeBand(tile, 2, first);
        storeBand(tile, 3, first);
    }
}
