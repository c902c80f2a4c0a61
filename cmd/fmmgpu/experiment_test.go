package main

import (
	"encoding/csv"
	"image/png"
	"os"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/numpytest"
	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
)

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestAccuracyRanksTheSchemes(t *testing.T) {
	tier.SkipIfShort(t)
	t.Chdir(t.TempDir())
	results := decode[struct {
		Points []struct {
			Scheme string
			Error  float64 `json:"max_norm_error"`
		}
	}](t, "accuracy --sizes 64 --trials 2 -o a.svg -o a.csv")
	errors := map[string]float64{}
	for _, point := range results.Points {
		errors[point.Scheme] = point.Error
	}
	previous := 0.0
	for _, name := range []string{"classical", "accurate48", "strassen", "winograd"} {
		if errors[name] <= previous || errors[name] > 1e-10 {
			t.Errorf("%s is out of order in %v", name, errors)
		}
		previous = errors[name]
	}
	records, err := csv.NewReader(strings.NewReader(read(t, "a.csv"))).ReadAll()
	if err != nil || len(records) != 8 || !strings.Contains(read(t, "a.svg"), "accurate48-alt") {
		t.Errorf("the CSV is %v (%v), or the figure lacks a curve", records, err)
	}
}

func TestBenchRacesEveryContender(t *testing.T) {
	t.Chdir(t.TempDir())
	results := decode[struct {
		Machine      struct{ CBLAS string }
		Measurements []struct {
			Task, Contender string
			Ratio           float64 `json:"ratio_to_gonum"`
			Error           float64
		}
	}](t, "bench --tasks gemm,chain,adapter --sizes 48x32x64 --dtypes float64 --repeats 1 -o b.png -o b.txt")
	ran := map[string]bool{}
	for _, m := range results.Measurements {
		where, method, _ := strings.Cut(m.Contender, "/")
		ran[m.Task+" "+strings.TrimRight(where, "0123456789")+" "+method] = true
		if m.Ratio <= 0 || m.Error > 1e-12 || m.Task == "gemm" && m.Error == 0 {
			t.Errorf("%+v", m)
		}
	}
	for _, want := range []string{
		"gemm cblas ", "gemm cpu auto", "gemm vulkan strassen:2", "gemm vulkan accurate48:1",
		"chain vulkan resident", "mat.Cholesky adapter ",
	} {
		if !ran[want] {
			t.Errorf("%q is not among %v", want, ran)
		}
	}
	machineNamed := strings.Contains(results.Machine.CBLAS, "kernel") && strings.Contains(read(t, "b.txt"), "llvmpipe")
	if _, err := png.Decode(strings.NewReader(read(t, "b.png"))); err != nil || !machineNamed {
		t.Errorf("the figure gave %v, or the machine is not named: %+v", err, results.Machine)
	}
	fail(t, exitFailure, "bench --contenders cpu/fast", `"cpu/fast"`)
	fail(t, exitFailure, "bench --sizes 8 --cblas ./absent.so", "absent.so")
}

func TestBenchTakesOperandsFromFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	numpytest.Run(t, ".", `
random = np.random.default_rng(1)
a = random.normal(size=(48, 32)).astype("f4")
np.save("a", a)
np.save("b", np.asfortranarray(random.normal(size=(32, 64)).astype("f4")))
np.save("picks", np.asfortranarray(np.eye(32, 64, dtype="u1")))
a[0, 3] = np.nan
np.save("nan", a)
np.save("stack", np.ones((2, 32, 4)))
np.save("complex", np.ones(32, "c8"))
np.save("huge", np.full(32, 1e300))`)
	type results struct {
		Notes        []string
		Measurements []struct {
			Dtype           string
			M, K, N, Levels int
			Error           float64
		}
	}
	race := func(operands string) results {
		return decode[results](t, "bench "+operands+" --repeats 1 --contenders gonum,cpu/auto,cpu/accurate48:1")
	}
	for i, m := range race("a.npy b.npy").Measurements {
		shaped := m.Dtype == "float32" && [3]int{m.M, m.K, m.N} == [3]int{48, 32, 64}
		if !shaped || m.Levels != i/2 || m.Error <= 0 || m.Error > 1e-5 {
			t.Errorf("contender %d: %+v", i, m)
		}
	}
	// Only these operands, in their own order, make the classical product exact and the scheme's zeros noisy.
	picked := race("a.npy picks.npy").Measurements
	if picked[0].Error != 0 || picked[1].Error != 0 || picked[2].Error < 1 {
		t.Errorf("picking columns: %+v", picked)
	}
	nan := race("nan.npy b.npy")
	spread := len(nan.Notes) == 1 && strings.Contains(nan.Notes[0], "cpu/accurate48:1 is wrong")
	if guarded := nan.Measurements[1].Error; !spread || guarded <= 0 || guarded > 1e-5 {
		t.Errorf("with a NaN: %+v", nan)
	}

	fail(t, exitUsage, "bench a.npy", "2 arguments A B")
	fail(t, exitUsage, "bench a.npy b.npy --sizes 8", "not both")
	fail(t, exitUsage, "bench a.npy b.npy --tasks chain", "only the gemm task")
	fail(t, exitFailure, "bench a.npy a.npy", "a.npy (48, 32)", "inner dimensions")
	fail(t, exitFailure, "bench a.npy stack.npy", "not stacks")
	fail(t, exitFailure, "bench a.npy complex.npy", "not complex")
	status, _, stderr := invoke(t, "bench a.npy huge.npy --dtypes float32 --contenders gonum", "")
	if status != exitFailure || !strings.Contains(stderr, "in B overflows float32") {
		t.Errorf("status %d: %s", status, stderr)
	}
}
