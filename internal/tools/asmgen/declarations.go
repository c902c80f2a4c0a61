package main

import (
	"fmt"
	"go/format"
	"maps"
	"slices"
	"strings"
)

// signatures holds each kind of kernel's parameters, with E for the element type.
var signatures = map[string]string{
	"tile":      "call *Tile[E]",
	"dots":      "call *Dots[E]",
	"copy":      "call *Move[E]",
	"transpose": "call *Move[E]",
	"expand":    "call *Move[E]",
	"Combine":   "dst, x, y *E, ahead uintptr, n int, a, b E",
	"Scale":     "dst, x, y *E, n int, a E",
	"Stream":    "dst, src *E, runs, length, step int",
	"LongDot":   "sums, x, y *E, n int",
	"form":      "call *Form[E]",
	"scan":      "call *Scan[E]",
	"Marks":     "values, factors *E, marks *byte, sums *E, n int, low, high E",
	"Sharing":   "row, groups *uint64, count, enough int, passed *int",
}

// arguments is the layout of a struct of package simd: fields of one word each,
// and then fields of the element type.
type arguments struct {
	name            string
	words, elements string
}

var (
	tileArguments = arguments{
		"Tile",
		"A B C Start Ahead AheadStep ARow AStep BStep CRow Depth Count ANext BNext CNext rows cols",
		"Alpha Beta",
	}
	dotsArguments = arguments{"Dots", "A B Sums ARow BCol Depth Count cols", ""}
	moveArguments = arguments{"Move", "Dst Src DstRow SrcRow Rows Cols", "Signs"}
	formArguments = arguments{"Form", "In Out Ahead Spare Runs Length Step", ""}
	scanArguments = arguments{"Scan", "Stats X Scales Tags Step Count Width", ""}
)

func (a arguments) offset(field string, e element) int {
	words := strings.Fields(a.words)
	if i := slices.Index(words, field); i >= 0 {
		return 8 * i
	}
	i := slices.Index(strings.Fields(a.elements), field)
	if i < 0 {
		panic(a.name + " has no field " + field)
	}
	return 8*len(words) + i*e.size
}

// declarations collects the Go side of one architecture's kernels.
type declarations struct{ strings.Builder }

func (d *declarations) printf(format string, args ...any) { fmt.Fprintf(&d.Builder, format, args...) }

// add declares a kernel and returns its name.
func (d *declarations) add(kind, variant string, e element) string {
	name := strings.ToLower(kind) + variant + e.suffix
	d.printf("\n//go:noescape\nfunc %s(%s)\n", name, strings.ReplaceAll(signatures[kind], "E", e.name))
	return name
}

// table is one value of simd.Kernels, by the names of its functions.
type table struct {
	lanes, tileCols int
	fullTiles       [tileRows]string
	narrowTiles     [tileRows][]string
	dots            []string
	others          map[string]string // by field
}

func (d *declarations) addTable(set string, e element, t table) {
	list := func(names []string) string { return "{" + strings.Join(names, ", ") + "},\n" }
	d.printf("\nvar kernels%s%s = Kernels[%s]{\n", set, e.suffix, e.name)
	d.printf("Lanes: %d,\nTileCols: %d,\n", t.lanes, t.tileCols)
	d.printf("fullTiles: [TileRows]func(*Tile[%s])%s", e.name, list(t.fullTiles[:]))
	d.printf("narrowTiles: [TileRows][]func(*Tile[%s]){\n", e.name)
	for _, names := range t.narrowTiles {
		d.printf("%s", list(names))
	}
	d.printf("},\ndots: []func(*Dots[%s])%s", e.name, list(t.dots))
	for _, field := range slices.Sorted(maps.Keys(t.others)) {
		d.printf("%s: %s,\n", field, t.others[field])
	}
	d.printf("}\n")
}

// source returns the Go file. It compiles only if every field is where the assembly reads it.
func (d *declarations) source() ([]byte, error) {
	d.printf("\n// An index is out of range if a field is not where the assembly reads it.\nvar (\n")
	for _, a := range []arguments{tileArguments, dotsArguments, moveArguments, formArguments, scanArguments} {
		for _, field := range strings.Fields(a.words + " " + a.elements) {
			for _, e := range elements {
				d.printf("_ = [1]int{}[unsafe.Offsetof(%s[%s]{}.%s)-%d]\n", a.name, e.name, field, a.offset(field, e))
			}
		}
	}
	d.printf(")\n")
	return format.Source([]byte(notice + "\npackage simd\n\nimport \"unsafe\"\n" + d.String()))
}
