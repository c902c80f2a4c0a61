//go:build linux || darwin || windows

package sysmem

import "testing"

func TestAvailable(t *testing.T) {
	if bytes, known := Available(); !known || bytes < 1<<20 || bytes > 1<<50 {
		t.Errorf("Available() = %d, %v", bytes, known)
	}
}
