package vkabi

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

var mirrored = []any{
	PhysicalDeviceLimits{}, PhysicalDeviceProperties{}, PhysicalDeviceProperties2{},
	PhysicalDeviceSubgroupProperties{}, PhysicalDeviceMaintenance3Properties{},
	PhysicalDeviceDriverProperties{}, PhysicalDeviceFeatures{}, PhysicalDeviceFeatures2{}, MemoryType{}, MemoryHeap{},
	PhysicalDeviceMemoryProperties{}, PhysicalDeviceMemoryProperties2{},
	PhysicalDeviceMemoryBudgetPropertiesEXT{}, QueueFamilyProperties{}, ExtensionProperties{},
	MemoryRequirements{}, DebugUtilsMessengerCallbackDataEXT{}, ApplicationInfo{},
	InstanceCreateInfo{}, ValidationFeaturesEXT{}, DebugUtilsMessengerCreateInfoEXT{},
	DeviceQueueCreateInfo{}, DeviceCreateInfo{}, MemoryAllocateInfo{}, MappedMemoryRange{},
	BufferCreateInfo{}, BufferViewCreateInfo{}, BufferCopy{}, ShaderModuleCreateInfo{},
	PipelineCacheCreateInfo{}, SpecializationMapEntry{}, SpecializationInfo{},
	PipelineShaderStageCreateInfo{}, ComputePipelineCreateInfo{}, PushConstantRange{},
	PipelineLayoutCreateInfo{}, DescriptorSetLayoutBinding{}, DescriptorSetLayoutCreateInfo{},
	DescriptorPoolSize{}, DescriptorPoolCreateInfo{}, DescriptorSetAllocateInfo{},
	DescriptorBufferInfo{}, WriteDescriptorSet{}, CommandPoolCreateInfo{},
	CommandBufferAllocateInfo{}, CommandBufferBeginInfo{}, MemoryBarrier{}, FenceCreateInfo{},
	QueryPoolCreateInfo{}, SubmitInfo{}, ExternalMemoryBufferCreateInfo{}, ImportMemoryHostPointerInfoEXT{},
	MemoryHostPointerPropertiesEXT{}, PhysicalDeviceExternalMemoryHostPropertiesEXT{},
	PhysicalDeviceShaderFloat16Int8Features{}, PhysicalDeviceVulkanMemoryModelFeatures{},
	PhysicalDeviceSubgroupSizeControlFeatures{}, PhysicalDeviceShaderIntegerDotProductFeatures{},
	PhysicalDeviceShaderIntegerDotProductProperties{}, PhysicalDeviceCooperativeMatrixFeaturesKHR{},
	CooperativeMatrixPropertiesKHR{}, PhysicalDeviceSubgroupSizeControlProperties{},
	PipelineShaderStageRequiredSubgroupSizeCreateInfo{}, PhysicalDeviceIDProperties{},
	PhysicalDevicePCIBusInfoPropertiesEXT{},
}

// needsTheLab reports whether a name is too new for Debian 12's header. `make test-lab` checks those with a newer one.
func needsTheLab(name string) bool {
	return strings.Contains(name, "CooperativeMatrix") && os.Getenv("FMMGPU_IN_LAB") == ""
}

// memberName turns a Go field name into its C member's.
func memberName(field string) string {
	if regexp.MustCompile(`^([MNK]Size|([ABC]|Result)Type)$`).MatchString(field) {
		return field // a cooperative matrix's members keep their capitals
	}
	field = strings.NewReplacer("API", "api", "MessageID", "MessageId").Replace(field)
	return strings.ToLower(field[:1]) + field[1:]
}

// structureTypes returns the header's sType enumerators, by their Go names in
// capitals. A Go name does not say where C has underscores: compare FEATURES_2
// with FLOAT16_INT8_FEATURES.
func structureTypes(t *testing.T) map[string]string {
	preprocess := exec.Command("cc", "-E", "-")
	preprocess.Stdin = strings.NewReader("#include <vulkan/vulkan_core.h>\n")
	header, err := preprocess.CombinedOutput()
	if err != nil {
		t.Fatalf("cc (needs libvulkan-dev): %v\n%s", err, header)
	}
	enumerators := map[string]string{}
	for _, match := range regexp.MustCompile(`VK_STRUCTURE_(TYPE_\w+)`).FindAllStringSubmatch(string(header), -1) {
		enumerators[strings.ReplaceAll(match[1], "_", "")] = match[0]
	}
	return enumerators
}

// TestLayoutsMatchTheCHeader has a C compiler assert every size, offset and sType.
func TestLayoutsMatchTheCHeader(t *testing.T) {
	var source strings.Builder
	source.WriteString("#include <stddef.h>\n#include <vulkan/vulkan_core.h>\n")
	assert := func(format string, args ...any) {
		fmt.Fprintf(&source, "_Static_assert(%[1]s, %[1]q);\n", fmt.Sprintf(format, args...))
	}
	checked := map[string]bool{"Header": true}
	for _, value := range mirrored {
		typ := reflect.TypeOf(value)
		checked[typ.Name()] = true
		if needsTheLab(typ.Name()) {
			continue
		}
		assert("sizeof(Vk%s) == %d", typ.Name(), typ.Size())
		for _, field := range reflect.VisibleFields(typ) {
			if field.Name != "_" && !field.Anonymous {
				assert("offsetof(Vk%s, %s) == %d", typ.Name(), memberName(field.Name), field.Offset)
				assert("sizeof(((Vk%s*)0)->%s) == %d", typ.Name(), memberName(field.Name), field.Type.Size())
			}
		}
	}
	enumerators := structureTypes(t)
	for _, name := range []string{"properties.go", "requests.go", "integers.go", "subgroups.go", "identity.go"} {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		ast.Inspect(file, func(node ast.Node) bool {
			switch spec := node.(type) {
			case *ast.TypeSpec:
				if !checked[spec.Name.Name] {
					t.Errorf("%s is missing from the mirrored list", spec.Name)
				}
			case *ast.ValueSpec:
				if needsTheLab(spec.Names[0].Name) {
					break
				}
				enumerator, ok := enumerators[strings.ToUpper(spec.Names[0].Name)]
				if !ok {
					t.Fatalf("the header has no sType for %s", spec.Names[0])
				}
				assert("%s == %s", enumerator, spec.Values[0].(*ast.BasicLit).Value)
			}
			return true
		})
	}
	path := filepath.Join(t.TempDir(), "layout.c")
	if err := os.WriteFile(path, []byte(source.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command("cc", "-fsyntax-only", path).CombinedOutput(); err != nil {
		t.Fatalf("cc (needs libvulkan-dev): %v\n%s", err, out)
	}
}
