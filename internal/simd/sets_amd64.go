package simd

import "golang.org/x/sys/cpu"

func native() []*Set {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil
	}
	avx2 := &Set{Name: "avx2", BlockBytes: 192 << 10, Flops: 45e9, single: kernelsAVX2F32, double: kernelsAVX2F64}
	avx2.marks, avx2.sharing = marksAVX2F64, sharingAVX2F64
	if !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512DQ || !cpu.X86.HasAVX512VL {
		return []*Set{avx2}
	}
	avx512 := &Set{
		Name: "avx512", BlockBytes: 512 << 10, Flops: 90e9, single: kernelsAVX512F32, double: kernelsAVX512F64,
		marks: marksAVX2F64, sharing: sharingAVX2F64,
	}
	return []*Set{avx512, avx2}
}
