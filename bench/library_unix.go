//go:build !windows

package bench

import "github.com/ebitengine/purego"

func openLibrary(name string) (lookup func(symbol string) (uintptr, error), err error) {
	library, err := purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_LOCAL)
	return func(symbol string) (uintptr, error) { return purego.Dlsym(library, symbol) }, err
}
