package cpu

import (
	"context"
	"fmt"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/exact"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/simd"
	"github.com/fmmgpu/fmmgpu/plan"
)

// run runs a plan on the memory of its buffers.
func run(ctx context.Context, crew *crew, p *plan.Plan, buffers [][]byte) (ir.Outcome, error) {
	modular := exact.Machine{Buffers: buffers, Team: crew.team}
	modular.Gemm = func(step *ir.Gemm, memory []float32) { gemm(crew, step, memory, memory, memory) }
	meter := crew.watch.Meter(p.Seconds() / crew.pace)
	var stages [ir.StageCount]time.Duration
	stage, since := ir.StageBase, time.Now()
	switchTo := func(next ir.Stage) { // a stage lasts until the next one's step, as the guard's work on the host does
		stages[stage] += time.Since(since)
		stage, since = next, time.Now()
	}
	outcome, err := p.RunWatched(func(step ir.Step) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		switchTo(step.Cost().Stage)
		execute := floatMachines[step.Type()]
		if !modular.Execute(step) && (execute == nil || !execute(crew, step, buffers)) {
			return fmt.Errorf("the host cannot carry out %v in %v", step, step.Type())
		}
		meter(step.Cost().Seconds)
		return nil
	}, crew.watch)
	switchTo(stage)
	outcome.Stages = stages
	return outcome, err
}

var floatMachines = ir.ByType[func(*crew, ir.Step, [][]byte) bool]{
	ir.Float32: execute[float32], ir.Float64: execute[float64],
}

// memory is a plan's buffers, as a step of one type sees them.
type memory[T ir.Real] [][]byte

func (m memory[T]) of(v ir.View) []T { return ir.Elements[T](m[v.Buffer]) }

// execute carries out a step in a floating-point type, or reports false if it does not know it.
func execute[T ir.Real](crew *crew, step ir.Step, buffers [][]byte) bool {
	m := memory[T](buffers)
	switch s := step.(type) {
	case ir.Gemm:
		gemm(crew, &s, m.of(s.A), m.of(s.B), m.of(s.C))
	case ir.Form:
		runForm(crew, s, m)
	case ir.Copy:
		matcopy.Copier[T]{Kernels: simd.Of[T](crew.set), Team: crew.team}.Run(s, m.of(s.Dst), m.of(s.Src))
	case ir.Inspect:
		s.Into.Threads = crew.team.Size()
		for _, v := range s.Views {
			s.Into.Matrices = append(s.Into.Matrices, ir.HostMatrix{View: v, Memory: buffers[v.Buffer]})
		}
	case ir.Pick:
		runPick(crew, s, m)
	case ir.Write:
		for i := range s.Dst.Rows {
			s.Type().Store(ir.Bytes(m.of(s.Dst)[s.Dst.At(0, i, 0):]), s.Values[i*s.Dst.Cols:][:s.Dst.Cols])
		}
	case ir.Read:
		for i := range s.Src.Rows {
			s.Type().Load(s.Values[i*s.Src.Cols:][:s.Src.Cols], ir.Bytes(m.of(s.Src)[s.Src.At(0, i, 0):]))
		}
	default:
		return false
	}
	return true
}
