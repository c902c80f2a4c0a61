package main

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
)

// asProgram, when set, makes the test binary the command itself.
const asProgram = "FMMGPU_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
	}
	os.Exit(vktest.Main(m))
}

// invoke runs a command line, whose arguments hold no spaces.
func invoke(t testing.TB, line, stdin string) (status int, stdout, stderr string) {
	var out, messages strings.Builder
	status = run(t.Context(), strings.Fields(line), strings.NewReader(stdin), &out, &messages)
	return status, out.String(), messages.String()
}

// succeed returns the standard output of a command line, which must hold some texts.
func succeed(t testing.TB, line string, texts ...string) string {
	t.Helper()
	status, stdout, stderr := invoke(t, line, "")
	if status != 0 {
		t.Fatalf("%s: status %d: %s", line, status, stderr)
	}
	for _, text := range texts {
		if !strings.Contains(stdout, text) {
			t.Errorf("%s: no %q in\n%s", line, text, stdout)
		}
	}
	return stdout
}

func decode[T any](t testing.TB, line string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(succeed(t, line+" --json")), &value); err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return value
}

// fail checks that a command line gives a status and one line that holds some texts.
func fail(t *testing.T, want int, line string, texts ...string) {
	t.Helper()
	status, stdout, stderr := invoke(t, line, "")
	for _, text := range texts {
		if status != want || stdout != "" || strings.Count(stderr, "\n") != 1 || !strings.Contains(stderr, text) {
			t.Errorf("%s: want status %d and %q, got %d and %q", line, want, text, status, stdout+stderr)
		}
	}
}

func TestUsageErrors(t *testing.T) {
	for line, text := range map[string]string{
		"multiply":                                  "unknown command",
		"mul a.npy":                                 "at least 2 arguments",
		"mul a b -output=c.npy":                     "did you mean --output?",
		"mul a b -out c.npy":                        "did you mean --output?",
		"rand 2 2 -outpt=c.npy":                     "did you mean --output?",
		"mul a b -verify":                           "did you mean --verify?",
		"mul a b --verfy":                           "did you mean --verify?",
		"mul a b --transpose":                       "did you mean --transpose-a or --transpose-b?",
		"mul a b --colour":                          "unknown flag: --colour (see",
		"mul a b -outfile=c.npy":                    "did you mean --output?",
		"mul -help":                                 "did you mean --help?",
		"mul --hepl":                                "did you mean --help?",
		"help foo":                                  `unknown command "foo"`,
		"help mul foo":                              `unknown command "foo"`,
		"tune --device HOST":                        "only Vulkan",
		"mul a b --levels -1":                       "want auto",
		"mul a b --memory lots":                     "lots",
		"mul a b --dtype int8":                      "want one of",
		"mul a b --arithmetic exact":                "not auto, native or modular",
		"mul a b --json -o -":                       "standard output",
		"mul a b --levels 7":                        "levels",
		"plan 9 9 9 --levels 7":                     "levels",
		"rand 2 2":                                  "-o",
		"rand 2 x -o a.npy":                         `"x"`,
		"plan 1 2 0":                                `"0"`,
		"plan 1 2 3 --profile huge":                 "the profiles are",
		"tune --device cpu":                         "only Vulkan",
		"report --device cpu":                       "of a Vulkan device",
		"report --time 0s":                          "more than 0",
		"completion csh":                            "csh",
		"mul a b --threads -1":                      "negative",
		"mul a b --memory 0":                        "more than 0",
		"plan 1 1 1 --device cpu --profile minimum": "not both",
		"rand 2 2 -o data.npz":                      "only .npy",
		"rand 2 2 -o data.npz:x":                    "only .npy",
		"rand 2 2 -o a.CSV":                         "only .npy",
		"bench --sizes 2x3":                         "MxKxN",
		"bench -o a.gif":                            ".svg",
		"accuracy --dtype int64":                    "float32 or float64",
	} {
		fail(t, exitUsage, line, text)
	}
}

func TestHelpAndVersion(t *testing.T) {
	succeed(t, "--version", "fmmgpu version")
	succeed(t, "help mul", "Examples:\n  fmmgpu mul")
	for _, command := range []string{
		"", "mul", "devices", "rand", "plan", "tune", "schemes", "accuracy", "bench", "report",
	} {
		succeed(t, command+" --help", "Examples:\n  fmmgpu "+command)
	}
}

func TestDevices(t *testing.T) {
	succeed(t, "devices", "llvmpipe", "software", "cpu")
	vktest.UseNoDriver(t)
	fail(t, exitFailure, "plan 8 8 8 --device GPU", "no GPU")
	list := decode[deviceList](t, "devices")
	if len(list.Devices) != 0 || !strings.Contains(list.VulkanError, "no Vulkan") || list.Host == "" {
		t.Errorf("without a driver: %+v", list)
	}
}

func TestAnUnknownFamilyOfKernelIsAnError(t *testing.T) {
	t.Setenv("FMMGPU_SKIP_KERNELS", "tiled,matrix")
	fail(t, exitFailure, "plan 8 8 8", `FMMGPU_SKIP_KERNELS has "matrix"`, "residue_matrix")
}

func TestReportSweep(t *testing.T) {
	t.Setenv("FMMGPU_SKIP_KERNELS", "tiled,subgroup,residue_dot,residue_tiled,residue_subgroup") // for speed
	text := succeed(t, "report --time 1ms --device lavapipe", "FMMGPU_SKIP_KERNELS=", "software driver",
		"float64 direct_4x4x4", "int8 residue_direct", "ok, levels 1", "float64, n = 512", "device, modular", "base ",
		"\n0 of ")
	guarded := regexp.MustCompile(`guarded, normal data +ok, levels 1`).MatchString(text)
	if strings.Contains(text, "n = 1024") || !guarded {
		t.Errorf("it ran past its time, or did not reach the guard:\n%s", text)
	}
}

func TestPlan(t *testing.T) {
	succeed(t, "plan 4096 4096 4096 --device lavapipe",
		"llvmpipe", "accurate48, levels 1", "predicted time", "left factors")
	for _, profile := range []string{"discrete", "integrated", "minimum"} {
		p := decode[map[string]any](t, "plan 9000 8000 7000 --memory 256MiB --example "+profile)
		if p["device"] != profile+" profile" || p["device_bytes"].(float64) > 256<<20 || len(p["steps"].([]any)) < 10 {
			t.Errorf("%s takes %v bytes on %v", profile, p["device_bytes"], p["device"])
		}
	}
	fail(t, exitFailure, "plan 900 900 900 --profile discrete --memory 1KiB", "the least that works is")
}

func TestPlanGivesTheRoutingDecision(t *testing.T) {
	type decision struct{ Engine, Routing string }
	for arguments, want := range map[string]decision{
		"8 8 8":                          {"cpu", "the product is too small to send to a device"},
		"4096 4096 4096":                 {"cpu", "there is no GPU for this type"},
		"4096 4096 4096 --device cpu":    {"cpu", "the host was named"},
		"8 8 8 --device CPU":             {"cpu", "the host was named"},
		"8 8 8 --device host":            {"cpu", "the host was named"},
		"8 8 8 --device Vulkan":          {"vulkan", "the device was named"},
		"8 8 8 --device lavapipe":        {"vulkan", "the device was named"},
		"512 512 512 --profile discrete": {"vulkan", "an example device was named"},
	} {
		t.Run(arguments, func(t *testing.T) {
			if want.Engine == "cpu" {
				vktest.UseNoDriver(t) // so that a real GPU changes nothing
			}
			if got := decode[decision](t, "plan "+arguments); got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
			first, _, _ := strings.Cut(succeed(t, "plan "+arguments), "\n")
			if first != "Runs on "+want.Engine+": "+want.Routing+"." {
				t.Errorf("the first line is %q", first)
			}
		})
	}
}

func TestSchemes(t *testing.T) {
	succeed(t, "schemes", "accurate48-alt", "284", "9.875", "7.000")
	all := decode[[]schemeFigures](t, "schemes ../../fmm/testdata/strassen_2x2x4")
	if all[0].Shape != [4]int{2, 2, 4, 14} {
		t.Errorf("got %+v", all)
	}
	fail(t, exitFailure, "schemes mine_R.sms", "no file mine_L.sms")
	fail(t, exitFailure, "schemes absent", "absent_L.sms")
}
