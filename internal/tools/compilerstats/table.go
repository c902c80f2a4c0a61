package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// tabulate prints the table of the chip that this process runs on. It fails if a default
// pipeline spills, or a kernel on residues lacks the instruction that it was written for.
func tabulate(chip string, filter *regexp.Regexp) (faults error) {
	c, err := openCompiler(*listings)
	if err != nil {
		return err
	}
	v := vendors[chip]
	fmt.Printf("## %s %s (%s)\n\n", v.name, chip, c.driver)
	fmt.Printf("| type | shader | pipelines | registers | spills | %s | instructions |\n", v.occupancyUnit)
	fmt.Println("|---|---|--:|--:|--:|--:|--:|")
	var findings []string
	for _, p := range ir.KernelTypes {
		if !c.hardware.Supports(p) {
			continue
		}
		rows, err := rowsFor(c.hardware, p, *all)
		if err != nil {
			return err
		}
		for _, r := range rows {
			name := fmt.Sprint(p, " ", r.name)
			if !filter.MatchString(name) {
				continue
			}
			f, listing, err := measure(c, v, r)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			fmt.Printf("| %v | %s | %d | %d | %d | %d | %d |\n%s",
				p, r.name, len(r.pipelines), f.registers, f.spills, f.occupancy, f.instructions, listing)
			if name := v.integerInstructions[r.family]; name != "" {
				count, err := c.countInLoops(r.pipelines[0], name)
				if count == 0 {
					faults = errors.Join(faults, err, fmt.Errorf("%s has no %s in a loop", r.name, name))
				}
				findings = append(findings, fmt.Sprintf("%s has %d of `%s` in its inner loop.", r.name, count, name))
			}
			if f.spills > 0 && !r.optional {
				faults = errors.Join(faults, fmt.Errorf("%s spills", name))
			}
		}
	}
	if findings != nil {
		fmt.Printf("\n%s\n", strings.Join(findings, "\n"))
	}
	// Navi 21 is older than AMD's matrix units.
	if *only == "" && chip != "navi21" && len(findings) < len(v.integerInstructions) {
		faults = errors.Join(faults, errors.New("a kernel on matrices or on dot products is not among the defaults"))
	}
	return faults
}

// measure returns the worst figures of a row's pipelines, and the listing of its first.
func measure(c *compiler, v vendor, r row) (total figures, firstListing string, err error) {
	total.occupancy = math.MaxInt
	for _, pipeline := range r.pipelines {
		statistics, listing, err := c.compile(pipeline)
		if err != nil {
			return figures{}, "", err
		}
		f, err := v.read(statistics)
		if err != nil {
			return figures{}, "", err
		}
		total, firstListing = worst(total, f), cmp.Or(firstListing, listing)
	}
	return total, firstListing, nil
}
