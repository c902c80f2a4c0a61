// Package fmm multiplies dense matrices on a Vulkan device or on the host, by a
// fast scheme where that pays and is safe.
//
// [Open] an [Engine], and then call [Gemm] or [Engine.Mul], keep operands on the
// device as [Resident] matrices, or hand [Engine.BLAS] to gonum.
//
// Matrices are row-major, as in gonum. A result may alias an operand, which
// costs a temporary copy of the result. A call that returns an error leaves
// unspecified values in the result's window if it had begun to compute, and
// changes nothing else.
//
// By default, a fast scheme runs only on operands for which it is about as
// accurate as the classical product in every entry; see docs/accuracy.md.
package fmm
