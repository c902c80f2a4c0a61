package vk

import "golang.org/x/sys/windows"

func openLoader() (uintptr, error) {
	// The default folders leave out the current one, which anyone may write to.
	library, err := windows.LoadLibraryEx("vulkan-1.dll", 0, windows.LOAD_LIBRARY_SEARCH_DEFAULT_DIRS)
	if err != nil {
		return 0, err
	}
	return windows.GetProcAddress(library, "vkGetInstanceProcAddr")
}
