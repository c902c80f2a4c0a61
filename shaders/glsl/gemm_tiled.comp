#version 450
#extension GL_GOOGLE_include_directive : require
// The kernel for GPUs. A workgroup stages TILE_K of the inner dimension in shared
// memory while it fetches the next into registers. An invocation's rows and
// column quads are interleaved with its neighbours', so that shared reads are
// broadcasts or consecutive quads.
#include "common.glsl"
#include "gemm.glsl"

const uint DOWN = TILE_M / THREAD_M;
const uint ACROSS = TILE_N / THREAD_N;
const uint THREADS = DOWN * ACROSS;
const uint TILE_QUADS = TILE_N / 4;
const uint A_LOADS = TILE_M * DEPTH_QUADS / THREADS;
const uint B_LOADS = TILE_K * TILE_QUADS / THREADS;
const uint A_STRIDE = TILE_M + 1; // odd, to spread the stores over the banks

// A is staged in pieces of 128 bits, so that only as many rows of B need registers.
#if FLOAT64
#define piece dvec2
const uint PIECE = 2;
#else
#define piece vec4
const uint PIECE = 4;
#endif

shared piece sharedA[TILE_K / PIECE * A_STRIDE];
shared quad sharedB[TILE_K * TILE_QUADS];

void main() {
    Tile tile = locateTile(workgroupIndex());
    if (tile.matrix >= batch) return;
    uint id = gl_LocalInvocationID.x;

    // This invocation's share of the staging.
    uint aRow = id / DEPTH_QUADS, aQuad = id % DEPTH_QUADS;
    uint bRow = id / TILE_QUADS, bQuad = id % TILE_QUADS;
    const uint A_STEP = THREADS / DEPTH_QUADS, B_STEP = THREADS / TILE_QUADS;
    uint aStart[A_LOADS], bStart = startOfColumn(tile.matrix, tile.col + 4u * bQuad);
    quad nextA[A_LOADS], nextB[B_LOADS];
    [[unroll]] for (uint i = 0; i < A_LOADS; i++) {
        aStart[i] = startOfRow(tile.matrix, tile.row + aRow + i * A_STEP);
        nextA[i] = loadA(aStart[i], 4u * aQuad);
    }
    [[unroll]] for (uint i = 0; i < B_LOADS; i++) nextB[i] = loadB(bStart, bRow + i * B_STEP);

    uint down = id / ACROSS, across = id % ACROSS;
    quad sums[THREAD_M * THREAD_QUADS];
    [[unroll]] for (uint i = 0; i < THREAD_M * THREAD_QUADS; i++) sums[i] = quad(0);

    for (uint t = 0; t < depth; t += TILE_K) {
        [[unroll]] for (uint i = 0; i < A_LOADS; i++) {
            uint at = 4u / PIECE * aQuad * A_STRIDE + aRow + i * A_STEP;
            sharedA[at] = piece(nextA[i]);
            if (PIECE == 2) sharedA[at + A_STRIDE] = piece(nextA[i].zwxy);
        }
        [[unroll]] for (uint i = 0; i < B_LOADS; i++) sharedB[id + i * THREADS] = nextB[i];
        barrier();

        uint next = t + TILE_K < depth ? t + TILE_K : t; // the last turn fetches in vain, without a branch
        [[unroll]] for (uint i = 0; i < A_LOADS; i++) nextA[i] = loadA(aStart[i], next + 4u * aQuad);
        [[unroll]] for (uint i = 0; i < B_LOADS; i++) nextB[i] = loadB(bStart, next + bRow + i * B_STEP);

        [[unroll]] for (uint q = 0; q < TILE_K / PIECE; q++) {
            quad b[PIECE * THREAD_QUADS];
            [[unroll]] for (uint u = 0; u < PIECE; u++)
                [[unroll]] for (uint j = 0; j < THREAD_QUADS; j++)
                    b[u * THREAD_QUADS + j] = sharedB[(PIECE * q + u) * TILE_QUADS + across + j * ACROSS];
            [[unroll]] for (uint i = 0; i < THREAD_M; i++) {
                piece a = sharedA[q * A_STRIDE + down + i * DOWN];
                [[unroll]] for (uint u = 0; u < PIECE; u++)
                    [[unroll]] for (uint j = 0; j < THREAD_QUADS; j++)
                        sums[i * THREAD_QUADS + j] = fma(quad(a[u]), b[u * THREAD_QUADS + j], sums[i * THREAD_QUADS + j]);
            }
        }
        barrier();
    }

    [[unroll]] for (uint i = 0; i < THREAD_M; i++)
        [[unroll]] for (uint j = 0; j < THREAD_QUADS; j++)
            storeC(tile.matrix, tile.row + down + i * DOWN, tile.col + 4u * (across + j * ACROSS), sums[i * THREAD_QUADS + j]);
}
