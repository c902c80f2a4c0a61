package devcache

import (
	"fmt"
	"math/rand/v2"
	"os"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// A device's first rates are a record that is never replaced.
func firstSuffix(p ir.Type) string { return ".first" + recordSuffix(p) }

// LoadFirstRates returns a device's first rates, or nil as LoadRecord does.
func (e Entry) LoadFirstRates(p ir.Type, candidates []ir.Kernel) *target.Rates {
	if r := e.loadRecord(firstSuffix(p), candidates); r != nil {
		return &r.Rates
	}
	return nil
}

// SaveFirstRates stores rates, unless there are sound ones already. Of programs that try at once, one succeeds.
func (e Entry) SaveFirstRates(p ir.Type, r *target.Rates, candidates []ir.Kernel) error {
	draft := fmt.Sprintf(".draft-%x", rand.Uint64())
	if err := e.saveRecord(draft, &Record{Rates: *r}); err != nil || e.folder == "" {
		return err
	}
	defer os.Remove(e.path(draft)) //nolint:errcheck // it may have been renamed
	if os.Link(e.path(draft), e.path(firstSuffix(p))) == nil || e.LoadFirstRates(p, candidates) != nil {
		return nil
	}
	return os.Rename(e.path(draft), e.path(firstSuffix(p))) // it was damaged, or the file system has no links
}
