#version 450
#extension GL_GOOGLE_include_directive : require
// Carries out an ir.Scan of X, with weights in Y, into Z. An invocation takes one
// part of a row, or of four columns, and neighbours read neighbouring quads.
#include "common.glsl"

layout(constant_id = 3) const bool BY_ROW = false;
layout(constant_id = 4) const bool WEIGHTED = false;

quad stats[4];

// This works on bits, because a driver may assume that no NaN or infinity occurs.
void addExponents(quad value) {
#if FLOAT64
    const uint FRACTION_BITS = 20, BIAS = 1023;
    uvec4 high, low;
    [[unroll]] for (uint u = 0; u < 4; u++) {
        uvec2 halves = unpackDouble2x32(value[u]);
        low[u] = halves.x;
        high[u] = halves.y & 0x7fffffffu;
    }
#else
    const uint FRACTION_BITS = 23, BIAS = 127;
    uvec4 high = floatBitsToUint(value) & 0x7fffffffu, low = uvec4(0);
#endif
    vec4 notFinite = vec4(equal(high >> FRACTION_BITS, uvec4(2u * BIAS + 1u)));
    quad counted = quad(vec4(notEqual(high | low, uvec4(0))) - notFinite);
    stats[0] += counted * quad(vec4(ivec4(high) - int(BIAS << FRACTION_BITS)) / float(1u << FRACTION_BITS));
    stats[1] += counted;
    stats[3] = max(stats[3], quad(notFinite));
}

void addMoments(quad value, quad scale, quad weight) {
    precise quad size = abs(value) * scale;
    precise quad weighted = size * weight;
    stats[0] += weight * sqrt(weighted);
    stats[1] += weighted;
    stats[2] += size * size;
    stats[3] = max(stats[3], abs(value));
}

quad weights(uint row, uint t) { return loadY((y.offset + row * y.rowOuter + t) / 4u); }

void scanRow(uint i, uint part) {
    for (uint j = 4u * part; j < cols; j += 4u * depth) {
        quad value = masked(loadX((x.offset + i * x.rowOuter + j) / 4u), j, cols);
        if (WEIGHTED) addMoments(value, masked(weights(0u, j), j, cols), masked(weights(1u, j), j, cols));
        else addExponents(value);
    }
    [[unroll]] for (uint s = 0; s < 4; s++) {
        quad q = stats[s];
        zScalars[address(z, 0u, 4u * part + s, i)] = s < 3u ? q.x + q.y + q.z + q.w : max(max(q.x, q.y), max(q.z, q.w));
    }
}

void scanColumns(uint j, uint part) {
    uint share = ceilDiv(rows, depth), end = min(rows, (part + 1u) * share);
    for (uint i = part * share; i < end; i++) {
        quad value = loadX((x.offset + i * x.rowOuter + j) / 4u);
        if (WEIGHTED) addMoments(value, quad(component(weights(0u, i), i % 4u)), quad(component(weights(1u, i), i % 4u)));
        else addExponents(value);
    }
    [[unroll]] for (uint s = 0; s < 4; s++) zQuads[address(z, 0u, 4u * part + s, j) / 4u] = stats[s];
}

void main() {
    [[unroll]] for (uint s = 0; s < 4; s++) stats[s] = quad(0);
    uint index = invocationIndex(), across = ceilDiv(cols, 4u);
    if (BY_ROW) {
        if (index / depth < rows) scanRow(index / depth, index % depth);
    } else {
        if (index / across < depth) scanColumns(index % across * 4u, index / across);
    }
}
