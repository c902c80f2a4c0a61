package report

import (
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/vk"
)

func TestMain(m *testing.M) { os.Exit(vktest.Main(m)) }

func TestAReportGoesOnAfterABadKernelAndStopsWithTheDevice(t *testing.T) {
	t.Setenv(target.SkipVariable, "tiled,subgroup")
	shim := vktest.Install(t, vktest.Disguise{})
	system, err := device.Connect(vk.Loader(shim.Loader()))
	if err != nil {
		t.Fatal(err)
	}
	info, err := system.Select("lavapipe", ir.Float32)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	shim.Spoil(func([]uint32) bool { return strings.HasSuffix(strings.TrimSpace(out.String()), "direct_4x4x4") })
	shim.Fail(func(call string) vk.Result {
		if call == "vkQueueSubmit" && strings.Contains(out.String(), "direct_4x4x64") {
			return vk.ErrDeviceLost
		}
		return 0
	})
	err = errors.Join(Report{Out: &out}.Write(t.Context(), system, info), system.Close())
	rows := `4x4x4 +FAILED: the self-test.*\n.*1x4x4 +ok.*\n.*4x4x64 +FAILED: .*DEVICE_LOST.*\n$`
	if !errors.Is(err, vk.ErrDeviceLost) || !regexp.MustCompile(rows).MatchString(out.String()) {
		t.Errorf("got %v, and\n%s", err, &out)
	}
}

func TestAWrongProductIsNotVerified(t *testing.T) {
	x, err := newTrial(ir.Float32, 9, 9, 9, normal) // whose C is not their product
	if err != nil {
		t.Fatal(err)
	}
	product, err := x.by(method{})
	if err != nil || x.verify(product) == nil {
		t.Errorf("it passed: %v", err)
	}
}
