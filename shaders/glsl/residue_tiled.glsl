// The kernel on residues for GPUs without matrix units. Shared memory holds two stages, as in gemm_tiled.comp.
// The file that includes this says how a stage holds a line, and multiplies the parts of two:
//
//	part         the type of 128 bits of a line
//	sum4         the type of four sums
//	PIECE_PARTS  how many parts a piece of residues makes
//	part partOf(uvec4 piece, uint index)
//	sum4 withProducts(sum4 sums, part a, part b[4])
//	sum4 lessened(sum4 sums, Modulus p), which is called before the sums could round or overflow
//	vec4 finished(sum4 sums, Modulus p)

// Each invocation fetches one of the tile's lines: the rows of A, and then the columns of B.
const uint LINES = TILE_M + TILE_N, PIECES = TILE_K / 16, PARTS = PIECES * PIECE_PARTS;
const uint STAGE_SLOTS = PARTS * LINES;
shared part slots[2 * STAGE_SLOTS];

// A squad is 32 invocations, four down and eight across. Its reads take four neighbouring rows or eight
// neighbouring lines of B, which lie in different banks. Those eight are columns four apart,
// so that each invocation ends with whole words.
const uint SQUADS_ACROSS = TILE_N / (8 * THREAD_N);
uint columnOfLine(uint line) { return line / 32 * 32 + line % 8 * 4 + line / 8 % 4; }

void main() {
    Tile tile = locateTile(workgroupIndex());
    if (tile.matrix >= batch) return;
    uint id = gl_LocalInvocationID.x;
    uint firstRow = id / 32 / SQUADS_ACROSS * 4 * THREAD_M + id / 8 % 4;
    uint firstLine = id / 32 % SQUADS_ACROSS * 8 * THREAD_N + id % 8;
    bool fetchesA = id < TILE_M;
    uint start = fetchesA ? startOfRow(tile.matrix, tile.row + id)
                          : startOfColumn(tile.matrix, tile.col + columnOfLine(id - TILE_M));
    Modulus p = modulusOf(tile.matrix);

    sum4 sums[THREAD_M * THREAD_QUADS];
    [[unroll]] for (uint i = 0; i < THREAD_M * THREAD_QUADS; i++) sums[i] = sum4(0);
    uvec4 next[PIECES];
    [[unroll]] for (uint i = 0; i < PIECES; i++) next[i] = pieceOfLine(fetchesA, start, i);

    for (uint t = 0, stage = 0; t < depth; t += TILE_K, stage = STAGE_SLOTS - stage) {
        if (t % EXACT_DEPTH == 0u) {
            [[unroll]] for (uint i = 0; i < THREAD_M * THREAD_QUADS; i++) sums[i] = lessened(sums[i], p);
        }
        [[unroll]] for (uint u = 0; u < PARTS; u++) {
            uvec4 piece = withinDepth(next[u / PIECE_PARTS], t / 16u + u / PIECE_PARTS);
            slots[stage + u * LINES + id] = partOf(piece, u % PIECE_PARTS);
        }
        barrier();
        [[unroll]] for (uint i = 0; i < PIECES; i++) next[i] = pieceOfLine(fetchesA, start, t / 16u + PIECES + i);
        [[unroll]] for (uint u = 0; u < PARTS; u++) {
            uint first = stage + u * LINES;
            [[unroll]] for (uint j = 0; j < THREAD_QUADS; j++) {
                part b[4];
                [[unroll]] for (uint e = 0; e < 4; e++) b[e] = slots[first + TILE_M + firstLine + 32 * j + 8 * e];
                [[unroll]] for (uint i = 0; i < THREAD_M; i++) {
                    uint sum = i * THREAD_QUADS + j;
                    sums[sum] = withProducts(sums[sum], slots[first + firstRow + 4 * i], b);
                }
            }
        }
    }

    [[unroll]] for (uint i = 0; i < THREAD_M; i++) {
        [[unroll]] for (uint j = 0; j < THREAD_QUADS; j++) {
            uint row = tile.row + firstRow + 4 * i, col = tile.col + columnOfLine(firstLine + 32 * j);
            storeC(tile.matrix, row, col, finished(sums[i * THREAD_QUADS + j], p), p);
        }
    }
}
