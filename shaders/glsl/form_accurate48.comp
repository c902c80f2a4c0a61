#version 450
#extension GL_GOOGLE_include_directive : require
// The accurate 4×4×4:48 scheme's maps, by its straight-line programs. The driver
// drops whatever the group of products does not need.
#include "common.glsl"
#include "position.glsl"
#include "form.glsl"
#include "accurate48.glsl"

void main() {
    if (locate(at)) {
        if (SIDE == SIDE_L) applyL();
        else if (SIDE == SIDE_R) applyR();
        else applyP();
    }
}
