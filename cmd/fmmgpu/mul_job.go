package main

import (
	"cmp"
	"runtime"
	"slices"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// job is all that mul chooses from its flags and the inputs' headers. It does not change afterwards.
type job struct {
	files           []*npy.File
	transposed      [2]bool
	resultType      npy.DType
	order           *matmul.Order
	options         options.Options // of the engine
	forced          *scheme.Scheme  // nil unless levels are forced
	blockBytes      int64           // for the buffers of a product by blocks; 0 if the arrays are held whole
	verify, profile bool
}

func chooseJob(flags *mulFlags, files []*npy.File, opened *scheme.Scheme) (_ *job, err error) {
	j := &job{
		files: files, transposed: flags.transpose, resultType: cmp.Or(npy.DType(flags.dtype), resultType(files)),
		options: flags.options(), verify: flags.verify, profile: flags.profile,
	}
	j.order, err = matmul.CheapestOrder(ofEach(files, shapeOf))
	if err != nil {
		return nil, err
	}
	if j.resultType.IsInteger() {
		j.options.Levels = max(j.options.Levels, 0)
	}
	if j.options.Levels > 0 {
		j.forced = opened
	}
	j.options.Threads = cmp.Or(j.options.Threads, runtime.GOMAXPROCS(0)) // which whole raises
	b, err := j.divideMemory()
	j.blockBytes, j.options.Budget = b.blocks, b.engine
	return j, err
}

func (j *job) products() int { return len(j.files) - 1 }
func (j *job) isChain() bool { return j.products() > 1 }

// verifiesNarrowed reports whether the run verifies a product of doubles that it rounds to single precision.
func (j *job) verifiesNarrowed() bool {
	return j.verify && slices.ContainsFunc(j.files, func(f *npy.File) bool { return npy.Narrows(f.DType, j.resultType) })
}

// resultType starts from a float if there is one, since two small integers would give int64.
func resultType(files []*npy.File) npy.DType {
	types := ofEach(files, (*npy.File).ValueType)
	result := types[max(0, slices.IndexFunc(types, func(d npy.DType) bool { return !d.IsInteger() }))]
	for _, dtype := range types {
		result = npy.ResultType(result, dtype)
	}
	return result
}
