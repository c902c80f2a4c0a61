package main

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
)

// Scripts rely on what a release has: its commands, flags and JSON fields. Add
// to the tables here when releasing, and never change or remove an entry.

type releasedFlag struct{ name, shorthand, valueType, defaultValue string }

var releasedFlags = map[string][]releasedFlag{
	"mul": {
		{"arithmetic", "", "string", "auto"},
		{"device", "", "string", "auto"},
		{"dtype", "", "T", ""},
		{"json", "", "bool", "false"},
		{"levels", "", "auto|N", "auto"},
		{"memory", "", "SIZE", "0"},
		{"output", "o", "string", ""},
		{"profile", "", "bool", "false"},
		{"scheme", "", "string", "accurate48"},
		{"threads", "", "int", "0"},
		{"transpose-a", "", "bool", "false"},
		{"transpose-b", "", "bool", "false"},
		{"verify", "", "bool", "false"},
	},
	"devices": {
		{"json", "", "bool", "false"},
		{"threads", "", "int", "0"},
	},
	"rand": {
		{"dtype", "", "T", "float64"},
		{"output", "o", "string", ""},
		{"seed", "", "uint64", "0"},
	},
	"plan": {
		{"arithmetic", "", "string", "auto"},
		{"device", "", "string", "auto"},
		{"dtype", "", "string", "float64"},
		{"example", "", "string", ""},
		{"json", "", "bool", "false"},
		{"levels", "", "auto|N", "auto"},
		{"memory", "", "SIZE", "0"},
		{"profile", "", "string", ""},
		{"scheme", "", "string", "accurate48"},
		{"threads", "", "int", "0"},
	},
	"tune": {
		{"device", "", "string", "vulkan"},
	},
	"schemes": {
		{"json", "", "bool", "false"},
	},
	"accuracy": {
		{"arithmetic", "", "string", "auto"},
		{"base", "", "int", "1"},
		{"device", "", "string", "vulkan"},
		{"distribution", "", "string", "normal"},
		{"dtype", "", "string", "float64"},
		{"json", "", "bool", "false"},
		{"output", "o", "stringArray", "[]"},
		{"schemes", "", "stringSlice", "[]"},
		{"seed", "", "uint64", "0"},
		{"sizes", "", "intSlice", "[]"},
		{"trials", "", "int", "3"},
	},
	"bench": {
		{"cblas", "", "string", ""},
		{"contenders", "", "stringSlice", "[]"},
		{"dtypes", "", "stringSlice", "[]"},
		{"json", "", "bool", "false"},
		{"output", "o", "stringArray", "[]"},
		{"profile", "", "bool", "false"},
		{"repeats", "", "int", "3"},
		{"sizes", "", "stringSlice", "[]"},
		{"tasks", "", "stringSlice", "[]"},
	},
}

// releasedFields lists the paths in each command's JSON by their type. A path
// starts with a dot, and [] stands for an array's elements. bench/compat_test.go has two more.
var releasedFields = map[string]map[string]string{
	"mul": {
		"array":   `.shape`,
		"boolean": `.resident .verified`,
		"number": `.batch .device_bytes .gflops .k .levels .m .n .read_seconds .seconds .setup_seconds .shape[]
			.stage_seconds.L .stage_seconds.P .stage_seconds.R .stage_seconds.base
			.stage_seconds.download .stage_seconds.guard .stage_seconds.upload .verify_seconds
			.write_seconds .blocks`,
		"object": `. .stage_seconds`,
		"string": `.arithmetic .device .dtype .engine .fallback .order .output .reason .scheme`,
	},
	"devices": {
		"array":   `.devices`,
		"boolean": `.devices[].float64`,
		"number": `.devices[].budget_bytes .devices[].index .host_measured.float32.gflops
			.devices[].measured.float32.gflops .devices[].measured.float32.memory_bytes_per_second
			.devices[].measured.float32.transfer_bytes_per_second`,
		"object": `. .devices[] .devices[].measured .host_measured`,
		"string": `.devices[].driver .devices[].kind .devices[].name .host .vulkan_error
			.devices[].measured.float32.kernel .devices[].measured.float32.taken`,
	},
	"plan": {
		"array":   `.buffers .groups .steps .strip .tile`,
		"boolean": `.guarded`,
		"number": `.budget_bytes .buffers[].arena .buffers[].bytes .buffers[].offset .device_bytes .groups[] .k
			.levels .m .n .predicted_seconds .step_count .steps[].predicted_seconds .tile[]
			.workspace_bytes .moduli .strip[]`,
		"object": `. .buffers[] .steps[]`,
		"string": `.buffers[].name .device .dtype .kernel .scheme .steps[].stage .steps[].text
			.arithmetic .engine .routing`,
	},
	"schemes": {
		"array":          `. .[].additions .[].growth .[].scalings .[].shape`,
		"boolean":        `.[].optimized`,
		"null or number": `.[].growth[].exponent`,
		"number": `.[].additions[] .[].gamma2 .[].growth[].factor .[].leading_constant .[].scalings[]
			.[].shape[]`,
		"object": `.[] .[].growth[]`,
		"string": `.[].growth[].norms .[].name`,
	},
	"accuracy": {
		"array":  `.points`,
		"number": `.base .points[].levels .points[].max_norm_error .points[].n .seed .trials`,
		"object": `. .points[]`,
		"string": `.arithmetic .device .distribution .dtype .points[].scheme`,
	},
	"bench": {
		"array": `.machine.vulkan .measurements .notes`,
		"number": `.machine.threads .measurements[].error .measurements[].gflops .measurements[].k
			.measurements[].levels .measurements[].m .measurements[].median_seconds .measurements[].n
			.measurements[].peak_bytes .measurements[].ratio_to_cblas .measurements[].ratio_to_gonum
			.measurements[].spread .measurements[].stage_seconds.L .measurements[].stage_seconds.P
			.measurements[].stage_seconds.R .measurements[].stage_seconds.base
			.measurements[].stage_seconds.download .measurements[].stage_seconds.guard
			.measurements[].stage_seconds.upload .repeats`,
		"object": `. .machine .measurements[] .measurements[].stage_seconds`,
		"string": `.machine.cblas .machine.cpu .machine.host_engine .machine.system .machine.vulkan[]
			.measurements[].contender .measurements[].dtype .measurements[].task .notes[]
			.measurements[].arithmetic`,
	},
}

func TestReleasedCommandsRemain(t *testing.T) {
	for name := range releasedFlags {
		succeed(t, name+" -h", "fmmgpu "+name)
		succeed(t, "help "+name, "fmmgpu "+name)
	}
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		succeed(t, "completion "+shell+" --no-descriptions", "fmmgpu")
	}
	for _, flag := range []string{"--version", "-v", "--help", "-h"} {
		succeed(t, flag, "fmmgpu")
	}
}

func TestReleasedFlagsRemain(t *testing.T) {
	commands := map[string]*cobra.Command{
		"mul": mulCommand(), "devices": devicesCommand(), "rand": randCommand(), "plan": planCommand(),
		"tune": tuneCommand(), "schemes": schemesCommand(), "accuracy": accuracyCommand(), "bench": benchCommand(),
	}
	for name, flags := range releasedFlags {
		for _, want := range flags {
			flag := commands[name].Flag(want.name)
			if flag == nil {
				t.Errorf("%s has lost --%s", name, want.name)
				continue
			}
			got := releasedFlag{flag.Name, flag.Shorthand, flag.Value.Type(), flag.DefValue}
			if want.shorthand == "" {
				got.shorthand = "" // a new one breaks nothing
			}
			if got != want {
				t.Errorf("%s has %+v, and was released with %+v", name, got, want)
			}
		}
	}
}

func TestReleasedJSONFieldsRemain(t *testing.T) {
	printed := printedFields(t)
	for command, byType := range releasedFields {
		for want, paths := range byType {
			for path := range strings.FieldsSeq(paths) {
				if got := printed[command].typeOf(path); got != want {
					t.Errorf("%s --json: %s is %s, and was released as %s", command, path, got, want)
				}
			}
		}
	}
}

// printedFields runs each command in enough ways to bring out its optional fields.
func printedFields(t *testing.T) map[string]fieldTypes {
	printed := map[string]fieldTypes{}
	for command := range releasedFields {
		printed[command] = fieldTypes{}
	}
	record := func(line string) { printed[strings.Fields(line)[0]].add(".", decode[any](t, line)) }
	record("schemes")
	record("schemes ../../fmm/testdata/strassen_2x2x4")
	t.Chdir(t.TempDir())
	succeed(t, "rand 8 8 -o a.npy")
	record("mul a.npy a.npy --device cpu --profile")
	record("devices")
	record("plan 64 64 64 --profile discrete --levels 1")
	record("plan 512 512 512 --example discrete --arithmetic modular")
	record("mul a.npy a.npy a.npy --device cpu")
	record("accuracy --device cpu --sizes 4 --trials 1")
	record("bench --contenders cpu/classical --sizes 8 --dtypes float32 --repeats 1")

	vktest.UseNoDriver(t)
	record("devices")
	record("bench --tasks gemm --sizes 8 --dtypes float32 --repeats 1 --profile")

	// Only a GPU gives these.
	addField := func(command, path string, holder any, key string) {
		encoded, err := json.Marshal(holder)
		var fields map[string]any
		if err := errors.Join(err, json.Unmarshal(encoded, &fields)); err != nil {
			t.Fatal(err)
		}
		printed[command].add(path+"."+key, fields[key])
	}
	rates := measuredRates{"float32": {Memory: 1, Transfer: 1}}
	addField("mul", "", summary{Fallback: "device lost"}, "fallback")
	addField("mul", "", summary{Resident: true}, "resident")
	addField("devices", ".devices[].measured", rates, "float32")
	addField("devices", ".host_measured", rates, "float32")
	return printed
}

// fieldTypes holds the set of JSON types that were seen at each path.
type fieldTypes map[string]map[string]bool

func (f fieldTypes) add(path string, value any) {
	name := "null"
	switch value := value.(type) {
	case bool:
		name = "boolean"
	case float64:
		name = "number"
	case string:
		name = "string"
	case []any:
		name = "array"
		for _, element := range value {
			f.add(path+"[]", element)
		}
	case map[string]any:
		name = "object"
		for key, field := range value {
			f.add(strings.TrimSuffix(path, ".")+"."+key, field)
		}
	}
	if f[path] == nil {
		f[path] = map[string]bool{}
	}
	f[path][name] = true
}

func (f fieldTypes) typeOf(path string) string {
	if f[path] == nil {
		return "absent"
	}
	return strings.Join(slices.Sorted(maps.Keys(f[path])), " or ")
}
