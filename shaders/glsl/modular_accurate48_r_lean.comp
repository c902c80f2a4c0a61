#version 450
#extension GL_GOOGLE_include_directive : require
// The accurate 4×4×4:48 scheme's map R, on residues, for chips with few registers.
#include "modular.glsl"
#define WIDTH 4
#define APPLY applyLeanR
#include "modular_accurate48.glsl"
