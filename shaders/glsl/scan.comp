#version 450
#extension GL_GOOGLE_include_directive : require
// Carries out an ir.Scan of X, with notes in Y, into Z. An invocation takes one
// part of WIDTH lines, four elements of each at a time.
#include "common.glsl"
#include "ordered.glsl"
#include "width.glsl"

layout(constant_id = 4) const bool BY_ROW = false;

// The statistics and the rows of the notes, as in package ir.
const uint SQUARES = 0, SUM = 1, FOURTHS = 2, LARGEST = 3, PEAK = 4, TAGGED = 5, STATS = 6;
const uint SCALE = 0, TAG = 1;

quad stats[STATS], lost = quad(0);

void add(quad value, real scale, real tag) {
    ordered quad scaled = times(scale, value);
    quad square = scaled * scaled;
    stats[SQUARES] += square;
    stats[FOURTHS] += square * square;
    // Kahan's sum, because its error goes straight into a centred product.
    ordered quad term = minus(scaled, lost), sum = plus(stats[SUM], term);
    ordered quad excess = minus(minus(sum, stats[SUM]), term);
    stats[SUM] = sum;
    lost = excess;
    stats[LARGEST] = max(stats[LARGEST], abs(value));
    stats[PEAK] = max(stats[PEAK], abs(scaled));
    stats[TAGGED] = max(stats[TAGGED], abs(scaled) * tag);
}

// notes returns four of a row, as zeros from end on.
quad notes(uint row, uint first, uint end) { return masked(loadY(address(y, 0u, row, first) / 4u), first, end); }

void main() {
    uint lines = BY_ROW ? rows : cols, length = BY_ROW ? cols : rows;
    uint index = invocationIndex(), groups = ceilDiv(lines, WIDTH);
    // Neighbours read neighbouring quads, unless they are a CPU's lanes; see cover in dispatch.go.
    bool shareLines = BY_ROW || TEXELS;
    uint first = WIDTH * (shareLines ? index / depth : index % groups);
    uint part = shareLines ? index % depth : index / groups;
    if (first >= lines || part >= depth) return;

    [[unroll]] for (uint s = 0; s < STATS; s++) stats[s] = quad(0);
    for (uint t = 4u * part; t < length; t += 4u * depth) {
        uvec2 corner = BY_ROW ? uvec2(first, t) : uvec2(t, first);
        quad block[4];
        [[unroll]] for (uint i = 0; i < 4; i++) {
            uint element = x.offset + min(corner.x + i, rows - 1u) * x.rowOuter + corner.y;
            if (BY_ROW) block[i] = loadX(element / 4u);
            else block[i] = elementsOfX(element);
        }
        quad scale = notes(SCALE, t, length), tag = notes(TAG, t, length);
        [[unroll]] for (uint u = 0; u < 4; u++) {
            quad value = BY_ROW ? quad(block[0][u], block[1][u], block[2][u], block[3][u]) : block[u];
            add(mix(quad(0), value, bvec4(t + u < length)), scale[u], tag[u]);
        }
    }
    [[unroll]] for (uint s = 0; s < STATS; s++) setElementsOfZ(address(z, 0u, STATS * part + s, first), stats[s]);
}
