package fmm

import (
	"errors"
	"fmt"
	"sync"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// errNoGPU is why "auto" has no device for a precision, when nothing went wrong.
var errNoGPU = errors.New("no GPU is present")

// gpus opens an engine's Vulkan devices on first use. The best one for float32
// may lack float64, so there can be two.
type gpus struct {
	settings *settings

	mutex  sync.Mutex
	system *device.System
	chosen [2]struct { // by precision; both nil until asked for
		device *device.Device
		err    error
	}
	hostSeconds float64 // predicted, of the products that might have used a device
}

// openingSeconds is about what loading a driver and opening a device take.
const openingSeconds = 0.03

// repaid counts a product's time on the host, and reports whether such products
// have by now cost as much as opening a device would.
func (g *gpus) repaid(hostSeconds float64) bool {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.hostSeconds += hostSeconds
	return g.hostSeconds >= openingSeconds || g.system != nil
}

// open returns the device for a precision. A failure is remembered.
func (g *gpus) open(precision ir.Precision) (*device.Device, error) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	chosen := &g.chosen[precision]
	if chosen.device == nil && chosen.err == nil {
		chosen.device, chosen.err = g.choose(precision)
	}
	if other := g.chosen[1-precision].device; chosen.device == nil && other == nil && g.system != nil {
		chosen.err, g.system = errors.Join(chosen.err, g.system.Close()), nil
	}
	return chosen.device, chosen.err
}

func (g *gpus) choose(precision ir.Precision) (_ *device.Device, err error) {
	selector, auto := g.settings.device, g.settings.device == autoDevice
	if auto {
		selector = "vulkan"
	}
	if g.system == nil {
		if g.system, err = device.Connect(g.settings.loader); err != nil && auto {
			return nil, fmt.Errorf("%w: %w", errNoGPU, err)
		} else if err != nil {
			return nil, err
		}
	}
	info, err := g.system.Select(selector, precision)
	switch {
	case auto && (err != nil || info.Kind == target.Software):
		return nil, fmt.Errorf("%w that supports %v", errNoGPU, precision)
	case err != nil:
		return nil, err
	}
	if other := g.chosen[1-precision].device; other != nil && other.Info().Index == info.Index {
		return other, nil
	}
	return g.system.Open(info, int(g.settings.budget), g.settings.logger)
}

func (g *gpus) close() (err error) {
	for _, chosen := range g.chosen {
		if chosen.device != nil {
			err = errors.Join(err, chosen.device.Close())
		}
	}
	if g.system != nil {
		err = errors.Join(err, g.system.Close())
	}
	return err
}
