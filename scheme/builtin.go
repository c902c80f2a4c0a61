package scheme

import (
	"embed"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"sync"
)

//go:embed data
var data embed.FS

var builtins = []struct {
	name string
	get  func() *Scheme
}{
	{"accurate48", accurate48},
	{"accurate48-alt", sync.OnceValue(accurate48Alt)},
	{"rational48", sync.OnceValue(rational48)},
	{"accurate7", sync.OnceValue(accurate7)},
	{"strassen", strassen},
	{"winograd", sync.OnceValue(winograd)},
	{"classical", sync.OnceValue(classical)},
}

// Names lists the built-in schemes. The first is the default.
func Names() []string {
	names := make([]string, len(builtins))
	for i, builtin := range builtins {
		names[i] = builtin.name
	}
	return names
}

// Open returns the built-in scheme of that name. Any other name is a prefix, or the
// path of one of its files: the scheme is read from prefix_L.sms, prefix_R.sms and
// prefix_P.sms, in PLinOpt's format, and must satisfy the Brent equations exactly.
// docs/cli.md describes the programs and the changes of basis that may lie beside them.
func Open(name string) (*Scheme, error) {
	for _, builtin := range builtins {
		if builtin.name == name {
			return builtin.get(), nil
		}
	}
	if prefix, found := findPrefix(name); found {
		if slices.Contains(Names(), prefix) { // executors know the built-in schemes by their names
			prefix = "./" + prefix
		}
		return load(prefix)
	}
	if info, err := os.Stat(name); err == nil && info.IsDir() {
		return nil, fmt.Errorf("unknown scheme %q: that is a folder; name one of its .sms files", name)
	}
	return nil, fmt.Errorf("unknown scheme %q: it is none of %s, and there is no file %s",
		name, strings.Join(Names(), ", "), fileName(trimToPrefix(name), L))
}

var accurate48 = sync.OnceValue(func() *Scheme {
	s := &Scheme{name: "accurate48", m: 4, k: 4, n: 4, rank: 48, optimized: true}
	for _, side := range sides {
		stem := "data/accurate48_" + side.String()
		s.tables[side] = must(parseSMS(string(must(data.ReadFile(stem + ".sms"))))).floats()
		s.programs[side] = builtinProgram(string(must(data.ReadFile(stem+".slp"))), side, s.m, s.rank)
	}
	return s
})

func accurate48Alt() *Scheme {
	s := *accurate48()
	s.name = "accurate48-alt"
	s.cores = &[3]Core{
		L: {Extra: 47, Terms: []Term{{40, 1}, {43, -1}, {44, 1}}},
		R: {Extra: 47, Terms: []Term{{42, 1}, {44, 1}, {45, -1}}},
		P: {Extra: 0, Terms: []Term{{17, 1}, {40, -1}}},
	}
	return &s
}

// rational48 is the earlier 4×4×4:48 scheme of the same authors (DPS25).
func rational48() *Scheme {
	u := square{{-1, -1, -1, 1}, {1, 1, -1, 1}, {1, -1, 1, 1}, {1, -1, -1, -1}}
	v := square{{0, -1, 0, -1}, {1, 1, 0, 0}, {-1, 0, 0, -1}, {0, -1, 1, 0}}
	w := square{{1, -1, -1, 1}, {1, 1, -1, -1}, {-1, -1, -1, -1}, {-1, 1, -1, 1}}
	return accurate48().orbit("rational48", u, v, w, true)
}

// accurate7 is the same authors' accurate 2×2×2:7 scheme (DPS24).
func accurate7() *Scheme {
	s := math.Sqrt(3)
	return strassen().orbit("accurate7",
		square{{-s, -s}, {1, -1}}, square{{-2, -1}, {0, -s}}, square{{-1, -2}, {s, 0}}, false)
}

var strassen = sync.OnceValue(func() *Scheme {
	return sevenProducts("strassen", [3]string{
		L: "l0=A11+A22; l1=A21+A22; l2=A11; l3=A22; l4=A11+A12; l5=A21-A11; l6=A12-A22",
		R: "r0=B11+B22; r1=B11; r2=B12-B22; r3=B21-B11; r4=B22; r5=B11+B12; r6=B21+B22",
		P: "C11=p0+p3-p4+p6; C12=p2+p4; C21=p1+p3; C22=p0-p1+p2+p5",
	})
})

func winograd() *Scheme {
	return sevenProducts("winograd", [3]string{
		L: "l0=A11; l1=A12; l3=A22; l4=A21+A22; l5=l4-A11; l6=A11-A21; l2=A12-l5",
		R: "r0=B11; r1=B21; r2=B22; r4=B12-B11; r5=B22-r4; r6=B22-B12; r3=r5-B21",
		P: "C11=p0+p1; u=p0+p5; v=u+p6; C12=u+p4+p2; C21=v-p3; C22=v+p4",
	})
}

func sevenProducts(name string, texts [3]string) *Scheme {
	s := &Scheme{name: name, m: 2, k: 2, n: 2, rank: 7, optimized: true}
	for _, side := range sides {
		s.programs[side] = builtinProgram(texts[side], side, s.m, s.rank)
		s.tables[side] = s.programs[side].table()
	}
	return s
}

func classical() *Scheme {
	one := [][]float64{{1}}
	return fromTables("classical", 1, 1, 1, [3][][]float64{one, one, one})
}
