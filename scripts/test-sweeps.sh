#!/bin/sh
# Runs the tests that try every kernel, fault and family of data, whose names end in Sweep.
# It also runs those that need a build of their own, and installs what they all need.
set -eu
cd "$(dirname "$0")/.."

scripts/need.sh gcc libc6-dev libvulkan1 mesa-vulkan-drivers vulkan-validationlayers python3-numpy \
	xvfb xauth pkg-config libgl1-mesa-dev xorg-dev

# These are mostly compilation, which fills the core that the sweeps leave idle.
other_builds() {
	go test -C internal/tools/asmgen ./...
	go test -race -run Concurrent ./fmm ./internal/cpu
	xvfb-run -a go test -tags glfw ./fmm/glfwloader
}
other_builds &
others=$!

status=0
CGO_ENABLED=0 go test -trimpath -timeout 30m -run Sweep -skip TestConformance/swiftshader ./... || status=$?
wait $others || status=$?
exit $status
