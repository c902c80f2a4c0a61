#version 450
#extension GL_GOOGLE_include_directive : require
// Carries out an ir.Scan of X, with weights in Y, into Z. An invocation takes one
// part of four lines, a 4×4 block at a time.
#include "common.glsl"

layout(constant_id = 3) const bool BY_ROW = false;
layout(constant_id = 4) const bool WEIGHTED = false;

const uint MAX_WHOLE = 1u << 23; // ir.MaxWhole

quad stats[4];

// This works on bits, because a driver may assume that no NaN or infinity occurs.
void addExponents(quad value) {
#if FLOAT64
    const uint FRACTION_BITS = 20, BIAS = 1023, LONG_BITS = 53 - 22; // past ShortBits
    uvec4 high, low;
    [[unroll]] for (uint u = 0; u < 4; u++) {
        uvec2 halves = unpackDouble2x32(value[u]);
        low[u] = halves.x;
        high[u] = halves.y & 0x7fffffffu;
    }
#else
    const uint FRACTION_BITS = 23, BIAS = 127, LONG_BITS = 24 - 10;
    uvec4 high = floatBitsToUint(value) & 0x7fffffffu, low = high;
#endif
    vec4 notFinite = vec4(equal(high >> FRACTION_BITS, uvec4(2u * BIAS + 1u)));
    quad counted = quad(vec4(notEqual(high | low, uvec4(0))) - notFinite);
    stats[0] += counted * quad(vec4(ivec4(high) - int(BIAS << FRACTION_BITS)) / float(1u << FRACTION_BITS));
    stats[1] += counted;
    stats[2] += counted * quad(notEqual(low << (32u - LONG_BITS), uvec4(0))) * quad(notEqual(abs(value), floor(min(abs(value), real(MAX_WHOLE)))));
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

quad weights(uint row, uint t) { return masked(loadY((y.offset + row * y.rowOuter + t) / 4u), t, BY_ROW ? cols : rows); }

void main() {
    uint lines = BY_ROW ? rows : cols, length = BY_ROW ? cols : rows;
    uint index = invocationIndex(), groups = ceilDiv(lines, 4u);
    // Neighbours read neighbouring quads, unless they are a CPU's lanes; see cover in dispatch.go.
    bool shareLines = BY_ROW || TEXELS;
    uint first = 4u * (shareLines ? index / depth : index % groups), part = shareLines ? index % depth : index / groups;
    if (first >= lines || part >= depth) return;

    [[unroll]] for (uint s = 0; s < 4; s++) stats[s] = quad(0);
    for (uint t = 4u * part; t < length; t += 4u * depth) {
        uvec2 corner = BY_ROW ? uvec2(first, t) : uvec2(t, first);
        quad block[4], scale, weight;
        [[unroll]] for (uint i = 0; i < 4; i++) block[i] = loadX((x.offset + min(corner.x + i, rows - 1u) * x.rowOuter + corner.y) / 4u);
        if (WEIGHTED) {
            scale = weights(0u, t);
            weight = weights(1u, t);
        }
        [[unroll]] for (uint u = 0; u < 4; u++) {
            quad value = BY_ROW ? quad(block[0][u], block[1][u], block[2][u], block[3][u]) : block[u];
            value = mix(quad(0), value, bvec4(t + u < length));
            if (WEIGHTED) addMoments(value, quad(scale[u]), quad(weight[u]));
            else addExponents(value);
        }
    }
    [[unroll]] for (uint s = 0; s < 4; s++) zQuads[address(z, 0u, 4u * part + s, first) / 4u] = stats[s];
}
