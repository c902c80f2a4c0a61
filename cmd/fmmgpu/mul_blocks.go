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

// byBlocks multiplies arrays that do not fit in memory together. The result for
// a stream goes to a temporary file first.
func (c computation[T]) byBlocks(ctx context.Context) error {
	if !c.output.isStream() {
		return c.writeBlocks(ctx, c.output.file, c.output.commit)
	}
	scratch, err := atomicfile.Scratch()
	if err != nil {
		return err
	}
	defer scratch.Discard()
	return c.writeBlocks(ctx, scratch, func() error {
		if err := scratch.CopyTo(c.output); err != nil {
			return err
		}
		return c.output.commit()
	})
}

// writeBlocks fills a file with the result, and then delivers it.
func (c computation[T]) writeBlocks(ctx context.Context, file *atomicfile.File, deliver func() error) error {
	size := npy.FileSize(c.resultType, c.shape.Result)
	if err := file.Reserve(size); err != nil && sysmem.Check(float64(size)) != nil {
		return fmt.Errorf("%w; the result would not fit in memory either", err)
	} else if err != nil {
		return err
	}
	writer, err := npy.NewBoxWriter[T](file, c.resultType, c.shape.Result)
	if err != nil {
		return err
	}
	job, err := c.newJob(ctx)
	if err != nil {
		return err
	}
	job.Write = c.boxWriter(writer, file)
	if err := job.Run(ctx); err != nil {
		return err
	}
	c.ran.Elapsed += job.Adding
	c.summary.preview = writer.Sample.String()
	if err := c.finishComputing(); err != nil {
		return err
	}
	return timed(&c.summary.WriteSeconds, deliver)
}

// newJob cuts the product into blocks. The job lacks only Write.
func (c computation[T]) newJob(ctx context.Context) (*blocks.Job[T], error) {
	team := parallel.Team{Threads: c.threads}
	var readers [2]func([]T, npy.Box) error
	for i := range readers {
		err := timed(&c.summary.ReadSeconds, func() (err error) {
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
	c.summary.Blocks = cut.Count()
	return &blocks.Job[T]{
		Cut: cut, Team: team,
		Read: func(operand int, dst []T, box npy.Box) error {
			return timed(&c.summary.ReadSeconds, func() error { return readers[operand](dst, box) })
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
func (m *mul) chooseCut() (blocks.Cut, error) {
	arrays := blocks.Arrays{
		A: m.files[0].Header, B: m.files[1].Header, Result: m.shape.Result,
		Symmetric: isRepeat(m.files, 1) && m.transpose[0] != m.transpose[1],
	}
	size := m.bytesPerElement()
	room := int(m.budget.blocks) / size
	if m.arithmetic != options.ModularArithmetic || m.resultType.IsInteger() {
		return blocks.Choose(arrays, room, size), nil
	}
	cut, held := blocks.ChooseWholeSums(arrays, room, size)
	if held > float64(room) {
		return cut, fmt.Errorf("modular arithmetic holds a whole row and a whole column, which take %v of the %v "+
			"that is left for the arrays; raise --memory",
			sysmem.Size(held*float64(size)), sysmem.Size(m.budget.blocks))
	}
	return cut, nil
}

// boxWriter returns a job's Write. Once a box completes some rows, they set off
// for the disk, which leaves little to wait for at the end.
func (c computation[T]) boxWriter(writer *npy.BoxWriter[T], file *atomicfile.File) func([]T, npy.Box) error {
	var flushed int64
	return func(elements []T, box npy.Box) error {
		c.round(elements)
		return timed(&c.summary.WriteSeconds, func() error {
			err := writer.Write(elements, box)
			if end := writer.EndOfRows(box); end > flushed && !c.output.isStream() {
				file.StartFlush(flushed, end-flushed)
				flushed = end
			}
			return err
		})
	}
}
