#version 450
#extension GL_GOOGLE_include_directive : require
// Carries out an ir.Pick from X to Z, with notes in Y. An invocation takes one
// element of the part, which is rows × cols.
#include "common.glsl"

const uint WIDTH = 1;
#include "position.glsl"

layout(constant_id = 3) const uint ACTION = 0;
layout(constant_id = 4) const bool BY_ROW = false;

// The actions and the rows of the notes, as in package ir.
const uint GATHER = 0, ADD_BACK = 1;
const uint INDEX = 0, OPEN = 1;

real note(uint row, uint at) {
    uint element = address(y, 0u, row, at);
    return component(loadY(element / 4u), element % 4u);
}

void main() {
    Position at;
    if (!locate(at)) return;
    uint line = BY_ROW ? at.row : at.col, position = BY_ROW ? at.col : at.row;
    uint index = uint(note(INDEX, line));
    uvec2 inPart = uvec2(at.row, at.col), inWhole = BY_ROW ? uvec2(index, position) : uvec2(position, index);
    uvec2 from = ACTION == ADD_BACK ? inPart : inWhole, to = ACTION == ADD_BACK ? inWhole : inPart;
    uint source = address(x, 0u, from.x, from.y), destination = address(z, 0u, to.x, to.y);

    real value = component(loadX(source / 4u), source % 4u);
    bool open = note(OPEN, position) != 0;
    if (ACTION == GATHER) zScalars[destination] = open ? value : real(0);
    else if (open) zScalars[destination] += value;
}
