// Package glfwloader lets a program that uses GLFW share its Vulkan loader with
// package fmm. It needs cgo, and is empty without the build tag glfw.
package glfwloader
