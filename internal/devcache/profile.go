package devcache

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// The version is in the name too, so that releases never overwrite each other's
// profiles. Every later release must still open testdata/profile-v1.json.
const (
	profileVersion = 1
	profileSuffix  = ".profile-v1.json"
)

type profile struct {
	Version int                    `json:"version"`
	Device  string                 `json:"device"`
	Driver  string                 `json:"driver"`
	Models  map[string]storedModel `json:"models"` // by type; those of 27d3a8a have no "int8"
}

type storedModel struct {
	Kernels  []storedKernel `json:"kernels"`
	Unpacked float64        `json:"unpacked_share"`
	Read     float64        `json:"read_bytes_per_second"`
	Write    float64        `json:"write_bytes_per_second"`
	Transfer float64        `json:"transfer_bytes_per_second"`
	MinBase  int            `json:"min_base"`
}

type storedKernel struct {
	Name string  `json:"name"`
	Rate float64 `json:"flops_per_second"`
}

// SaveProfile stores the measured parts of a target's models, and returns the file's path.
func (e Entry) SaveProfile(t *target.Target) (string, error) {
	p := profile{Version: profileVersion, Device: e.device, Driver: e.driver, Models: map[string]storedModel{}}
	for _, precision := range ir.KernelTypes {
		m := t.Models[precision]
		stored := storedModel{
			Unpacked: m.Unpacked, Read: m.Read, Write: m.Write, Transfer: m.Transfer, MinBase: m.MinBase,
		}
		for _, kernel := range m.Kernels {
			stored.Kernels = append(stored.Kernels, storedKernel{kernel.String(), kernel.Rate})
			p.Models[precision.String()] = stored
		}
	}
	text, err := json.MarshalIndent(p, "", "  ")
	if err != nil {
		return "", err
	}
	return e.write(profileSuffix, append(text, '\n'))
}

// LoadProfile applies the stored profile to t, if there is one. After an error t is unchanged.
func (e Entry) LoadProfile(t *target.Target, h target.Hardware) error {
	text, err := e.read(profileSuffix, maxJSONSize)
	if _, unreachable := errors.AsType[*os.PathError](err); unreachable || errors.Is(err, os.ErrNotExist) {
		return nil
	}
	var p profile
	if err == nil {
		err = json.Unmarshal(text, &p)
	}
	if err == nil && (p.Version != profileVersion || p.Device != e.device || p.Driver != e.driver) {
		err = fmt.Errorf("it is version %d, for %.100q under %.100q", p.Version, p.Device, p.Driver)
	}
	models := t.Models
	for _, precision := range ir.KernelTypes {
		if stored, ok := p.Models[precision.String()]; ok && err == nil && len(models[precision].Kernels) > 0 {
			err = stored.apply(&models[precision], h.Candidates(precision))
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", e.path(profileSuffix), err)
	}
	t.Models = models
	return nil
}

func (s storedModel) apply(m *target.Model, candidates []ir.Kernel) (err error) {
	ratesPlausible := plausible(s.Read) && plausible(s.Write) && plausible(s.Transfer)
	basePlausible := s.MinBase >= 32 && s.MinBase <= 1<<30
	if len(s.Kernels) == 0 || !basePlausible || s.Unpacked <= 0 || s.Unpacked > 1 || !ratesPlausible {
		return errors.New("a figure is missing or out of range")
	}
	m.Unpacked, m.MinBase = s.Unpacked, s.MinBase
	m.Read, m.Write, m.Transfer = s.Read, s.Write, s.Transfer
	m.Kernels, err = kernelsOf(s.Kernels, candidates)
	return err
}

func plausible(rate float64) bool { return rate >= 1e3 && rate <= 1e18 }

func kernelsOf(list []storedKernel, candidates []ir.Kernel) (kernels []target.RatedKernel, err error) {
	for _, stored := range list {
		i := slices.IndexFunc(candidates, func(k ir.Kernel) bool { return k.String() == stored.Name })
		if i < 0 || !plausible(stored.Rate) {
			return nil, fmt.Errorf("the device has no kernel %.40q of rate %g", stored.Name, stored.Rate)
		}
		kernels = append(kernels, target.RatedKernel{Kernel: candidates[i], Rate: stored.Rate})
	}
	return kernels, nil
}
