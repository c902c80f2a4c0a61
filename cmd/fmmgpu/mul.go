package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
)

// mulFlags are what the command line asks of mul.
type mulFlags struct {
	productFlags
	dtype                 dtypeValue
	path                  string
	verify, json, profile bool
	transpose             [2]bool
}

func mulCommand() *cobra.Command {
	var m mulFlags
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

// run opens the inputs, chooses a job from their headers, computes it, and writes the result.
func (m *mulFlags) run(command *cobra.Command, args []string) error {
	opened, err := new(m.options()).Check()
	if err != nil {
		return err
	} else if m.json && isStandardOutput(command, m.path) {
		return usagef("--json and -o - both need standard output")
	}
	r := record{progress: newProgress(command), logger: warnings(command)}
	defer r.progress.clear()

	start := time.Now()
	in, err := openInputs(args, command.InOrStdin(), m.transpose, &r)
	if err != nil {
		return err
	}
	defer in.close()
	r.ReadSeconds = time.Since(start).Seconds()

	j, err := chooseJob(m, in.files, opened)
	if err != nil {
		return explainShapes(in.files, m.transpose, err)
	}
	if r.Output = m.path; !command.Flags().Changed("output") {
		r.Output = defaultOutput(ofEach(in.files, (*npy.File).Stem))
	}
	out, err := createOutput(command, r.Output, true)
	if err != nil {
		return err
	}
	defer out.discard()

	var product unwritten
	defer func() {
		if product != nil {
			product.close()
		}
	}()
	err = in.guard(func() (err error) {
		product, err = compute(command.Context(), j, out, &r)
		return err
	})
	if err != nil {
		return err
	}

	in.close() // since the result may replace one
	if err := timed(&r.WriteSeconds, func() (err error) {
		r.preview, err = product.commit()
		return err
	}); err != nil {
		return err
	}
	return r.show(command, j, m.json, out.file != nil)
}

// timed adds the duration of work to seconds.
func timed(seconds *float64, work func() error) error {
	start := time.Now()
	defer func() { *seconds += time.Since(start).Seconds() }()
	return work()
}
