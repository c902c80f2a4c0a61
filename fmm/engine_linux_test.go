package fmm

import (
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
)

type usage struct{ bytes, threads, files int }

func currentUsage(t *testing.T) usage {
	debug.FreeOSMemory()
	pages := must(strconv.Atoi(strings.Fields(string(must(os.ReadFile("/proc/self/statm"))(t)))[1]))(t)
	entries := func(folder string) int { return len(must(os.ReadDir(folder))(t)) }
	return usage{pages * os.Getpagesize(), entries("/proc/self/task"), entries("/proc/self/fd")}
}

// staysFlat repeats work, and compares the process after a fifth of the repeats and after all.
func staysFlat(t *testing.T, repeats int, work func(repeat int)) {
	t.Setenv("FMMGPU_VALIDATE", "0") // the layer's own memory grows
	var before usage
	for repeat := range repeats {
		work(repeat)
		if repeat == repeats/5 {
			before = currentUsage(t)
		}
	}
	// Go's scheduler may add a few threads at any time.
	after := currentUsage(t)
	if after.bytes > before.bytes+16<<20 || after.threads > before.threads+3 || after.files > before.files {
		t.Errorf("the process grew from %+v to %+v", before, after)
	}
}

func TestTenThousandCalls(t *testing.T) {
	tier.SkipIfShort(t)
	shim := vktest.Install(t, vktest.Disguise{})
	var e *Engine
	objects := 0
	staysFlat(t, 10_000, func(repeat int) {
		if e == nil {
			e = open(t, onShim(shim)...)
		}
		plainCase[float32](seeded(repeat), 1+repeat%29, 8, 1+repeat%31).check(t, e) // more shapes than plans are kept
		if repeat == 2000 {
			objects = shim.Objects()
		}
	})
	if allocations := shim.Calls("vkAllocateMemory"); shim.Objects() != objects || allocations > 50 {
		t.Errorf("%d objects became %d, with %d allocations", objects, shim.Objects(), allocations)
	}
}

func TestTwoHundredEngines(t *testing.T) {
	tier.SkipIfShort(t)
	shim, g := vktest.Install(t, vktest.Disguise{}), plainCase[float32](seeded(1), 100, 100, 100)
	staysFlat(t, 200, func(int) {
		for _, options := range [][]Option{onShim(shim), {WithDevice("cpu"), WithLevels(1)}} {
			e := must(Open(options...))(t)
			must(g.run(t, e))(t)
			must(Upload(t.Context(), e, g.a))(t)
			if err := e.Close(); err != nil {
				t.Fatal(err)
			}
		}
	})
}
