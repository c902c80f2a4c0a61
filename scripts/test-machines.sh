#!/bin/sh
# Runs the tests as other machines would: on a second Vulkan driver, on lesser GPUs, with other threads
# and instruction sets, and on arm64. It installs what they need.
set -eu
cd "$(dirname "$0")/.."

scripts/need.sh libvulkan1 mesa-vulkan-drivers vulkan-validationlayers python3-numpy qemu-user

# Debian packages SwiftShader with Chromium, and Ubuntu does not package it.
has_swiftshader=true
chromes=/opt/google/chrome/vk_swiftshader_icd.json
if [ -z "${SWIFTSHADER_ICD:-}" ] && [ ! -e $chromes ] && ! scripts/need.sh chromium-common; then
	echo "SwiftShader is missing. Set SWIFTSHADER_ICD to a Chrome's vk_swiftshader_icd.json." >&2
	[ -z "${CI:-}" ] || exit 1
	echo "Its tests are left out, which CI does not allow." >&2
	has_swiftshader=false
fi

# Repeats the tests that depend on the host's threads and instruction set.
on_other_hosts() {
	tests='Conformance/cpu/(budget|control|float32)|Conformance/discrete/budget'
	tests="$tests|Misused|Threads|Bits|AutoChooses|AnySize|Summing"
	for machine in GOMAXPROCS=1 GOMAXPROCS=3 GOMAXPROCS=64 GODEBUG=cpu.avx512f=off GODEBUG=cpu.avx2=off; do
		echo "With $machine:"
		CGO_ENABLED=0 go test -trimpath -skip Sweep -exec "env $machine" -run "$tests" ./fmm
	done
	if [ "$(go env GOHOSTARCH)" != arm64 ]; then
		GOARCH=arm64 go test -short -exec qemu-aarch64 ./internal/cpu
	fi
}
on_other_hosts &
others=$!

status=0
if $has_swiftshader; then
	tests='SwiftShader|TestConformance/swiftshader'
	CGO_ENABLED=0 go test -trimpath -timeout 20m -run "$tests" ./cmd/fmmgpu ./fmm || status=$?
fi
CGO_ENABLED=0 go test -trimpath -timeout 20m -run '^TestConformance$/(integrated|minimum)' ./fmm || status=$?
wait $others || status=$?
exit $status
