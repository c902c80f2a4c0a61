// Command compilerstats compiles every default pipeline with the lab's compilers for
// six vendors' chips, and prints their statistics as Markdown tables. It runs
// nothing, and fails if a pipeline spills. It must start in the repository's root.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"regexp"
	"runtime"
	"strings"
)

// Mali comes first because it is the slowest, under an emulator.
const defaultChips = "g610,turing,ampere,navi21,navi31,phoenix,gfx1201,tgl,dg2,bmg,m1,a630,a750"

// exitShortfall is the status of a chip's process whose table is whole, but shows a fault.
const exitShortfall = 3

var (
	chipList = flag.String("chips", defaultChips, "the lab's devices")
	all      = flag.Bool("all", false, "include the tuner's other candidates, which may spill")
	only     = flag.String("only", "", "a regular expression for the rows, such as 'float32 tiled'")
	listings = flag.Bool("listings", false, "print the assembly of each row's first pipeline")
	inLab    = flag.String("in-lab", "", "the chip that this process was started on (internal)")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	filter, err := regexp.Compile(*only)
	switch {
	case err != nil:
	case *inLab != "":
		err = tabulate(*inLab, filter)
	default:
		err = tabulateEach(strings.Split(*chipList, ","))
	}
	if _, short := errors.AsType[shortfall](err); short {
		log.Print(err)
		os.Exit(exitShortfall)
	} else if err != nil {
		log.Fatal(err)
	}
}

// tabulateEach prints the chips' tables in order, and compiles for several at a time.
func tabulateEach(names []string) (failures error) {
	for _, name := range names {
		if _, known := chips[name]; !known {
			return fmt.Errorf("there is no chip %q; see docs/lab.md", name)
		}
	}
	if err := buildLab(names); err != nil {
		return err
	}
	type outcome struct {
		table []byte
		err   error
	}
	outcomes, waiting := make([]chan outcome, len(names)), make(chan int, len(names))
	for i := range names {
		outcomes[i] = make(chan outcome, 1)
		waiting <- i
	}
	close(waiting)
	for range runtime.NumCPU() {
		go func() {
			for i := range waiting {
				table, err := tableOf(names[i])
				outcomes[i] <- outcome{table, err}
			}
		}()
	}
	for _, next := range outcomes {
		done := <-next
		fmt.Printf("%s\n", done.table)
		failures = errors.Join(failures, done.err)
	}
	fmt.Println("These are statistics of Mesa's compilers, the worst of each row's pipelines. Nothing was run.")
	return failures
}
