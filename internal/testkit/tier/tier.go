// Package tier sorts the tests by how long they take.
//
//	make quick         leaves out those that call SkipIfShort
//	make test          runs those too
//	make test-sweeps   runs those whose names end in Sweep, which the other two leave out
package tier

import "testing"

// SkipIfShort leaves a test that takes several seconds out of `make quick`.
func SkipIfShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}
