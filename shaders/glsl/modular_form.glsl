// The inputs and outputs of an ir.Form at WIDTH residues of the blocks, which are rows × cols.
// L and R read parents from X and write children to Z; P reads children from X and updates parents in Z.
// The file that includes this defines WIDTH, as 4 for a word or 16 for a piece.
#include "position.glsl"

layout(constant_id = 3) const uint SIDE = 0; // L, R, P
layout(constant_id = 4) const uint RANK = 48;
layout(constant_id = 5) const uint GRID_COLS = 4;
layout(constant_id = 6) const int FRACTION_BITS = 0;

const uint SIDE_L = 0, SIDE_R = 1, SIDE_P = 2;

Position at;
Modulus modulus;
float lastPlace; // the residue of 2^−FRACTION_BITS

// locateForm sets those, and reports false for a spare invocation.
bool locateForm() {
    if (!locate(at)) return false;
    modulus = modulusOf(at.matrix);
    lastPlace = 1.0;
    for (int bit = 0; bit < FRACTION_BITS; bit++) lastPlace = reduced(lastPlace * (0.5 * modulus.value + 0.5), modulus);
    return true;
}

uint start(View v, uint matrix) { return v.offset + matrix * v.batchStride + at.row * v.rowOuter + at.col; }

uint blockStep(View v, uint block) {
    uvec2 inGrid = uvec2(block / GRID_COLS, block % GRID_COLS);
    if (SIDE == SIDE_R) inGrid = inGrid.yx;
    return inGrid.x * rows * v.rowOuter + inGrid.y * cols;
}

// Each place is one start and a step that all invocations share, so it takes no register of its own.
uint blockPlace(View v, uint block) { return start(v, at.matrix) + blockStep(v, block); }
uint productPlace(View v, uint product) { return start(v, at.matrix * RANK) + product * v.batchStride; }

uint inputPlace(uint index) { return SIDE == SIDE_P ? productPlace(x, index) : blockPlace(x, index); }
uint outputPlace(uint index) { return SIDE == SIDE_P ? blockPlace(z, index) : productPlace(z, index); }

// wholeValues takes values in units of their last place, and gives congruent ones that updateResidues takes.
vec4 wholeValues(vec4 values) { return FRACTION_BITS > 0 ? reduced(values, modulus) * lastPlace : values; }
