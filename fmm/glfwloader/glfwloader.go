//go:build glfw

package glfwloader

import (
	"errors"

	"github.com/go-gl/glfw/v3.3/glfw"

	"github.com/fmmgpu/fmmgpu/fmm"
)

// Option makes an engine reach Vulkan through GLFW. Call it after glfw.Init,
// and close the engine before glfw.Terminate.
func Option() (fmm.Option, error) {
	if !glfw.VulkanSupported() {
		return nil, errors.New("GLFW found no Vulkan loader")
	}
	return fmm.WithLoader(uintptr(glfw.GetVulkanGetInstanceProcAddress())), nil
}
