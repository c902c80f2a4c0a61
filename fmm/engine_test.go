package fmm

import (
	"errors"
	"sync"
	"testing"
)

// `make test` runs this under the race detector too.
func TestConcurrentUse(t *testing.T) {
	for _, device := range []string{"auto", "cpu", "vulkan"} {
		e := open(t, WithDevice(device), WithScheme("strassen"), WithLevels(1))
		// use returns false once the engine is closed.
		use := func(seed int) bool {
			g := randomCase[float32](seeded(seed), 1, 10+seed%7, 20, 30)
			want := g.expected()
			report, err := g.run(t, e)
			if err == nil {
				var r *Resident[float32]
				r, err = Upload(t.Context(), e, g.c)
				defer r.Free()
				if err == nil {
					err = r.Download(t.Context(), g.c)
				}
			}
			if err == nil {
				g.compare(t, want, report)
			} else if !errors.Is(err, ErrClosed) {
				t.Error(err)
			}
			return err == nil
		}
		var warm, done sync.WaitGroup
		for worker := range 6 {
			warm.Add(1)
			done.Go(func() {
				ready := sync.OnceFunc(warm.Done)
				defer ready()
				for call := 0; use(100*worker + call); call++ {
					if call == 10 {
						ready()
					}
				}
			})
		}
		warm.Wait()
		if err := e.Close(); err != nil { // under the workers' feet
			t.Error(err)
		}
		done.Wait()
	}
}
