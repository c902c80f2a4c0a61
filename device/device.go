package device

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/devcache"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/vk"
)

var errClosed = errors.New("the device is closed")

// Device is an open device. It is safe for concurrent use; calls take turns.
type Device struct {
	info    Info
	system  *System
	vulkan  *vk.Device
	logger  *slog.Logger
	cache   devcache.Entry
	plans   plan.Cache
	opening time.Duration // what Open took

	target      atomic.Pointer[target.Target] // replaced by Remodel
	interrupted atomic.Bool

	// These change only with the turn held, and may be read without it.
	residentBytes atomic.Int64
	shortage      atomic.Pointer[shortage]
	failure       atomic.Pointer[error] // once set, the device runs nothing more

	turn               chan struct{} // held for everything below
	hung               bool
	idle               *time.Timer // frees the arenas; nil until the first call
	idleSince          time.Time
	heldBytes          int
	arenas             []*allocation
	residents          map[*allocation]struct{}
	loans              [3]loan // of the running product's operands
	staging            *allocation
	placeholder        *allocation // fills unused bindings
	placeholderView    vk.BufferView
	pipelines          pipelines
	compute, transfers queue
	values             []float64 // room for those of a Write or a Read, kept because fresh pages are costly
	// noRecursion holds, by precision, why the forms or the guard were set aside.
	noRecursion ir.ByType[error]
}

// Open opens a device that may hold budget bytes, or with 0 most of its free
// memory. The logger hears of faults that the device works around.
func (s *System) Open(info Info, budget int, logger *slog.Logger) (*Device, error) {
	start := time.Now()
	info = s.forUse(info)
	vulkan, err := info.physical.CreateDevice()
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", info.Name, err)
	}
	d := &Device{
		info: info, system: s, vulkan: vulkan, logger: logger.With("device", info.Name),
		cache: info.Cache(),
		turn:  make(chan struct{}, 1), residents: map[*allocation]struct{}{},
	}
	t := info.Target(budget)
	if err := d.cache.LoadProfile(t, info.Hardware); err != nil {
		d.logger.Warn("ignoring the tuning profile; run `fmmgpu tune` again", "error", err)
	}
	d.target.Store(t)
	err = d.createLayouts()
	if err == nil {
		err = d.createQueues()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("opening %s: %w", info.Name, err), d.Close())
	}
	d.opening = time.Since(start)
	return d, nil
}

// Info describes the device.
func (d *Device) Info() Info { return d.info }

// Target describes the device to the planner. It must not be changed.
func (d *Device) Target() *target.Target { return d.target.Load() }

// Err returns why the device runs nothing more, or nil while it works.
func (d *Device) Err() error {
	if failure := d.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// Interrupt makes the running call fail at its next submission, and all later ones. Close must follow.
func (d *Device) Interrupt() { d.interrupted.Store(true) }

// Close waits for the running call and frees everything, resident matrices included.
func (d *Device) Close() error {
	d.turn <- struct{}{}
	defer func() { <-d.turn }()
	healthy := d.Err() == nil
	d.failure.Store(&errClosed)
	if d.vulkan == nil {
		return nil
	} else if d.hung { // destroying it would hang too
		d.system.hasHungDevice.Store(true)
		return nil
	}
	if healthy {
		d.savePipelineCache()
	}
	d.releaseQueues()
	d.releasePipelines()
	d.releaseArenas()
	for resident := range d.residents {
		d.free(resident)
	}
	d.vulkan.Release(d.placeholderView)
	d.free(d.placeholder)
	d.free(d.staging)
	d.vulkan.Destroy()
	d.vulkan = nil
	return d.system.validationError()
}

// exclusively runs work with the turn held, and leaves the device idle.
func (d *Device) exclusively(ctx context.Context, work func() error) error {
	select {
	case d.turn <- struct{}{}:
		defer func() { <-d.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := d.Err(); err != nil {
		return err
	}
	err := errors.New("a callback panicked")
	defer func() {
		if err != nil {
			d.abandon(err)
		}
		d.returnLoans()
		d.freeArenasWhenIdle()
	}()
	err = work()
	return errors.Join(err, d.system.validationError())
}

// freeArenasWhenIdle gives the workspace back to other programs, unless another call comes soon.
func (d *Device) freeArenasWhenIdle() {
	if d.idle != nil {
		d.idle.Stop()
	}
	d.idleSince = time.Now()
	d.idle = time.AfterFunc(sysmem.IdleTime, func() {
		d.turn <- struct{}{}
		defer func() { <-d.turn }()
		if d.Err() == nil && time.Since(d.idleSince) >= sysmem.IdleTime {
			d.releaseArenas()
		}
	})
}
