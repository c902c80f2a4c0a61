package devcache

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// example returns an entry in a copy of testdata, which holds one file of each version 1 format.
func example(t *testing.T) (Entry, target.Hardware) {
	folder := t.TempDir()
	t.Setenv("FMMGPU_CACHE", folder)
	suffixes := map[string]string{
		"profile-v1.json": ".profile-v1.json", "pipelines-v1": ".pipelines-v1",
		"rates-v1.json": ".float32.rates-v1.json",
	}
	for name, suffix := range suffixes {
		data, err := os.ReadFile(filepath.Join("testdata", name))
		if err == nil {
			err = os.WriteFile(filepath.Join(folder, "1002-73bf-5d2c24e5fb42"+suffix), data, 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	hardware, err := target.Profile("discrete")
	if err != nil {
		t.Fatal(err)
	}
	return For("Example GPU", "example 1.0", 0x1002, 0x73bf, 7, [16]byte{1}), hardware
}

func TestVersion1FilesOpen(t *testing.T) {
	entry, hardware := example(t)
	loaded := hardware.Target(0)
	if err := entry.LoadProfile(loaded, hardware); err != nil {
		t.Fatal(err)
	}
	single, double := loaded.Models[ir.Float32], loaded.Models[ir.Float64]
	got := []any{
		len(single.Kernels), single.Kernels[0].String(), single.Kernels[0].Rate,
		single.Unpacked, single.Read, single.Write, single.Transfer, single.MinBase, double.Kernels[0].String(),
	}
	want := []any{11, "tiled_128x128x8_8x8", 9e12, 0.9, 4e11, 3e11, 1e10, 768, "tiled_128x64x16_8x4"}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := entry.LoadPipelines(); string(got) != "driver data" {
		t.Errorf("the pipelines are %q", got)
	}
}

func TestDamagedFilesAreRefused(t *testing.T) {
	for _, change := range [][2]string{
		{`"version": 1`, `"version": 2`}, {"example 1.0", "example 0.9"},
		{"{", "["}, {"9e12", "-1"}, {"128x64x16", "128x64x17"}, {"768", "0"},
	} {
		entry, hardware := example(t)
		text, _ := entry.read(profileSuffix, maxJSONSize)
		damaged := strings.Replace(string(text), change[0], change[1], 1)
		if _, err := entry.write(profileSuffix, []byte(damaged)); err != nil {
			t.Fatal(err)
		}
		loaded := hardware.Target(0)
		if entry.LoadProfile(loaded, hardware) == nil || !reflect.DeepEqual(loaded, hardware.Target(0)) {
			t.Errorf("%s was accepted, or changed the defaults", change[1])
		}
	}
	entry, _ := example(t)
	stored, _ := entry.read(pipelinesSuffix, maxJSONSize)
	for _, damaged := range [][]byte{stored[:5], stored[:len(stored)-1], bytes.ToUpper(stored)} {
		if _, err := entry.write(pipelinesSuffix, damaged); err != nil || entry.LoadPipelines() != nil {
			t.Errorf("%q was accepted: %v", damaged, err)
		}
	}
}

func TestAnotherDriverHasItsOwnFiles(t *testing.T) {
	old, _ := example(t)
	updated := For("Example GPU", "example 1.0", 0x1002, 0x73bf, 8, [16]byte{1})
	startsEmpty := updated.LoadPipelines() == nil
	keepsItsOwn := updated.SavePipelines([]byte("new")) == nil && string(updated.LoadPipelines()) == "new"
	if !startsEmpty || !keepsItsOwn || string(old.LoadPipelines()) != "driver data" {
		t.Error("the two drivers share a file")
	}
}

func TestVersion1RatesOpenWhole(t *testing.T) {
	entry, hardware := example(t)
	candidates := hardware.Candidates(ir.Float32)
	at := func(hour int) time.Time { return time.Date(2026, 12, 23, hour, 0, 0, 0, time.UTC) }
	kernel := ir.Kernel{Family: ir.Tiled, M: 128, N: 128, K: 8, ThreadM: 8, ThreadN: 8}
	want := &Record{
		Rates: target.Rates{
			Kernels: []target.RatedKernel{{Kernel: kernel, Rate: 9e12}}, Parallelism: 65536,
			Memory: 4e11, Transfer: 1e10, RoundTrip: 1e-4, Opening: 0.05, Taken: at(12),
		},
		Dense: Correction{1.25, at(13)}, Thin: Correction{0.5, at(14)},
	}
	if got := entry.LoadRecord(ir.Float32, candidates); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	err := entry.SaveRecord(ir.Float64, want)
	if got := entry.LoadRecord(ir.Float64, candidates); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("after saving, got %+v and %v", got, err)
	}
}

func TestDamagedRatesAreRefused(t *testing.T) {
	for _, change := range [][2]string{
		{`"version": 1`, `"version": 2`}, {"example 1.0", "example 0.9"}, {"{", "["}, {"9e12", "0"},
		{"128x128x8", "128x128x9"}, {"65536", "0"}, {"1e10", "-1"}, {"0.0001", "-1"}, {`"kernels"`, `"other"`},
	} {
		entry, hardware := example(t)
		text, _ := entry.read(recordSuffix(ir.Float32), maxJSONSize)
		_, err := entry.write(recordSuffix(ir.Float32), []byte(strings.Replace(string(text), change[0], change[1], 1)))
		if err != nil || entry.LoadRecord(ir.Float32, hardware.Candidates(ir.Float32)) != nil {
			t.Errorf("%s was accepted: %v", change[1], err)
		}
	}
}

func TestLargeFilesAreNotRead(t *testing.T) {
	entry, hardware := example(t)
	for _, suffix := range []string{profileSuffix, pipelinesSuffix, recordSuffix(ir.Float32)} {
		if err := os.Truncate(entry.path(suffix), int64(maxPipelinesSize)+1); err != nil {
			t.Fatal(err)
		}
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := entry.LoadProfile(hardware.Target(0), hardware)
	loaded := entry.LoadPipelines() != nil || entry.LoadRecord(ir.Float32, hardware.Candidates(ir.Float32)) != nil
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; loaded || allocated > 1<<20 {
		t.Errorf("loaded %v, and allocated %d bytes", loaded, allocated)
	}
	if err == nil || !strings.Contains(err.Error(), "over the limit of 1 MiB") {
		t.Errorf("the profile gave %v", err)
	}
	if err := entry.SavePipelines([]byte("new")); err != nil || string(entry.LoadPipelines()) != "new" {
		t.Errorf("the pipelines were not replaced: %v", err)
	}
}
