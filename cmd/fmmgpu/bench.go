package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/bench"
)

func benchCommand() *cobra.Command {
	var options bench.SpeedOptions
	var results resultFlags
	var sizes []string
	command := &cobra.Command{
		Use:   "bench [A B]",
		Short: "Compare gonum, OpenBLAS, the host engine and each Vulkan device",
		Long: `Compare gonum, OpenBLAS, the host engine and each Vulkan device, in about a minute.

The tasks are gemm (one product), chain (ten products, resident or by round
trips) and adapter (gonum's Mul, Solve and Cholesky, with and without it).

A contender is gonum, cblas, or DEVICE/METHOD. DEVICE is cpu, auto, vulkan for
each Vulkan device, or an index. METHOD is an arithmetic (auto, native or
modular), modular:LEVELS, or in native arithmetic classical, SCHEME:LEVELS, or
half-memory, which has a budget of half the three matrices.

With the arrays A and B, named as for mul, the gemm task multiplies them in place
of random matrices.`,
		Example: `  fmmgpu bench -o speed.json -o speed.svg
  fmmgpu bench a.npy b.npy --contenders cblas,cpu/classical,cpu/auto
  fmmgpu bench --sizes 4096,8192x512x8192 --dtypes float64 --contenders cblas,cpu/auto
  fmmgpu bench --sizes 2048 --contenders vulkan/classical,vulkan/accurate48:1 --profile`,
		Args: func(command *cobra.Command, args []string) error {
			switch {
			case len(args) == 0:
				return nil
			case sizes != nil:
				return errors.New("give A and B or --sizes, not both")
			case options.Tasks != nil && !slices.Equal(options.Tasks, []string{"gemm"}):
				return errors.New("only the gemm task takes A and B")
			}
			return arguments("A", "B")(command, args)
		},
		RunE: func(command *cobra.Command, args []string) error {
			for _, size := range sizes {
				shape, err := parseSizes(strings.Split(strings.ReplaceAll(size, "×", "x"), "x"), 1)
				if err != nil {
					return err
				} else if len(shape) != 1 && len(shape) != 3 {
					return usagef("the size %q is not N or MxKxN", size)
				}
				options.Shapes = append(options.Shapes, [3]int{shape[0], shape[1%len(shape)], shape[2%len(shape)]})
			}
			for i, dtype := range options.Dtypes {
				precision, err := parsePrecision(dtype)
				if err != nil {
					return err
				}
				options.Dtypes[i] = precision.String()
			}
			if options.Repeats < 1 {
				return usagef("--repeats must be at least 1")
			}
			if options.Tasks == nil && (sizes != nil || options.Contenders != nil) {
				options.Tasks = []string{"gemm"}
			}
			return results.run(command, func(progress func(string, float64)) (*bench.Results, error) {
				if len(args) > 0 {
					if err := loadOperands(&options, args, command.InOrStdin(), warnings(command)); err != nil {
						return nil, err
					}
				}
				options.Progress = progress
				return bench.Speed(command.Context(), options)
			})
		},
	}
	flags := command.Flags()
	flags.StringSliceVar(&options.Tasks, "tasks", nil,
		"gemm, chain, adapter (default: all, or gemm with --sizes or --contenders)")
	flags.StringSliceVar(&sizes, "sizes", nil, "each N or MxKxN (default for gemm: 200,640,2048)")
	flags.StringSliceVar(&options.Dtypes, "dtypes", nil, "float32, float64 (default: both, or that of A and B)")
	flags.StringSliceVar(&options.Contenders, "contenders", nil,
		"who runs the gemm task (default: gonum, cblas, the host and four methods on Vulkan)")
	flags.StringVar(&options.CBLAS, "cblas", "", "the CBLAS `LIBRARY` to load (default: OpenBLAS, if present)")
	flags.IntVar(&options.Repeats, "repeats", 3, "timed samples of each contender")
	flags.BoolVar(&options.Profile, "profile", false, "also give each stage's milliseconds")
	results.register(command)
	return command
}
