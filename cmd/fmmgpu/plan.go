package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/internal/engine"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/route"
	"github.com/fmmgpu/fmmgpu/internal/target"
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
func (f *productFlags) showPlan(command *cobra.Command, product ir.Product, example string, asJSON bool) error {
	e, err := engine.Open(engine.Settings{Options: f.options(), Logger: warnings(command)})
	if err != nil {
		return err
	}
	product.Scheme, product.Levels = e.Opened, e.Levels
	routed, err := routeAndPlan(command.Context(), e, product, example)
	if err := errors.Join(err, e.Close()); err != nil {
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
	Engine  string       `json:"engine"`
	Routing string       `json:"routing"`
	plan    fmt.Stringer // a *plan.Plan, or exactSums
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

func routeAndPlan(ctx context.Context, e *engine.Engine, product ir.Product, example string) (routedPlan, error) {
	if example != "" {
		hardware, err := target.Profile(example)
		if err != nil {
			return routedPlan{}, usageError{err}
		}
		planned, err := route.PlanFor(product, &e.Options, hardware.Target(int(e.Budget)))
		return routedPlan{"vulkan", "an example device was named", planned}, err
	}
	d, err := e.Router.Choose(ctx, &product, route.Direct)
	if err != nil {
		return routedPlan{}, err
	} else if d.Fault != nil {
		e.Logger.Warn("planning for the host", "error", d.Fault)
	}
	where := engine.Result{OnDevice: d.Executor != e.Host}
	if d.Unplanned && d.Arithmetic != ir.Native {
		return routedPlan{where.Engine(), d.Reason, exactSums{&product, e.Host.Target()}}, nil
	}
	planned, err := d.Executor.Plan(product.In(d.Arithmetic)) // which for a small product is its one classical step
	return routedPlan{where.Engine(), d.Reason, planned}, err
}

// exactSums describes a modular product that has no plan, with the keys that a plan's JSON has.
type exactSums struct {
	product *ir.Product
	host    *target.Target
}

func (s exactSums) String() string {
	const text = "The %d×%d · %d×%d product in %v has no plan and no workspace: the host sums each entry exactly,\n" +
		"which here beats moduli, and gives the same bits."
	a, b := s.product.A, s.product.B
	return fmt.Sprintf(text, a.Rows, a.Cols, b.Rows, b.Cols, s.product.Type)
}

func (s exactSums) MarshalJSON() ([]byte, error) {
	const secondsPerTerm = 12e-9 // on one thread
	m, k, n, none := s.product.A.Rows, s.product.A.Cols, s.product.B.Cols, []int{}
	return json.Marshal(map[string]any{
		"device": s.host.Name, "dtype": s.product.Type.String(), "m": m, "k": k, "n": n, "arithmetic": "modular",
		"scheme": "classical", "levels": 0, "guarded": false, "tile": []int{m, k, n}, "strip": []int{m, n},
		"moduli": 0, "groups": none, "kernel": "exact_sums",
		"budget_bytes": s.host.Budget, "device_bytes": 0, "workspace_bytes": 0,
		"predicted_seconds": secondsPerTerm * s.product.Flops() / 2 * s.host.Pace / float64(runtime.NumCPU()),
		"buffers":           none, "step_count": 0, "steps": none,
	})
}
