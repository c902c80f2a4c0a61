package devcache

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// Record is an executor's measured rates in one precision, and what real products have shown since.
type Record struct {
	target.Rates
	// Thin products wait on memory and the others on arithmetic, so the one kind says little of the other.
	Dense, Thin Correction
}

// Correction is how many times longer than predicted products took. The zero value is none.
type Correction struct {
	Factor float64   `json:"factor"`
	Made   time.Time `json:"made"`
}

// Every later release must still open testdata/rates-v1.json.
const recordVersion = 1

// Each precision has a file of its own, so that two programs seldom write the same one.
func recordSuffix(p ir.Type) string { return fmt.Sprintf(".%v.rates-v%d.json", p, recordVersion) }

type storedRecord struct {
	Version     int            `json:"version"`
	Device      string         `json:"device"`
	Driver      string         `json:"driver"`
	Taken       time.Time      `json:"taken"`
	Kernels     []storedKernel `json:"kernels"`
	Parallelism int            `json:"invocations,omitzero"`
	Memory      float64        `json:"memory_bytes_per_second,omitzero"`
	Transfer    float64        `json:"transfer_bytes_per_second,omitzero"`
	RoundTrip   float64        `json:"round_trip_seconds,omitzero"`
	Opening     float64        `json:"opening_seconds,omitzero"`
	CrampedBy   int            `json:"cramped_by_bytes,omitzero"`
	Dense       Correction     `json:"dense_correction,omitzero"`
	Thin        Correction     `json:"thin_correction,omitzero"`
}

// SaveRecord stores a record.
func (e Entry) SaveRecord(p ir.Type, r *Record) error { return e.saveRecord(recordSuffix(p), r) }

func (e Entry) saveRecord(suffix string, r *Record) error {
	stored := storedRecord{
		Version: recordVersion, Device: e.device, Driver: e.driver, Taken: r.Taken, Parallelism: r.Parallelism,
		Memory: r.Memory, Transfer: r.Transfer, RoundTrip: r.RoundTrip, Opening: r.Opening,
		CrampedBy: r.CrampedBy, Dense: r.Dense, Thin: r.Thin,
	}
	for _, kernel := range r.Kernels {
		stored.Kernels = append(stored.Kernels, storedKernel{kernel.String(), kernel.Rate})
	}
	text, err := json.MarshalIndent(stored, "", "  ")
	if err == nil {
		_, err = e.write(suffix, append(text, '\n'))
	}
	return err
}

// HasRecord reports whether anything is stored for a type.
func (e Entry) HasRecord(p ir.Type) bool {
	_, err := e.read(recordSuffix(p), maxJSONSize)
	return err == nil
}

// LoadRecord returns the stored record, or nil if it is missing, damaged, or names a kernel that is no candidate.
func (e Entry) LoadRecord(p ir.Type, candidates []ir.Kernel) *Record {
	return e.loadRecord(recordSuffix(p), candidates)
}

func (e Entry) loadRecord(suffix string, candidates []ir.Kernel) *Record {
	var s storedRecord
	text, err := e.read(suffix, maxJSONSize)
	if err != nil || json.Unmarshal(text, &s) != nil {
		return nil
	}
	kernels, err := kernelsOf(s.Kernels, candidates)
	if err != nil || len(kernels) == 0 || s.Version != recordVersion || s.Device != e.device || s.Driver != e.driver {
		return nil
	}
	if kernels[0].Family != ir.Host && !s.describesADevice() {
		return nil
	}
	rates := target.Rates{
		Kernels: kernels, Parallelism: s.Parallelism, Memory: s.Memory, Transfer: s.Transfer,
		RoundTrip: s.RoundTrip, Opening: s.Opening, Taken: s.Taken, CrampedBy: s.CrampedBy,
	}
	return &Record{Rates: rates, Dense: s.Dense, Thin: s.Thin}
}

func (s *storedRecord) describesADevice() bool {
	brief := func(seconds float64) bool { return seconds >= 0 && seconds < 600 }
	return plausible(s.Memory) && plausible(s.Transfer) && s.Parallelism > 0 && brief(s.RoundTrip) && brief(s.Opening)
}
