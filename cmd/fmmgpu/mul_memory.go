package main

import (
	"fmt"
	"math"

	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// leastRoom is about the size of the program itself. Smaller blocks would save
// little memory, and cost much time.
const leastRoom = 16 << 20

// mostDefaultWorkspace is the most that the host engine takes when it is given no budget.
func mostDefaultWorkspace(free int64) int64 { return min(max(free/3, 256<<20), 2<<30) }

// budget is how a run divides its memory.
type budget struct {
	blocks int64 // bytes for the buffers of a product by blocks; 0 if the arrays are held whole
	engine int64 // as in fmm.WithMemory
}

// divideMemory fails only if the least room, and any input that must be held whole, do not fit.
func (j *job) divideMemory() (budget, error) {
	size := float64(j.bytesPerElement())
	arrays, unavoidable := (float64(j.order.Len())+j.order.IntermediateLen())*size, 0.0
	for i, file := range j.files {
		bytes := float64(file.Len()) * size
		if isRepeat(j.files, i) {
			continue
		}
		if file.IsPlain() {
			arrays += bytes
		} else {
			unavoidable += bytes
		}
		if file.Interleaved() {
			arrays += bytes // in C order
		}
	}
	least := unavoidable
	if arrays > leastRoom {
		least += leastRoom
	}
	if least > 0 {
		if err := sysmem.Check(least); err != nil {
			return budget{}, err
		}
	}
	free, known := sysmem.Available()
	if !known {
		free = math.MaxInt64 / 4
	}
	namedDevice := j.options.NamesDevice()
	b := divide(arrays, free-int64(unavoidable), j.options.Budget, namedDevice)
	if b.blocks == 0 || !j.isChain() {
		return b, nil
	}
	if !namedDevice || sysmem.Check(arrays+unavoidable) != nil {
		return b, fmt.Errorf("a chain is held whole, which takes %v where there is room for %v of memory; "+
			"multiply two arrays at a time, which works by blocks", sysmem.Size(arrays), sysmem.Size(b.blocks))
	}
	return budget{engine: b.engine}, nil // --memory bounds the device alone
}

// bytesPerElement counts the copy of an integer in floating point too, and the double that
// a single is verified against.
func (j *job) bytesPerElement() int {
	if j.resultType.IsInteger() {
		return 2 * j.resultType.Size()
	}
	size := max(j.resultType.Size(), 4) // float16 is computed in float32
	if j.verifiesNarrowed() {
		return 3 * size
	}
	return size
}

// divide shares the room, which is what was asked for or most of what is free, between
// arrays of so many bytes and the engine. asked is 0 without --memory.
func divide(arrays float64, free, asked int64, namedDevice bool) budget {
	room := free / 4 * 3
	if asked > 0 {
		room = min(room, asked)
	}
	room = max(room, leastRoom)

	var b budget
	share := room / 3 * 2
	if arrays > float64(share) {
		b.blocks = share
	}
	b.engine = room - int64(min(arrays, float64(share)))
	switch {
	case namedDevice: // whose memory is its own
		b.engine = asked
	case asked > 0:
		b.engine = min(b.engine, asked)
	case b.engine >= mostDefaultWorkspace(free):
		b.engine = 0
	}
	return b
}
