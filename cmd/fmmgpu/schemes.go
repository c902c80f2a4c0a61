package main

import (
	"fmt"
	"io"
	"math"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// schemeFigures holds nil for a figure that a scheme does not have.
type schemeFigures struct {
	Name            string         `json:"name"`
	Shape           [4]int         `json:"shape"`
	Growth          []growthFigure `json:"growth"`
	Gamma2          float64        `json:"gamma2"`
	Additions       [3]int         `json:"additions"`
	Scalings        [3]int         `json:"scalings"`
	Optimized       bool           `json:"optimized"`
	LeadingConstant *float64       `json:"leading_constant"`
}

type growthFigure struct {
	Norms    string   `json:"norms"`
	Factor   float64  `json:"factor"`
	Exponent *float64 `json:"exponent"`
}

func schemesCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:     "schemes [NAME|PREFIX]...",
		Short:   "Compute the schemes' growth factors and operation counts",
		Example: "  fmmgpu schemes\n  fmmgpu schemes accurate48 mine/3x3x6   # reads mine/3x3x6_{L,R,P}.sms",
		RunE: func(command *cobra.Command, names []string) error {
			if len(names) == 0 {
				names = scheme.Names()
			}
			var all []schemeFigures
			for _, name := range names {
				s, err := scheme.Open(name)
				if err != nil {
					return err
				}
				options.WarnOfIgnoredPrograms(warnings(command), s)
				all = append(all, figuresOf(s))
			}
			if asJSON {
				return printJSON(command.OutOrStdout(), all)
			}
			return printSchemes(command.OutOrStdout(), all)
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return command
}

func figuresOf(s *scheme.Scheme) schemeFigures {
	ifFinite := func(x float64) *float64 {
		if x-x != 0 {
			return nil
		}
		return &x
	}
	m, k, n, rank := s.Shape()
	cost := s.Cost()
	f := schemeFigures{
		Name: s.Name(), Shape: [4]int{m, k, n, rank}, Gamma2: s.Gamma2(),
		Additions: cost.Additions, Scalings: cost.Scalings, Optimized: cost.Optimized,
		LeadingConstant: ifFinite(cost.LeadingConstant),
	}
	norms := map[string]float64{"inf": math.Inf(1), "2": 2}
	for _, pair := range [][2]string{{"inf", "inf"}, {"inf", "2"}, {"2", "inf"}, {"2", "2"}} {
		factor := s.Growth(norms[pair[0]], norms[pair[1]])
		exponent := math.Log(factor) / math.Log(float64(k))
		f.Growth = append(f.Growth, growthFigure{pair[0] + "," + pair[1], factor, ifFinite(exponent)})
	}
	return f
}

func printSchemes(w io.Writer, all []schemeFigures) error {
	optional := func(x *float64) string {
		if x == nil {
			return "-"
		}
		return fmt.Sprintf("%.3f", *x)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	say(table, "Growth factors, with the error exponent log_k γ in brackets\n")
	say(table, "scheme\tshape\tγ∞,∞\tγ∞,2\tγ2,∞\tγ2,2\tγ2")
	for _, f := range all {
		line := fmt.Sprintf("%s\t%d×%d×%d:%d", f.Name, f.Shape[0], f.Shape[1], f.Shape[2], f.Shape[3])
		for _, g := range f.Growth {
			line += fmt.Sprintf("\t%.3f (%s)", g.Factor, optional(g.Exponent))
		}
		say(table, "%s\t%.3f", line, f.Gamma2)
	}
	say(table, "\nAdditions + scalings in one level; accurate48-alt leaves out its changes of basis\n")
	say(table, "scheme\tL\tR\tP\ttotal\tleading constant")
	for _, f := range all {
		line, total, mark := f.Name, 0, ""
		for side, additions := range f.Additions {
			line, total = line+fmt.Sprintf("\t%d+%d", additions, f.Scalings[side]), total+additions+f.Scalings[side]
		}
		if !f.Optimized {
			mark = " *"
		}
		say(table, "%s\t%d\t%s%s", line, total, optional(f.LeadingConstant), mark)
	}
	say(table, "\n* The programs are derived from the tables, so shorter ones may exist.")
	return table.Flush()
}
