package fmm

import (
	"math"
	"slices"
	"testing"

	"github.com/fmmgpu/fmmgpu/internal/testkit/tier"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/vk"
)

const askingToImport = "vkGetMemoryHostPointerPropertiesEXT"

// inWindows moves a case's matrices into wider ones, some elements from the start of their memory. NaN lies around them.
func inWindows[T Real](g gemmCase[T], offset int) gemmCase[T] {
	for _, m := range []*General[T]{&g.a, &g.b, &g.c} {
		stride := (m.Cols + 11) &^ 3
		wider := slices.Repeat([]T{T(math.NaN())}, offset+m.Rows*stride)[offset:]
		for i := range m.Rows {
			copy(wider[i*stride:], m.Data[i*m.Stride:][:m.Cols])
		}
		m.Data, m.Stride = wider, stride
	}
	return g
}

func sameBits[T Real](x, y []T) bool {
	return slices.EqualFunc(x, y, func(u, v T) bool { return u == v || math.IsNaN(float64(u)) && math.IsNaN(float64(v)) })
}

func TestUnifiedMemoryIsNotCopied(t *testing.T) {
	tier.SkipIfShort(t)
	for name, disguise := range map[string]vktest.Disguise{
		"software": {}, "integrated": {Type: vk.IntegratedGPU, OwnKernels: true},
	} {
		t.Run(name, func(t *testing.T) {
			x := executor{device: "lavapipe", shim: vktest.Install(t, disguise)}
			for levels := range 2 {
				checkBorrowing[float32](t, x, levels)
			}
			checkBorrowing[float64](t, x, 0)
		})
	}
}

// checkBorrowing runs one product on imported pages, from addresses that shaders cannot load, and with imports refused.
func checkBorrowing[T Real](t *testing.T, x executor, levels int) {
	const m, k, n = 301, 303, 300
	e, plain := x.open(t, WithLevels(levels), WithArithmetic("native")), plainCase[T](seeded(1), m, k, n)
	first, before := inWindows(plain, 4), x.shim.Calls(askingToImport)
	first.check(t, e) // which also finds NaN still around C
	if imports := x.shim.Calls(askingToImport) - before; imports != 3 {
		t.Errorf("%d of the three matrices were imported", imports)
	}
	unaligned, refused := inWindows(plain, 1), inWindows(plain, 4)
	must(unaligned.run(t, e))(t)
	x.shim.Fail(func(call string) vk.Result {
		const invalidExternalHandle = -1000072003
		return map[string]vk.Result{askingToImport: invalidExternalHandle}[call]
	})
	must(refused.run(t, e))(t)
	x.shim.Fail(nil)
	if !sameBits(first.c.Data, unaligned.c.Data) || !sameBits(first.c.Data, refused.c.Data) {
		t.Errorf("with %d levels, the result depends on whether its pages are imported", levels)
	}
}

func TestBitsDoNotDependOnAnAddressUnderAnyBudget(t *testing.T) {
	tier.SkipIfShort(t)
	plain := plainCase[float32](seeded(1), 400, 400, 400)
	for _, mebibytes := range []int64{1, 4, 7, 10} {
		e := open(t, WithDevice("vulkan"), WithLevels(int(min(mebibytes-1, 1))), WithMemory(mebibytes<<20))
		aligned, unaligned := inWindows(plain, 4), inWindows(plain, 1)
		must(aligned.run(t, e))(t)
		must(plainCase[float32](seeded(2), 301, 503, 499).run(t, e))(t) // which leaves a larger workspace
		must(unaligned.run(t, e))(t)
		if !sameBits(aligned.c.Data, unaligned.c.Data) {
			t.Errorf("with %d MiB, the bits depend on the address", mebibytes)
		}
	}
}

func TestAFailingDeviceSparesImportedMatrices(t *testing.T) {
	for _, fault := range []vk.Result{vk.ErrDeviceLost, vk.ErrTimeout} {
		t.Run(fault.Error(), func(t *testing.T) {
			x := executor{device: "lavapipe", shim: vktest.Install(t, vktest.Disguise{})}
			e, g := x.open(t, WithLevels(0)), plainCase[float32](seeded(1), 300, 300, 300)
			g.beta = 2
			g.check(t, e)
			before := slices.Concat(g.a.Data, g.b.Data, g.c.Data)
			x.shim.Fail(func(call string) vk.Result { return map[string]vk.Result{"vkWaitForFences": fault}[call] })
			idles := x.shim.Calls("vkDeviceWaitIdle")
			if _, err := g.run(t, e); err == nil || !slices.Equal(before, slices.Concat(g.a.Data, g.b.Data, g.c.Data)) {
				t.Errorf("%v changed a matrix, or gave no error: %v", fault, err)
			} else if x.shim.Calls("vkDeviceWaitIdle") == idles {
				t.Errorf("after %v, the call returned while the device could still use its matrices", fault)
			}
		})
	}
}
