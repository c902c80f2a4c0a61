package device

import (
	"testing"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/testkit/vktest"
	"github.com/fmmgpu/fmmgpu/vk"
)

// The shim fails this test if two queues, or the host and one, could meet in memory.
func TestTransfersOverlapTheWork(t *testing.T) {
	for name, disguise := range map[string]vktest.Disguise{
		"a copy engine":  {Type: vk.DiscreteGPU, CopyEngine: true},
		"a second queue": {Type: vk.DiscreteGPU, SecondQueue: true},
		"uncached":       {Type: vk.IntegratedGPU, Uncached: true, SecondQueue: true},
		"unified memory": {Type: vk.IntegratedGPU},
	} {
		t.Run(name, func(t *testing.T) {
			disguise.OwnKernels, disguise.NonCoherent = true, true
			shim := vktest.Install(t, disguise)
			d, _ := open(t, shim)
			model := &d.target.Load().Models[ir.Float32]
			model.Slice, model.Transfer = 100, model.Kernels[0].Rate/50 // so that transfers take as long as the work
			for _, size := range [][3]int{{1900, 200, 1800}, {50_000, 64, 64}, {64, 64, 50_000}, {64, 50_000, 64}} {
				before := shim.Overlaps()
				multiply[float32](t, d, size[0], size[1], size[2])
				if shim.Overlaps() == before {
					t.Errorf("no transfer of %v overlapped the work", size)
				}
			}
		})
	}
}

func TestOneQueuePlansNoOverlap(t *testing.T) {
	d, _ := open(t, vktest.Install(t, vktest.Disguise{Type: vk.DiscreteGPU, OwnKernels: true}))
	if d.Target().Overlaps {
		t.Error("transfers are planned to overlap on a single queue")
	}
	multiply[float32](t, d, 1900, 200, 1800)
}

func TestUncachedUnifiedMemoryIsWrittenWithNoStaging(t *testing.T) {
	shim := vktest.Install(t, vktest.Disguise{Type: vk.IntegratedGPU, Uncached: true, OwnKernels: true})
	d, _ := open(t, shim)
	multiply[float32](t, d, 200, 200, 200) // which tests the shaders
	before := shim.Calls("vkCmdCopyBuffer")
	multiply[float32](t, d, 200, 200, 200)
	if copies := shim.Calls("vkCmdCopyBuffer") - before; copies != 1 {
		t.Errorf("there were %d staged copies, and only the result's is needed", copies)
	}
}

// A device is a hundred times slower than its model, until it speeds up.
func TestTheQueueHoldsOnlyAFewSeconds(t *testing.T) {
	const slice = 0.025
	var q queue
	depth := func() int {
		for q.inFlight = nil; len(q.inFlight) < 100 && (q.inFlight == nil || !q.isFull(slice)); {
			q.inFlight = append(q.inFlight, &slot{seconds: slice})
		}
		return len(q.inFlight)
	}
	now := time.Now()
	take := func(each time.Duration) {
		now = now.Add(each)
		q.observe(&slot{seconds: slice, submitted: now.Add(-time.Minute)}, now)
	}
	atFirst := depth()
	q.retired = now
	take(2500 * time.Millisecond)
	slow := depth()
	for range 8 {
		take(25 * time.Millisecond)
	}
	if fast := depth(); atFirst != 3 || slow != 1 || fast != 100 {
		t.Errorf("it holds %d submissions at first, %d when slow and %d when fast", atFirst, slow, fast)
	}
}
