package main

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// shortfall is a fault in our shaders, as against a failure to compile them.
type shortfall struct{ error }

// tabulate prints the table of the chip that this process runs on. It fails if a default
// pipeline spills, or a default kernel's inner loop fails one of its vendor's checks.
func tabulate(name string, filter *regexp.Regexp) error {
	c, err := openCompiler()
	if err != nil {
		return err
	}
	t := table{compiler: c, chip: chips[name]}
	fmt.Printf("## %s %s (%s; %s)\n\n", t.name, name, strings.TrimSpace(c.hardware.Name), c.driver)
	fmt.Printf("| type | shader | pipelines | registers | spills | %s | instructions |\n", t.occupancyUnit)
	fmt.Println("|---|---|--:|--:|--:|--:|--:|")
	for _, p := range ir.KernelTypes {
		if !c.hardware.Supports(p) {
			continue
		}
		rows, err := rowsFor(c.hardware, p, *all)
		if err != nil {
			return err
		}
		if p == ir.Int8 && rows[0].family != t.residues {
			t.fault("the main kernel on residues is %s, and no %s", rows[0].name, t.residues)
		}
		for _, r := range rows {
			if !filter.MatchString(fmt.Sprint(p, " ", r.name)) {
				continue
			}
			if err := t.printRow(p, r); err != nil {
				return fmt.Errorf("%v %s: %w", p, r.name, err)
			}
		}
	}
	if t.findings != nil {
		fmt.Printf("\nInner loops:\n\n%s\n", strings.Join(t.findings, "\n"))
	}
	if t.faults != nil {
		return shortfall{t.faults}
	}
	return nil
}

type table struct {
	*compiler
	chip
	findings []string
	faults   error
}

func (t *table) fault(format string, args ...any) {
	t.faults = errors.Join(t.faults, fmt.Errorf(format, args...))
}

func (t *table) printRow(p ir.Type, r row) error {
	checks := t.loopChecks[r.family]
	f, listing, err := t.measure(r, *listings || checks != nil)
	if err != nil {
		return err
	}
	fmt.Printf("| %v | %s | %d | %d | %d | %d | %d |\n",
		p, r.name, len(r.pipelines), f.registers, f.spills, f.occupancy, f.instructions)
	if *listings {
		fmt.Print(listing)
	}
	if f.spills > 0 && !r.optional {
		t.fault("%v %s spills", p, r.name)
	}
	var found []string
	for _, check := range checks {
		finding, good := check(longestLoop(listing), f)
		if !good && !r.optional {
			t.fault("%v %s falls short, with %s", p, r.name, finding)
		}
		found = append(found, finding)
	}
	if found != nil {
		t.findings = append(t.findings, fmt.Sprintf("- %v %s: %s", p, r.name, strings.Join(found, ", ")))
	}
	return nil
}

// measure returns the worst figures of a row's pipelines, and if asked the listing of its first.
func (t *table) measure(r row, withListing bool) (total figures, firstListing string, err error) {
	total.occupancy = math.MaxInt
	for i, pipeline := range r.pipelines {
		statistics, listing, err := t.compile(pipeline, withListing && i == 0)
		if err != nil {
			return figures{}, "", err
		}
		f, err := t.read(statistics)
		if err != nil {
			return figures{}, "", err
		}
		total, firstListing = worst(total, f), firstListing+listing
	}
	return total, firstListing, nil
}
