package bench

import (
	"encoding/json"
	"strings"
	"testing"
)

// Only an outdated peer brings out these released fields. cmd/fmmgpu/compat_test.go has the rest.
func TestReleasedFieldsOfAnOutdatedPeerRemain(t *testing.T) {
	for want, holder := range map[string]any{
		`"cblas_warning":"outdated"`: machine{CBLASWarning: "outdated"},
		`"cblas_outdated":true`:      measurement{CBLASOutdated: true},
	} {
		if encoded, err := json.Marshal(holder); err != nil || !strings.Contains(string(encoded), want) {
			t.Errorf("no %s in %s: %v", want, encoded, err)
		}
	}
}
