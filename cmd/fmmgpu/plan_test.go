package main

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// What plan prints is what mul then does. The data is normal, so the guard accepts every level.
func TestPlanAndMulAgree(t *testing.T) {
	type decision struct {
		Engine, Device, Arithmetic, Scheme string
		Levels                             int
		DeviceBytes                        int64 `json:"device_bytes"`
	}
	t.Chdir(t.TempDir())
	random := rand.New(rand.NewPCG(1, 2))
	oneOf := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	seen := map[string]bool{}
	for trial := range 40 {
		size := func() int { return 1 + random.IntN([]int{4, 40, 300, 300}[random.IntN(4)]) }
		m, k, n, dtype := size(), size(), size(), oneOf("float32", "float64")
		flags := oneOf("", "--device cpu", "--device cpu --threads 3", "--device vulkan") +
			oneOf("", "", " --memory 2MiB") + oneOf("", "", " --levels 0", " --levels 1") +
			oneOf("", " --arithmetic native", " --arithmetic modular")
		if trial == 0 { // too thin to gain from moduli
			m, k, n, flags = 2000, 500, 16, "--arithmetic modular"
		}
		succeed(t, fmt.Sprintf("rand %d %d --dtype %s -o a.npy", m, k, dtype))
		succeed(t, fmt.Sprintf("rand %d %d --dtype %s -o b.npy", k, n, dtype))
		planned := decode[decision](t, fmt.Sprintf("plan %d %d %d --dtype %s %s", m, k, n, dtype, flags))
		ran := decode[decision](t, "mul a.npy b.npy "+flags)
		// A run counts the bytes that it held, and not those that were planned. But with no plan there are none.
		planned.DeviceBytes, ran.DeviceBytes = min(planned.DeviceBytes, 1), min(ran.DeviceBytes, 1)
		if planned.Arithmetic == "native" { // where the host's kernels have scratch all the same
			ran.DeviceBytes = planned.DeviceBytes
		}
		if planned != ran {
			t.Errorf("%d×%d×%d in %s with %s:\nplan has %+v\n mul has %+v", m, k, n, dtype, flags, planned, ran)
		}
		seen[ran.Engine+ran.Arithmetic] = true
	}
	if len(seen) < 4 {
		t.Errorf("only %v ran", seen)
	}
}
