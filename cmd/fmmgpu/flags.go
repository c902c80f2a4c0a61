package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// productFlags say where and how a product runs.
type productFlags struct {
	device, scheme string
	arithmetic     string
	levels         levelsValue
	memory         sizeValue
	threads        int
}

func (f *productFlags) register(command *cobra.Command) {
	flags := command.Flags()
	f.levels = fmm.AutoLevels
	flags.StringVar(&f.device, "device", "auto",
		"auto, gpu, vulkan, cpu, or an index or part of a name from 'fmmgpu devices'")
	flags.StringVar(&f.scheme, "scheme", scheme.Names()[0],
		"a name from 'fmmgpu schemes', or the PREFIX of PREFIX_{L,R,P}.sms")
	registerArithmetic(command, &f.arithmetic, options.AutoArithmetic)
	flags.Var(&f.levels, "levels", "levels of recursion; a number turns the accuracy guard off")
	flags.Var(&f.memory, "memory",
		"the most memory to hold on the device, such as 256MiB (default: most of what is free)")
	flags.IntVar(&f.threads, "threads", 0, "the most threads on the host (default: GOMAXPROCS)")
	suggest(command, "device", "auto", "gpu", "vulkan", "cpu")
	suggest(command, "scheme", scheme.Names()...)
}

func registerArithmetic(command *cobra.Command, value *string, usual string) {
	command.Flags().StringVar(value, "arithmetic", usual,
		"auto, native, or modular, which rounds each exact sum once and has the same bits everywhere")
	suggest(command, "arithmetic", options.Arithmetics...)
}

func (f *productFlags) options() options.Options {
	return options.Options{
		Device: options.CanonicalDevice(f.device), Scheme: f.scheme, Arithmetic: f.arithmetic,
		Levels: int(f.levels), Threads: f.threads, Budget: int64(f.memory),
	}
}

// suggest gives shells a flag's usual values.
func suggest(command *cobra.Command, flag string, values ...string) {
	complete := cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)
	_ = command.RegisterFlagCompletionFunc(flag, complete) // fails only for a missing flag
}

// arguments accepts exactly the named arguments.
func arguments(names ...string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) == len(names) {
			return nil
		} else if len(names) == 0 {
			return fmt.Errorf("%s takes no arguments, and got %q", command.Name(), args[0])
		}
		return fmt.Errorf("%s takes the %d arguments %s, and got %d",
			command.Name(), len(names), strings.Join(names, " "), len(args))
	}
}

// parseSizes parses dimensions that are at least least.
func parseSizes(texts []string, least int) ([]int, error) {
	sizes := make([]int, len(texts))
	for i, text := range texts {
		size, err := strconv.Atoi(text)
		if err != nil || size < least || size > 1<<31 {
			return nil, usagef("the size %q is not a whole number from %d to 2^31", text, least)
		}
		sizes[i] = size
	}
	return sizes, nil
}

type levelsValue int

func (v *levelsValue) Type() string { return "auto|N" }

func (v *levelsValue) String() string {
	if *v == fmm.AutoLevels {
		return "auto"
	}
	return strconv.Itoa(int(*v))
}

func (v *levelsValue) Set(text string) error {
	levels, err := strconv.Atoi(text)
	if text == "auto" {
		levels = fmm.AutoLevels
	} else if err != nil || levels < 0 {
		return errors.New("want auto, or a whole number from 0")
	}
	*v = levelsValue(levels)
	return nil
}

// sizeValue is a positive number of bytes, or 0 when not set.
type sizeValue sysmem.Size

func (v *sizeValue) Type() string   { return "SIZE" }
func (v *sizeValue) String() string { return strconv.FormatInt(int64(*v), 10) }

func (v *sizeValue) Set(text string) error {
	size, err := sysmem.ParseSize(text)
	*v = sizeValue(size)
	if err == nil && size == 0 {
		return errors.New("want more than 0 bytes")
	}
	return err
}

// dtypeValue is a type that results can have, or 0 when not set.
type dtypeValue npy.DType

var dtypeNames = []string{"float16", "float32", "float64", "complex64", "complex128", "int64"}

func (v *dtypeValue) Type() string { return "T" }

func (v *dtypeValue) String() string {
	if *v == 0 {
		return ""
	}
	return npy.DType(*v).String()
}

func (v *dtypeValue) Set(text string) error {
	dtype, err := npy.ParseDType(text)
	if err != nil || dtype.IsInteger() && dtype != npy.Int64 {
		return fmt.Errorf("want one of %s", strings.Join(dtypeNames, ", "))
	}
	*v = dtypeValue(dtype)
	return nil
}

// parsePrecision parses the dtype of a command that takes only the real ones.
func parsePrecision(text string) (ir.Type, error) {
	dtype, _ := npy.ParseDType(text)
	for _, t := range ir.Floats {
		if dtype != 0 && t.String() == dtype.String() {
			return t, nil
		}
	}
	return 0, usagef("the dtype %q is not float32 or float64", text)
}
