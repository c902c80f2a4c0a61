// Package report checks and times a Vulkan device, and writes what it finds as plain text.
package report

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// ErrFailed says that a report is whole, and shows a fault.
var ErrFailed = errors.New("the report shows a fault")

// Report says where a report goes, and how long it should take.
type Report struct {
	Out      io.Writer
	Time     time.Duration
	Progress func(part string) // or nil
}

// session is the state of one report.
type session struct {
	Report
	ctx    context.Context
	device *device.Device
	// stored is the device's target as it was opened, and measured is that with the rates of this session.
	stored, measured *target.Target
	deadline         time.Time
	warnings         strings.Builder // from the device, since the last row
	checks, failures int
	writeErr         error
}

// Write opens a device and reports on it. It goes on after a fault, for as long as the device works.
func (r Report) Write(ctx context.Context, system *device.System, info device.Info) (err error) {
	s := &session{Report: r, ctx: ctx, deadline: time.Now().Add(r.Time)}
	s.device, err = system.Open(info, 0, slog.New(slog.NewTextHandler(&s.warnings, nil)))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.device.Close()) }()
	s.stored, s.measured = s.device.Target(), s.device.Target()
	for _, part := range []func(){s.describe, s.checkKernels, s.checkOtherShaders, s.measure, s.race} {
		part()
		if err := s.stopped(); err != nil {
			return err
		}
	}
	s.printf("\n%d of %d checks failed.\n", s.failures, s.checks)
	if s.failures > 0 {
		return fmt.Errorf("%w: %d of %d checks failed", ErrFailed, s.failures, s.checks)
	}
	return s.writeErr
}

// stopped returns why nothing more can be done, or nil.
func (s *session) stopped() error { return errors.Join(s.ctx.Err(), s.device.Err(), s.writeErr) }

func (s *session) printf(format string, args ...any) {
	if s.writeErr == nil {
		_, s.writeErr = fmt.Fprintf(s.Out, format, args...)
	}
}

func (s *session) heading(title string) {
	if s.Progress != nil {
		s.Progress(title)
	}
	s.printf("\n## %s\n\n", title)
}

// nameWidth is that of every table's first column.
const nameWidth = 40

func (s *session) columns(first, others string) { s.printf("%-*s%s\n", nameWidth, first, others) }

// row prints the findings of a check, and reports whether it passed. The name goes first, so that it is there
// even if the driver crashes. A fault that the device works around counts too.
func (s *session) row(name string, check func() (findings string, err error)) (passed bool) {
	if s.stopped() != nil {
		return false
	}
	s.printf("%-*s", nameWidth, name)
	findings, err := check()
	if err == nil && s.warnings.Len() > 0 {
		err = errors.New(s.warnings.String())
	}
	s.warnings.Reset()
	s.checks++
	if err != nil {
		s.failures++
		findings = "FAILED: " + strings.Join(strings.Fields(err.Error()), " ")
	}
	s.printf("%s\n", findings)
	return err == nil
}

func (s *session) use(t *target.Target) {
	s.device.Remodel(func(*target.Target) *target.Target { return t })
}

func (s *session) describe() {
	d := s.device.Info()
	s.heading("The device")
	s.printf("%d: %s, %v, vendor %#04x, %s (driver %d)\n", d.Index, d.Name, d.Kind, d.Vendor, d.Driver, d.DriverID)
	if d.Kind == target.Software {
		s.printf("This is a software driver, so no time below is a GPU's.\n")
	}
	s.printf("memory: a budget of %v, bindings of %v, staged: %v\n",
		sysmem.Size(s.stored.Budget), sysmem.Size(d.MaxBinding), d.Staged)
	s.printf("workgroups: %d invocations, %v shared\n", d.MaxInvocations, sysmem.Size(d.MaxShared))
	s.printf("subgroups: shuffles among %d, sizes from %d to %d\n", d.ShuffleLanes, d.LeastLanes, d.MostLanes)
	s.printf("float64: %v; int8: %+v\n", d.Float64, d.Integers)
	s.printf("%s", &s.warnings) // of a damaged profile, which is no fault of the device
	s.warnings.Reset()
}

// measure takes the rates that route products, and sets them beside the model's.
func (s *session) measure() {
	s.heading("Rates, measured (and modelled)")
	s.use(s.stored)
	for _, p := range ir.KernelTypes {
		m := &s.stored.Models[p]
		if len(m.Kernels) == 0 {
			continue
		}
		s.row(p.String(), func() (string, error) {
			r, err := s.device.Measure(s.ctx, p)
			if err != nil {
				return "", err
			}
			s.measured = s.measured.Measured(p, r)
			lines := []string{
				fmt.Sprintf("memory %.1f (%.1f) GB/s", r.Memory/1e9, 2/(1/m.Read+1/m.Write)/1e9),
				fmt.Sprintf("transfers %.1f (%.1f) GB/s", r.Transfer/1e9, m.Transfer/1e9),
				fmt.Sprintf("round trip %.3f (%.3f) ms", 1e3*r.RoundTrip, 1e3*m.RoundTrip),
			}
			for _, kernel := range r.Kernels {
				lines = append(lines,
					fmt.Sprintf("%v %.1f (%s) GFLOP/s", kernel, kernel.Rate/1e9, modelledRate(m, kernel.Kernel)))
			}
			return strings.Join(lines, "\n"+strings.Repeat(" ", nameWidth)), nil
		})
	}
}

// modelledRate returns a kernel's GFLOP/s, or a dash if the model does not rate it.
func modelledRate(m *target.Model, kernel ir.Kernel) string {
	for _, rated := range m.Kernels {
		if rated.Kernel == kernel {
			return fmt.Sprintf("%.1f", rated.Rate/1e9)
		}
	}
	return "-"
}
