package main

import (
	"context"
	"fmt"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/blocks"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/internal/atomicfile"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// blockResult is a product that has been written by blocks.
type blockResult struct {
	out     output
	scratch *atomicfile.File // that has it, if the output is a stream
	preview string
}

func (r *blockResult) commit() (preview string, err error) {
	if r.scratch != nil {
		if err := r.scratch.CopyTo(r.out); err != nil {
			return "", err
		}
	}
	return r.preview, r.out.commit()
}

func (r *blockResult) close() {
	if r.scratch != nil {
		r.scratch.Discard()
	}
}

// byBlocks multiplies arrays that do not fit in memory together.
func (c computation[T]) byBlocks(ctx context.Context) (_ unwritten, err error) {
	r, file := &blockResult{out: c.output}, c.output.file
	if c.output.isStream() {
		if r.scratch, err = atomicfile.Scratch(); err != nil {
			return nil, err
		}
		file = r.scratch
	}
	return r, c.writeBlocks(ctx, file, &r.preview)
}

// writeBlocks fills a file with the result.
func (c computation[T]) writeBlocks(ctx context.Context, file *atomicfile.File, preview *string) error {
	size := npy.FileSize(c.resultType, c.order.Result)
	if err := file.Reserve(size); err != nil && sysmem.Check(float64(size)) != nil {
		return fmt.Errorf("%w; the result would not fit in memory either", err)
	} else if err != nil {
		return err
	}
	writer, err := npy.NewBoxWriter[T](file, c.resultType, c.order.Result)
	if err != nil {
		return err
	}
	byBlocks, err := c.newJob(ctx)
	if err != nil {
		return err
	}
	byBlocks.Write = c.boxWriter(writer, file)
	if err := byBlocks.Run(ctx); err != nil {
		return err
	}
	c.ran.Elapsed += byBlocks.Adding
	*preview = writer.Sample.String()
	return nil
}

// newJob cuts the product into blocks. The job lacks only Write.
func (c computation[T]) newJob(ctx context.Context) (*blocks.Job[T], error) {
	team := parallel.Team{Threads: c.options.Threads}
	var readers [2]func([]T, npy.Box) error
	for i := range readers {
		err := timed(&c.ReadSeconds, func() (err error) {
			readers[i], err = c.source.boxes(i, team)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	cut, err := c.chooseCut()
	if err != nil {
		return nil, err
	}
	c.Blocks = cut.Count()
	return &blocks.Job[T]{
		Cut: cut, Team: team,
		Read: func(operand int, dst []T, box npy.Box) error {
			return timed(&c.ReadSeconds, func() error { return readers[operand](dst, box) })
		},
		Multiply: func(block int, p *matmul.Product[T], operands [2]int) error {
			c.block = block
			c.showProgress(0)
			if err := c.multiplyPart(ctx, p); err != nil {
				return err
			}
			return c.verifyPart(ctx, p, operands)
		},
	}, nil
}

// chooseCut keeps the sums whole in modular arithmetic, so that the bits do not depend on the memory.
func (j *job) chooseCut() (blocks.Cut, error) {
	arrays := blocks.Arrays{
		A: j.files[0].Header, B: j.files[1].Header, Result: j.order.Result,
		Symmetric: isRepeat(j.files, 1) && j.transposed[0] != j.transposed[1],
	}
	size := j.bytesPerElement()
	room := int(j.blockBytes) / size
	if j.options.Arithmetic != options.ModularArithmetic || j.resultType.IsInteger() {
		return blocks.Choose(arrays, room, size), nil
	}
	cut, held := blocks.ChooseWholeSums(arrays, room, size)
	if held > float64(room) {
		return cut, fmt.Errorf("modular arithmetic holds a whole row and a whole column, which take %v of the %v "+
			"that is left for the arrays; raise --memory",
			sysmem.Size(held*float64(size)), sysmem.Size(j.blockBytes))
	}
	return cut, nil
}

// boxWriter returns a job's Write. Once a box completes some rows, they set off
// for the disk, which leaves little to wait for at the end.
func (c computation[T]) boxWriter(writer *npy.BoxWriter[T], file *atomicfile.File) func([]T, npy.Box) error {
	var flushed int64
	return func(elements []T, box npy.Box) error {
		c.round(elements)
		return timed(&c.WriteSeconds, func() error {
			err := writer.Write(elements, box)
			if end := writer.EndOfRows(box); end > flushed && !c.output.isStream() {
				file.StartFlush(flushed, end-flushed)
				flushed = end
			}
			return err
		})
	}
}
