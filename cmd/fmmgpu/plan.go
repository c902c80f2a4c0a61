package main

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
)

func planCommand() *cobra.Command {
	var flags productFlags
	var dtype, example string
	var asJSON bool
	command := &cobra.Command{
		Use:   "plan M K N",
		Short: "Show how an M×K by K×N product would run, without running it",
		Example: `  fmmgpu plan 4096 4096 4096 --device vulkan
  fmmgpu plan 20000 20000 20000 --example discrete --memory 2GiB --json`,
		Args: arguments("M", "K", "N"),
		RunE: func(command *cobra.Command, args []string) error {
			sizes, err := parseSizes(args, 1)
			if err != nil {
				return err
			}
			precision, err := parsePrecision(dtype)
			if err != nil {
				return err
			}
			product := ir.Dense(precision, sizes[0], sizes[1], sizes[2])
			if slices.Max([]int{sizes[0] * sizes[1], sizes[1] * sizes[2], sizes[0] * sizes[2]}) > 1<<40 {
				return usagef("no matrix may have over 2^40 elements")
			} else if example != "" && command.Flags().Changed("device") {
				return usagef("give --device or --example, not both")
			}
			return flags.showPlan(command, product, example, asJSON)
		},
	}
	flags.register(command)
	command.Flags().StringVar(&dtype, "dtype", "float64", "float32 or float64")
	command.Flags().StringVar(&example, "example", "",
		"plan for an example device instead: "+strings.Join(target.Profiles, ", "))
	command.Flags().StringVar(&example, "profile", "", "another name for --example")
	command.Flags().Lookup("profile").Hidden = true
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	suggest(command, "example", target.Profiles...)
	return command
}

// showPlan prints the router's decision, as a first product would get it, and that executor's plan.
func (f *productFlags) showPlan(command *cobra.Command, product ir.Product, example string, asJSON bool) (err error) {
	chosen := f.options()
	product.Levels = chosen.Levels
	product.Scheme, err = chosen.Check()
	if err != nil {
		return err
	}
	options.WarnOfIgnoredPrograms(warnings(command), product.Scheme)
	routed := routedPlan{Engine: "vulkan", Routing: "an example device was named"}
	if example != "" {
		routed.plan, err = planForExample(product, example, chosen)
	} else {
		routed, err = planForThisMachine(command, product, chosen)
	}
	if err != nil {
		return err
	}
	if asJSON {
		return printJSON(command.OutOrStdout(), routed)
	}
	say(command.OutOrStdout(), "Runs on %s: %s.\n", routed.Engine, routed.Routing)
	say(command.OutOrStdout(), "%s", strings.TrimSpace(routed.plan.String()))
	return nil
}

type routedPlan struct {
	Engine  string `json:"engine"`
	Routing string `json:"routing"`
	plan    *plan.Plan
}

// MarshalJSON puts the decision's fields before the plan's, in one object.
func (r routedPlan) MarshalJSON() ([]byte, error) {
	type decision routedPlan // without this method
	head, errHead := json.Marshal(decision(r))
	tail, errTail := json.Marshal(r.plan)
	if err := errors.Join(errHead, errTail); err != nil {
		return nil, err
	}
	return slices.Concat(head[:len(head)-1], []byte(","), tail[1:]), nil
}

// planForExample takes the arithmetic that the example's model finds faster.
func planForExample(product ir.Product, example string, chosen options.Options) (*plan.Plan, error) {
	hardware, err := target.Profile(example)
	if err != nil {
		return nil, usageError{err}
	}
	t, allowed := hardware.Target(int(chosen.Budget)), route.ArithmeticsOf(&chosen, product.Precision)
	product.Budget = t.Budget
	best, err := plan.Build(product.In(allowed.Preferred), t)
	if err == nil && allowed.Compete {
		if other, err := plan.Build(product.In(allowed.Other), t); err == nil && other.Seconds() < best.Seconds() {
			best = other
		}
	}
	return best, err
}

func planForThisMachine(command *cobra.Command, product ir.Product, chosen options.Options) (_ routedPlan, err error) {
	logger := warnings(command)
	host := cpu.New(chosen.Threads, int(chosen.Budget))
	gpus := route.NewGPUs(chosen, host, 0, logger)
	defer func() { err = errors.Join(err, gpus.Close()) }()
	allowed := route.ArithmeticsOf(&chosen, product.Precision)
	decision, err := route.Choose(command.Context(), &product, route.PolicyOf(&chosen), allowed, host, gpus)
	if err != nil {
		return routedPlan{}, err
	}
	if decision.Fault != nil {
		logger.Warn("planning for the host", "error", decision.Fault)
	}
	routed := routedPlan{Engine: "vulkan", Routing: decision.Reason}
	if decision.Executor == host {
		routed.Engine = "cpu"
	}
	routed.plan, err = decision.Executor.Plan(product.In(decision.Arithmetic))
	return routed, err
}
