package route

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/backend"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/vk"
)

// GPUs is the Devices of this machine. The best one for float32 may lack float64,
// so several can be open. It is safe for concurrent use.
type GPUs struct {
	options options.Options
	host    *cpu.Executor
	loader  vk.Loader
	logger  *slog.Logger
	created time.Time

	running, started atomic.Int64 // products under Observe
	stopped          atomic.Bool

	mutex       sync.Mutex
	system      *device.System
	opened      []*device.Device
	chosen      ir.ByType[*gpu]      // nil until asked for
	keeping     ir.ByType[*Forecast] // that placed resident matrices; nil until the first
	hostLedgers map[hostLedgerKey]*ledger
	hostSeconds float64 // modelled, of the products that might have used a device
}

// NewGPUs loads nothing until a device is asked for. With loader 0 it uses the system's.
func NewGPUs(o options.Options, host *cpu.Executor, loader vk.Loader, logger *slog.Logger) *GPUs {
	return &GPUs{
		options: o, host: host, loader: loader, logger: logger, created: time.Now(),
		hostLedgers: map[hostLedgerKey]*ledger{},
	}
}

// openingSeconds is about what loading a driver and opening a device take.
const openingSeconds = 0.03

// WorthOpening is as in Devices.
func (g *GPUs) WorthOpening(hostSeconds float64) bool {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.hostSeconds += hostSeconds
	return g.hostSeconds >= openingSeconds || g.system != nil
}

// Open is as in Devices.
func (g *GPUs) Open(precision ir.Type) (backend.Executor, error) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	u, err := g.find(precision)
	if err == nil {
		err = g.open(u)
	}
	if err != nil {
		return nil, err
	}
	return u.opened, nil
}

// Gauge is as in Devices.
func (g *GPUs) Gauge(ctx context.Context, precision ir.Type, long bool) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if u, err := g.find(precision); err == nil {
		g.gauge(ctx, u, long)
	}
}

func (g *GPUs) gauge(ctx context.Context, u *gpu, long bool) {
	if g.options.NamesDevice() && !u.triedSettling {
		g.settle(ctx, u)
		u.triedSettling = u.settled || ctx.Err() == nil
	}
	if !long || u.gauged || u.info.Kind == target.Software {
		return
	}
	if err := g.measure(ctx, u); err != nil {
		g.logger.Debug("the device was not measured", "error", err) // the product will meet the same fault
	}
	u.gauged = ctx.Err() == nil
}

// find returns the device for a precision, without opening it. A failure is remembered.
func (g *GPUs) find(precision ir.Type) (*gpu, error) {
	if g.stopped.Load() {
		return &gpu{err: ErrStopped}, ErrStopped
	}
	if g.chosen[precision] == nil {
		info, err := g.choose(precision)
		if err == nil {
			g.chosen[precision] = newGPU(info, precision, int(g.options.Budget))
			g.applyRates(g.chosen[precision])
		} else {
			g.chosen[precision] = &gpu{err: errors.Join(err, g.disconnectIfUnused())}
		}
	}
	return g.chosen[precision], g.chosen[precision].err
}

func (g *GPUs) disconnectIfUnused() error {
	usable := func(u *gpu) bool { return u != nil && u.err == nil }
	if g.system == nil || len(g.opened) > 0 || slices.ContainsFunc(g.chosen[:], usable) {
		return nil
	}
	system := g.system
	g.system = nil
	return system.Close()
}

func (g *GPUs) choose(precision ir.Type) (device.Info, error) {
	selector, auto := g.options.Device, g.options.Device == options.AutoDevice
	if auto {
		selector = options.AnyVulkanDevice
	}
	onSystemLoader := g.system == nil && g.loader == 0 && runtime.GOOS == "linux"
	if auto && onSystemLoader && surelyNoGPU(os.DirFS("/"), os.Environ()) {
		return device.Info{}, ErrNoGPU
	}
	if g.system == nil {
		system, err := device.Connect(g.loader)
		if err != nil && auto {
			return device.Info{}, fmt.Errorf("%w: %w", ErrNoGPU, err)
		} else if err != nil && selector == options.AnyGPU {
			return device.Info{}, fmt.Errorf("no GPU: %w", err)
		} else if err != nil {
			return device.Info{}, err
		}
		g.system = system
	}
	info, err := g.system.Select(selector, precision)
	if auto && (err != nil || info.Kind == target.Software) {
		return device.Info{}, fmt.Errorf("%w that supports %v", ErrNoGPU, precision)
	}
	if !auto && err == nil && precision == ir.Float64 && g.options.Arithmetic != options.NativeArithmetic {
		// A GPU without float64 is still better than the software driver beside it.
		best, _ := g.system.Select(selector, ir.Int8)
		if info.Kind == target.Software && best.Kind != target.Software {
			return device.Info{}, fmt.Errorf("%s: %w", best.Name, device.ErrNoFloat64)
		}
	}
	if rank := g.options.LocalRank; err == nil && rank != nil {
		peers := g.system.Peers(info, selector, precision)
		info, err = g.system.Select(strconv.Itoa(peers[*rank%len(peers)].Index), precision)
	}
	info.CopyThreads = g.options.Threads
	return info, err
}

// open makes sure that a device is open. A failure is remembered.
func (g *GPUs) open(u *gpu) error {
	if u.opened != nil {
		return nil
	}
	if i := slices.IndexFunc(g.opened, func(d *device.Device) bool { return d.Info().Index == u.info.Index }); i >= 0 {
		u.opened = g.opened[i]
	} else {
		u.opened, u.err = g.system.Open(u.info, int(g.options.Budget), g.logger)
		if u.err != nil {
			return u.err
		}
		g.opened = append(g.opened, u.opened)
	}
	g.applyRates(u)
	return nil
}

// Close closes the devices. No call may be running.
func (g *GPUs) Close() (err error) {
	for _, opened := range g.opened {
		err = errors.Join(err, opened.Close())
	}
	if g.system != nil {
		err = errors.Join(err, g.system.Close())
	}
	return err
}

// ErrStopped is why there is no device after Stop.
var ErrStopped = errors.New("the program is ending")

// Stop closes the devices, even in the middle of their calls, which then fail. No device is opened again.
func (g *GPUs) Stop() {
	g.stopped.Store(true)
	g.mutex.Lock()
	defer g.mutex.Unlock()
	for _, opened := range g.opened {
		opened.Interrupt()
		_ = opened.Close() // nobody is left to tell
	}
	if g.system != nil { // whose driver has threads, which would keep the process alive
		_ = g.system.Close()
		g.system = nil
	}
}

// Stopped reports whether Stop has been called.
func (g *GPUs) Stopped() bool { return g.stopped.Load() }
