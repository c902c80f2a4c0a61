package cpu

func native() []*instructionSet {
	return []*instructionSet{{
		name: "neon", blockBytes: 256 << 10, flops: 20e9,
		single: kernels[float32]{
			lanes: 4, tiles: []tileKernel[float32]{tileNEONx1F32, tileNEONx2F32, tileNEONx3F32, tileNEONx4F32},
			combine: combineNEONF32, scale: scaleNEONF32, exponents: portableExponents[float32], moments: portableMoments[float32],
		},
		double: kernels[float64]{
			lanes: 2, tiles: []tileKernel[float64]{tileNEONx1F64, tileNEONx2F64, tileNEONx3F64, tileNEONx4F64},
			combine: combineNEONF64, scale: scaleNEONF64, exponents: portableExponents[float64], moments: portableMoments[float64],
		},
	}}
}
