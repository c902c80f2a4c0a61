#version 450
#extension GL_GOOGLE_include_directive : require
// The accurate 4×4×4:48 scheme's map P, for chips with few registers.
#include "common.glsl"
#include "ordered.glsl"
#include "width.glsl"
#include "position.glsl"
#include "form.glsl"
#include "accurate48.glsl"

void main() {
    if (locateForm()) applyLeanP();
}
