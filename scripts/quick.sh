#!/bin/sh
# Runs the tests that fit in about a minute on two cores, once compiled. They include
# the conformance suite on the host and on Vulkan, under the validation layer.
set -eu
cd "$(dirname "$0")/.."

scripts/need.sh gcc libc6-dev libvulkan1 libvulkan-dev mesa-vulkan-drivers vulkan-validationlayers spirv-tools \
	python3-numpy libopenblas0-pthread

# Built as in test.sh, so that the two share what is compiled.
CGO_ENABLED=0 go test -trimpath -short -skip Sweep ./...
