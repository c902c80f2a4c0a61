#!/bin/sh
# Measures every figure of the manual on this machine, and draws its two charts again.
# It takes about half an hour, and needs the machine to itself.
set -eu
cd "$(dirname "$0")/.."

scripts/need.sh libvulkan1 mesa-vulkan-drivers python3-numpy libopenblas0-pthread dataset-fashion-mnist
# Debian installs numpy for its own Python, which another on PATH may hide.
python=/usr/bin/python3
"$python" -c 'import numpy' 2>/dev/null || python=python3

# A first run has no tuning profile.
FMMGPU_CACHE=$(mktemp -d)
trap 'rm -rf "$FMMGPU_CACHE"' EXIT
export FMMGPU_CACHE FMMGPU_VALIDATE=0
unset OPENBLAS_L2_SIZE # it can halve OpenBLAS's speed

page() { printf '\n# docs/%s\n' "$1"; }
run() {
	printf '\n$ %s\n' "$*"
	"$@"
}

page performance.md
run scripts/against-numpy.sh
run bin/fmmgpu bench --sizes 4096,8192 --repeats 5 --contenders cblas,cpu/classical,cpu/auto --profile
run go test ./fmm -run '^$' -bench Shapes -benchtime 100ms
run go test ./fmm -run '^$' -bench Adapter -benchtime 50ms
run bin/fmmgpu bench -o docs/speed.svg
run go test ./fmm -run '^$' -bench Decompositions -benchtime 7x
run bin/fmmgpu bench --sizes 4096 --contenders vulkan/classical,vulkan/auto --profile
run go test ./cmd/fmmgpu -run '^$' -bench PeakMemory -benchtime 1x
run go test ./plan -run SimulatedClock -v

page modular.md
run go run ./internal/tools/modelled
run go test ./fmm -run '^$' -bench Modular -benchtime 7x
run bin/fmmgpu bench --sizes 2048 --dtypes float64 --contenders cpu/native,cpu/modular

page c-library.md
run scripts/test-blas.sh -run '^$' -bench . -benchtime 1x

page accuracy.md
run "$python" scripts/real_data.py
run bin/fmmgpu accuracy -o docs/accuracy.svg
