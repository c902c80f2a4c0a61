package main

import (
	"cmp"
	"fmt"
	"log/slog"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// mul is one run of the command.
type mul struct {
	productFlags
	dtype                 dtypeValue
	path                  string
	verify, json, profile bool
	transpose             [2]bool

	files      []*npy.File // nil once closed
	resultType npy.DType
	order      *matmul.Order
	shape      matmul.Shape // of its last product
	budget     budget
	engine     *fmm.Engine
	opened     *scheme.Scheme
	forced     *scheme.Scheme // nil unless levels are forced
	output     output
	progress   *progress
	logger     *slog.Logger

	block                 int        // the block, or the product of a chain, that is running, from 0
	ran                   fmm.Report // of the blocks so far
	overflows, underflows int        // of float16
	warnedOfRange         bool
	summary               summary
}

func mulCommand() *cobra.Command {
	var m mul
	command := &cobra.Command{
		Use:   "mul A B [C ...]",
		Short: "Multiply two arrays as numpy.matmul does, or a chain of them",
		Long: `Multiply two arrays as numpy.matmul does, or a chain of them in the cheapest order.

Each is a .npy file, file.npz:name, file.safetensors:name, or - for standard
input. Floats and complex numbers give numpy's result type; integers and bools
give exact int64. Two plain files and their product may be larger than memory,
or than --memory.`,
		Example: `  fmmgpu mul a.npy b.npy                        # writes a_x_b.npy
  fmmgpu mul a.npy b.npy -o c.npy --device vulkan --verify
  fmmgpu mul x.npy x.npy --transpose-a          # the Gram matrix
  fmmgpu mul x.npy model.safetensors:fc.weight --transpose-b
  fmmgpu mul a.npy b.npy c.npy -o abc.npy
  fmmgpu mul data.npz:x data.npz:w --dtype float32 --json
  fmmgpu mul huge.npy large.npy --memory 2GiB   # by blocks
  cat a.npy b.npy | fmmgpu mul - - -o - > c.npy`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 2 {
				return fmt.Errorf("mul takes at least 2 arguments A B, and got %d", len(args))
			} else if len(args) > matmul.MaxChain {
				return fmt.Errorf("a chain of %d arrays is over the limit of %d", len(args), matmul.MaxChain)
			}
			return nil
		},
		RunE: m.run,
	}
	m.register(command)
	flags := command.Flags()
	flags.Lookup("memory").Usage = "the most memory for the arrays and the workspace, and on a device, " +
		"such as 256MiB (default: most of what is free)"
	flags.StringVarP(&m.path, "output", "o", "",
		"the result's `FILE`, or - for standard output (default: <A>_x_<B>.npy)")
	flags.Var(&m.dtype, "dtype", "the result's type: float16, float32, float64, complex64, complex128 or int64")
	flags.BoolVar(&m.transpose[0], "transpose-a", false, "swap the last two axes of A, with no copy")
	flags.BoolVar(&m.transpose[1], "transpose-b", false, "swap the last two axes of B, with no copy")
	flags.BoolVar(&m.verify, "verify", false, "check the result against the host reference, and fail on a miss")
	flags.BoolVar(&m.json, "json", false, "print one JSON object instead of the summary")
	flags.BoolVar(&m.profile, "profile", false, "time each stage: upload, guard, L, R, base, P, download")
	suggest(command, "dtype", dtypeNames...)
	return command
}

func (m *mul) run(command *cobra.Command, args []string) (err error) {
	m.opened, err = new(m.options()).Check()
	if err != nil {
		return err
	} else if m.json && isStandardOutput(command, m.path) {
		return usagef("--json and -o - both need standard output")
	}
	m.logger = warnings(command)
	defer m.closeInputs()
	if err := m.openInputs(args, command.InOrStdin()); err != nil {
		return err
	}
	if err := m.sizeUp(); err != nil {
		return m.explainShapes(err)
	}
	if !command.Flags().Changed("output") {
		m.path = defaultOutput(ofEach(m.files, (*npy.File).Stem))
	}
	m.output, err = createOutput(command, m.path, true)
	if err != nil {
		return err
	}
	defer m.output.discard()

	m.progress = newProgress(command)
	defer m.progress.clear()
	if err := m.openEngine(); err != nil {
		return err
	}
	defer m.engine.Close() //nolint:errcheck // after an earlier error; finishComputing closes it otherwise
	if err := m.guardInputs(func() error { return m.compute(command.Context()) }); err != nil {
		return err
	}
	m.progress.clear()
	return m.report(command)
}

// sizeUp finds the result's type and shape, and divides the memory, from the headers alone.
func (m *mul) sizeUp() (err error) {
	m.resultType = cmp.Or(npy.DType(m.dtype), resultType(m.files))
	m.order, err = matmul.CheapestOrder(ofEach(m.files, func(f *npy.File) []int { return f.Shape }))
	if err != nil {
		return err
	}
	m.shape = m.order.Shape
	m.summary.products = len(m.files) - 1
	if m.isChain() {
		names := ofEach(m.files, nameOf)
		for i, transposed := range m.transpose {
			if transposed {
				names[i] += "ᵀ"
			}
		}
		m.summary.Order = m.order.Format(names)
	}
	m.budget, err = m.divideMemory()
	return err
}

func (m *mul) isChain() bool { return m.summary.products > 1 }

func (m *mul) openEngine() (err error) {
	if m.resultType.IsInteger() {
		m.levels = max(m.levels, 0)
	}
	m.threads = cmp.Or(m.threads, runtime.GOMAXPROCS(0)) // which whole raises
	options := []fmm.Option{
		fmm.WithDevice(m.device), fmm.WithScheme(m.scheme), fmm.WithLevels(int(m.levels)),
		fmm.WithMemory(m.budget.engine), fmm.WithThreads(m.threads), fmm.WithLogger(m.logger),
		fmm.WithArithmetic(m.arithmetic), fmm.WithProgress(m.showProgress),
	}
	if m.profile {
		options = append(options, fmm.WithProfile())
	}
	if m.levels > 0 {
		m.forced = m.opened
	}
	return timed(&m.summary.SetupSeconds, func() error {
		m.engine, err = fmm.Open(options...)
		return err
	})
}

// showProgress takes the fraction that is done of the current block.
func (m *mul) showProgress(fraction float64) {
	m.progress.show("multiplying", (float64(m.block)+fraction)/float64(m.summary.Blocks*m.summary.products))
}

// timed adds the duration of work to seconds.
func timed(seconds *float64, work func() error) error {
	start := time.Now()
	defer func() { *seconds += time.Since(start).Seconds() }()
	return work()
}

func (m *mul) report(command *cobra.Command) error {
	if m.overflows > 0 {
		m.logger.Warn("entries overflow float16 and are written as inf; --dtype float32 keeps them",
			"count", m.overflows)
	}
	if m.underflows > 0 {
		m.logger.Warn("entries underflow float16 and are written as 0; --dtype float32 keeps them",
			"count", m.underflows)
	}
	m.summary.describe(m)
	switch {
	case m.json:
		return printJSON(command.OutOrStdout(), m.summary)
	case m.output.file == nil:
		m.summary.print(command.ErrOrStderr(), false)
	default:
		m.summary.print(command.OutOrStdout(), true)
	}
	return nil
}
