package bench

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/fmmgpu/fmmgpu/device"
	"github.com/fmmgpu/fmmgpu/fmm"
	"github.com/fmmgpu/fmmgpu/internal/cpu"
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/plan"
	"github.com/fmmgpu/fmmgpu/scheme"
)

const gonumName, cblasName = "gonum", "cblas"

// field is the contenders that this machine can run.
type field struct {
	options    SpeedOptions
	machine    machine
	devices    []device.Info
	cblas      *cblas // nil if there is none
	contenders []contender
	notes      []string
}

type machine struct {
	CPU     string   `json:"cpu"`
	System  string   `json:"system"`
	Threads int      `json:"threads"`
	Host    string   `json:"host_engine"`
	Vulkan  []string `json:"vulkan"`
	CBLAS   string   `json:"cblas,omitempty"`
	// CBLASWarning says why the ratios to the library mislead, and what to do about it.
	CBLASWarning string `json:"cblas_warning,omitempty"`
}

// contender is gonum, a CBLAS library, or an engine.
type contender struct {
	name       string
	device     string // empty unless it is an engine
	scheme     *scheme.Scheme
	levels     int
	arithmetic string
	halfMemory bool
}

func surveyField(options SpeedOptions) (*field, error) {
	f := &field{options: options, machine: machine{
		CPU: cpuName(), System: fmt.Sprintf("%s/%s, %s", runtime.GOOS, runtime.GOARCH, runtime.Version()),
		Threads: runtime.GOMAXPROCS(0), Host: cpu.New(0, 0).Name(), Vulkan: []string{},
	}}
	system, noVulkan := device.Connect(0)
	if noVulkan == nil {
		f.devices = system.Devices()
		noVulkan = system.Close()
	}
	for _, d := range f.devices {
		description := fmt.Sprintf("%s: %s, %v device, %s", vulkanName(d), d.Name, d.Kind, d.Driver)
		f.machine.Vulkan = append(f.machine.Vulkan, description)
	}
	// A default contender that is absent gets a note, and a chosen one an error.
	names, chosen := options.Contenders, options.Contenders != nil
	if !chosen {
		names = defaultContenders
	}
	for _, name := range names {
		var absent error
		switch name {
		case gonumName:
			f.contenders = append(f.contenders, contender{name: name})
		case cblasName, "openblas":
			f.cblas, absent = loadCBLAS(options.CBLAS, f.machine.Threads)
			if absent == nil {
				f.contenders, f.machine.CBLAS = append(f.contenders, contender{name: cblasName}), f.cblas.description
			} else if options.CBLAS != "" {
				return nil, absent
			}
		default:
			c, err := parseContender(name)
			if err != nil {
				return nil, err
			}
			f.add(c)
			if c.device == "vulkan" && noVulkan != nil {
				absent = fmt.Errorf("no Vulkan contender can run: %w", noVulkan)
			}
		}
		if absent != nil && chosen {
			return nil, absent
		} else if absent != nil {
			f.note("%v", absent)
		}
	}
	return f, nil
}

func vulkanName(d device.Info) string { return fmt.Sprintf("vulkan%d", d.Index) }

// add adds an engine, once for each Vulkan device if it names them all.
func (f *field) add(c contender) {
	for _, text := range ignoredPrograms(c.scheme) {
		f.note("%s", text)
	}
	if c.device != "vulkan" {
		f.contenders = append(f.contenders, c)
		return
	}
	method := strings.TrimPrefix(c.name, c.device)
	for _, d := range f.devices {
		c.name, c.device = vulkanName(d)+method, strconv.Itoa(d.Index)
		f.contenders = append(f.contenders, c)
	}
}

// ignoredPrograms returns a note for each .slp file that a scheme does not use.
func ignoredPrograms(s *scheme.Scheme) (notes []string) {
	for _, err := range s.IgnoredPrograms() {
		notes = append(notes, fmt.Sprintf("A scheme's program is ignored: %v.", err))
	}
	return notes
}

func parseContender(name string) (c contender, err error) {
	where, method, _ := strings.Cut(name, "/")
	if index := strings.TrimPrefix(where, "vulkan"); index != "" {
		where = index // as the results name it
	}
	c = contender{name: name, device: where, levels: fmm.AutoLevels, halfMemory: method == "half-memory"}
	schemeName := scheme.Names()[0]
	c.arithmetic = options.NativeArithmetic
	switch colon := strings.LastIndex(method, ":"); {
	case c.halfMemory:
	case slices.Contains(options.Arithmetics, method):
		c.arithmetic = method
	case method == "classical":
		c.levels = 0
	default:
		c.levels, err = strconv.Atoi(method[colon+1:])
		if colon < 0 || err != nil || c.levels < 0 {
			const examples = "cpu/auto, vulkan/classical, vulkan/modular or vulkan/strassen:2"
			return c, fmt.Errorf("unknown contender %q: want gonum, cblas, or DEVICE/METHOD such as %s", name, examples)
		}
		if method[:colon] == options.ModularArithmetic {
			c.arithmetic = options.ModularArithmetic
		} else {
			schemeName = method[:colon]
		}
	}
	c.scheme, err = scheme.Open(schemeName)
	if err != nil {
		return c, err
	}
	return c, plan.CheckLevels(c.scheme, c.levels)
}

// open opens a contender's engine for a heat.
func (f *field) open(c contender, h heat) (*fmm.Engine, error) {
	options := []fmm.Option{
		fmm.WithDevice(c.device), fmm.WithScheme(c.scheme.Name()), fmm.WithLevels(c.levels),
		fmm.WithArithmetic(c.arithmetic),
	}
	if c.halfMemory {
		options = append(options, fmm.WithMemory(int64((h.m*h.k+h.k*h.n+h.m*h.n)*h.precision.Size()/2)))
	}
	if f.options.Profile {
		options = append(options, fmm.WithProfile())
	}
	return fmm.Open(options...)
}

// excused reports whether an error only shows that a device lacks the precision.
func (f *field) excused(name string, err error) bool {
	if errors.Is(err, device.ErrNoFloat64) {
		where, _, _ := strings.Cut(name, "/")
		f.note("%s does not support native %v", where, ir.Float64)
		return true
	}
	return false
}

func cpuName() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // absent outside Linux
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); match != nil {
		return string(match[1])
	}
	if name := os.Getenv("PROCESSOR_IDENTIFIER"); name != "" {
		return name
	}
	return runtime.GOARCH + " CPU"
}
