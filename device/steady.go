package device

import "math/bits"

// lavapipe compiles a shader anew, in the middle of a submission, for each
// combination of two properties of its texel views: whether the buffer's size is
// a power of two, and whether the second byte of the view's size is zero, which
// it takes for a mip level. Keeping both false leaves one compilation, in set-up.

const steadySlack = 256

// steadySize returns the size to allocate for a buffer, with room for steadyView.
func steadySize(size int) int {
	size += steadySlack
	if bits.OnesCount(uint(size)) == 1 {
		size += steadySlack
	}
	return size
}

// steadyView returns a range to view that covers r.
func steadyView(r region) region {
	if (r.end-r.start)&0xff00 == 0 {
		r.end = min(r.end+steadySlack, r.size) // the caller's pages have no slack
	}
	return r
}
