package main

import (
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
)

func TestModularFilesAreTheSameEverywhere(t *testing.T) {
	tier.SkipIfShort(t)
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
random = np.random.default_rng(1)
np.save("a", random.normal(size=(40, 30000)))
np.save("b", random.normal(size=(30000, 30)))
np.save("long", np.ones(2_000_000))
np.save("huge", [1e308, 1e308, -1e308])
np.save("ones", np.ones(3))`)
	succeed(t, "mul huge.npy ones.npy --arithmetic modular --verify", "verified") // whose partial sums overflow
	succeed(t, "mul a.npy b.npy -o want.npy --arithmetic modular --device cpu --threads 1", "in modular arithmetic")
	for _, flags := range []string{"--device vulkan --levels 1", "--memory 8MiB"} {
		got := decode[summary](t, "mul a.npy b.npy -o got.npy --arithmetic modular "+flags)
		inBlocks := strings.Contains(flags, "memory")
		if read(t, "got.npy") != read(t, "want.npy") || got.Arithmetic != "modular" || inBlocks != (got.Blocks > 1) {
			t.Errorf("%s gave other bits, or ran as %+v", flags, got)
		}
	}
	fail(t, exitFailure, "mul long.npy long.npy --arithmetic modular --memory 8MiB", "a whole row", "--memory")
}

func TestLargeIntegersRunOnTheNamedDevice(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
random = np.random.default_rng(1)
np.save("a", random.integers(-2**40, 2**40, (50, 60)))
np.save("b", random.integers(-2**16, 2**16, (60, 70)))
np.save("large", np.full((20, 20), 2**31))`)
	got := decode[summary](t, "mul a.npy b.npy -o c.npy --device vulkan --verify")
	if got.Engine != "vulkan" || got.Arithmetic != "modular" {
		t.Errorf("it ran as %+v", got)
	}
	numpytest.Run(t, ".", `assert np.array_equal(np.load("c.npy"), np.load("a.npy") @ np.load("b.npy"))`)
	fail(t, exitFailure, "mul large.npy large.npy --device vulkan", "overflows int64")
}

func TestPlanAndAccuracyTakeAnArithmetic(t *testing.T) {
	for flags, want := range map[string]string{
		"--device vulkan": "native", "--device vulkan --arithmetic modular": "modular",
		"--profile discrete": "modular", "--profile discrete --arithmetic native": "native",
	} {
		if got := decode[map[string]any](t, "plan 4096 4096 4096 "+flags)["arithmetic"]; got != want {
			t.Errorf("%s plans in %v arithmetic", flags, got)
		}
	}
	results := decode[struct {
		Arithmetic string
		Points     []struct {
			Error float64 `json:"max_norm_error"`
		}
	}](t, "accuracy --arithmetic modular --device cpu --sizes 64 --trials 1")
	for _, point := range results.Points {
		if results.Arithmetic != "modular" || point != results.Points[0] || len(results.Points) < 4 {
			t.Fatalf("the schemes' errors differ: %+v", results)
		}
	}
	const contenders = "--contenders cpu/modular,vulkan/modular:1"
	succeed(t, "bench --sizes 64 --dtypes float64 --repeats 1 "+contenders, "vulkan0/modular:1")
}
