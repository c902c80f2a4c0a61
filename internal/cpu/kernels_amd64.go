package cpu

import "golang.org/x/sys/cpu"

func native() []*instructionSet {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil
	}
	avx2 := &instructionSet{
		name: "avx2", blockBytes: 192 << 10, flops: 35e9,
		single: kernels[float32]{
			lanes: 8, tiles: []tileKernel[float32]{tileAVX2x1F32, tileAVX2x2F32},
			combine: combineAVX2F32, scale: scaleAVX2F32, stream: streamAVX2F32, exponents: exponentsAVX2F32, moments: momentsAVX2F32,
		},
		double: kernels[float64]{
			lanes: 4, tiles: []tileKernel[float64]{tileAVX2x1F64, tileAVX2x2F64},
			combine: combineAVX2F64, scale: scaleAVX2F64, stream: streamAVX2F64, exponents: exponentsAVX2F64, moments: momentsAVX2F64,
		},
	}
	if !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512DQ {
		return []*instructionSet{avx2}
	}
	return []*instructionSet{{
		name: "avx512", blockBytes: 512 << 10, flops: 90e9,
		single: kernels[float32]{
			lanes: 16, tiles: []tileKernel[float32]{tileAVX512x1F32, tileAVX512x2F32, tileAVX512x3F32, tileAVX512x4F32},
			combine: combineAVX512F32, scale: scaleAVX512F32, stream: streamAVX512F32, exponents: exponentsAVX2F32, moments: momentsAVX2F32,
		},
		double: kernels[float64]{
			lanes: 8, tiles: []tileKernel[float64]{tileAVX512x1F64, tileAVX512x2F64, tileAVX512x3F64, tileAVX512x4F64},
			combine: combineAVX512F64, scale: scaleAVX512F64, stream: streamAVX512F64, exponents: exponentsAVX2F64, moments: momentsAVX2F64,
		},
	}, avx2}
}
