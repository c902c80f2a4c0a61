// Maps an invocation to one position of a batch of rows × cols matrices.

layout(constant_id = 3) const uint WIDTH = 4; // columns an invocation takes: 4, or 1
layout(constant_id = 4) const uint STRIP = 1; // rows that neighbouring invocations walk down first

struct Position { uint matrix, row, col; };

// locate reports false for a spare invocation.
bool locate(out Position at) {
    uint across = ceilDiv(cols, WIDTH), strips = ceilDiv(rows, STRIP);
    uint index = invocationIndex() / STRIP, line = index / across;
    at.matrix = line / strips;
    at.row = (line - at.matrix * strips) * STRIP + invocationIndex() % STRIP;
    at.col = (index - line * across) * WIDTH;
    return at.matrix < batch && at.row < rows;
}
