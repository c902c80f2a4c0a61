#!/bin/sh
# Runs the tests on this machine and lavapipe, after installing what they need.
# test-sweeps.sh and test-machines.sh run the rest.
set -eu
cd "$(dirname "$0")/.."

scripts/need.sh gcc libc6-dev git libvulkan1 libvulkan-dev mesa-vulkan-drivers vulkan-validationlayers spirv-tools \
	spirv-cross python3-numpy libopenblas0-pthread

left_to_others='Sweep|SwiftShader|TestConformance/(swiftshader|integrated|minimum)'
# With -trimpath, internal/testkit/installtest finds the dependencies already compiled.
CGO_ENABLED=0 go test -trimpath -timeout 20m -skip "$left_to_others" ./...
