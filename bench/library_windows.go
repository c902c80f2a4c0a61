package bench

import (
	"fmt"

	"golang.org/x/sys/windows"
)

func openLibrary(name string) (lookup func(symbol string) (uintptr, error), err error) {
	library, err := windows.LoadLibraryEx(name, 0, windows.LOAD_LIBRARY_SEARCH_DEFAULT_DIRS)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return func(symbol string) (uintptr, error) { return windows.GetProcAddress(library, symbol) }, nil
}
