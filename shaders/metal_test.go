package shaders

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// toMetal translates SPIR-V as MoltenVK does, with its SPIRV-Cross.
func toMetal(t *testing.T, code func() ([]uint32, error), flags ...string) string {
	t.Helper()
	words, err := code()
	if err != nil {
		t.Fatal(err)
	}
	var spirv, complaints bytes.Buffer
	if err := binary.Write(&spirv, binary.LittleEndian, words); err != nil {
		t.Fatal(err)
	}
	command := exec.Command("spirv-cross", append([]string{"-", "--msl", "--msl-version", "20300"}, flags...)...)
	command.Stdin, command.Stderr = &spirv, &complaints
	metal, err := command.Output()
	if err != nil {
		t.Fatalf("spirv-cross: %v\n%s", err, &complaints)
	}
	return string(metal)
}

var (
	unoptimised   = regexp.MustCompile(`clang::optnone|\bspvF(Add|Sub|Mul)`)
	metalConstant = regexp.MustCompile(`(?m)^constant \w+ (\w+)(.*);$`)
	arrayLength   = regexp.MustCompile(`spvUnsafeArray<\w+, (\w+)>|(?m)^\s*(?:threadgroup )?\w+ \w+\[(\w+)\];`)
	word          = regexp.MustCompile(`\w+`)
)

// lateLengths returns the array lengths that depend on a function constant, which Metal refuses.
func lateLengths(metal string) (lengths []string) {
	late := map[string]bool{"function_constant": true}
	for _, constant := range metalConstant.FindAllStringSubmatch(metal, -1) {
		names := word.FindAllString(constant[2], -1)
		late[constant[1]] = slices.ContainsFunc(names, func(name string) bool { return late[name] })
	}
	for _, array := range arrayLength.FindAllStringSubmatch(metal, -1) {
		if length := array[1] + array[2]; late[length] {
			lengths = append(lengths, length)
		}
	}
	return lengths
}

// Metal has no float64, so only the float32 shaders and the modular ones reach it.
func TestEveryShaderTranslatesWellToMetal(t *testing.T) {
	sources, _ := filepath.Glob("glsl/*.comp")
	if len(sources) == 0 {
		t.Fatal("no shaders found")
	}
	for _, source := range sources {
		p := Pipeline{shader: strings.TrimSuffix(filepath.Base(source), ".comp"), variant: ir.Float32}
		if strings.Contains(source, "modular") || strings.Contains(source, "residue") {
			p.variant = ir.Int8
		}
		// MoltenVK has no cooperative matrices, and Debian 12's SPIRV-Cross no dot products.
		if p.NeedsFullSubgroups() || strings.HasSuffix(p.shader, "_dot") && os.Getenv("FMMGPU_IN_LAB") == "" {
			continue
		}
		for _, flags := range [][]string{nil, {"--msl-argument-buffers"}} {
			metal := toMetal(t, p.MetalSPIRV, flags...)
			if calls := unoptimised.FindAllString(metal, -1); calls != nil {
				t.Errorf("%v names unoptimised helpers %d times", p, len(calls))
			}
			if lengths := lateLengths(metal); lengths != nil {
				t.Errorf("%v sizes arrays by the function constants %v", p, lengths)
			}
		}
	}
}

func TestTheMetalChecksFindTheirFaults(t *testing.T) {
	precise := Pipeline{shader: "scan", variant: ir.Float32}
	if !unoptimised.MatchString(toMetal(t, precise.SPIRV)) {
		t.Error("precise arithmetic shows no helpers: they were renamed, or Metal needs no variant any more")
	}
	const sizedByWorkgroup = `
constant uint _1_tmp [[function_constant(0)]];
constant uint3 gl_WorkGroupSize [[maybe_unused]] = uint3(_1_tmp, 1u, 1u);
constant uint _2 = gl_WorkGroupSize.x;
constant uint _3 = SPIRV_CROSS_CONSTANT_ID_3;
    threadgroup spvUnsafeArray<float4, _2> _4;
    threadgroup float4 _5[_2];
    spvUnsafeArray<uint, _3> _6;`
	if got := lateLengths(sizedByWorkgroup); !slices.Equal(got, []string{"_2", "_2"}) {
		t.Errorf("the late lengths are %v", got)
	}
}
