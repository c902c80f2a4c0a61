#!/bin/sh
# Measures the manual's speeds and errors on this machine, and draws its two charts again.
# It takes about 40 minutes on two cores, and needs the machine to itself.
set -eu
cd "$(dirname "$0")/.."

scripts/need.sh libvulkan1 mesa-vulkan-drivers python3-numpy libopenblas0-pthread dataset-fashion-mnist
# Debian installs numpy for its own Python, which another on PATH may hide.
python=/usr/bin/python3
"$python" -c 'import numpy' 2>/dev/null || python=python3

# A first run has no tuning profile.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export FMMGPU_CACHE="$scratch/cache" FMMGPU_VALIDATE=0
unset OPENBLAS_L2_SIZE # it can halve OpenBLAS's speed

page() { printf '\n# docs/%s\n' "$1"; }
run() {
	printf '\n$ %s\n' "$*"
	"$@"
}

# The guard only scans normal data. It centres uniform data, and samples ReLU activations too.
guard_by_data() {
	"$python" - "$scratch" <<-'END'
		import sys
		import numpy as np

		random, shape = np.random.default_rng(1), (4096, 4096)
		for side in "ab":
		    for dtype in "float32", "float64":
		        normal = random.normal(size=shape).astype(dtype)
		        np.save(f"{sys.argv[1]}/normal-{dtype}-{side}", normal)
		        np.save(f"{sys.argv[1]}/relu-{dtype}-{side}", np.maximum(0, normal))
	END
	for dtype in float32 float64; do for pair in normal:normal relu:normal relu:relu; do
		run bin/fmmgpu bench "$scratch/${pair%:*}-$dtype-a.npy" "$scratch/${pair#*:}-$dtype-b.npy" \
			--contenders cpu/auto --repeats 7 --profile
	done; done
}

page performance.md
run scripts/against-numpy.sh --repeats 9
run bin/fmmgpu bench --sizes 4096,8192 --repeats 9 --contenders cblas,cpu/classical,cpu/auto --profile
guard_by_data
run go test ./fmm -run '^$' -bench Shapes -benchtime 100ms
run go test ./fmm -run '^$' -bench Adapter -benchtime 50ms
run bin/fmmgpu bench --repeats 7 -o docs/speed.svg
run go test ./fmm -run '^$' -bench Decompositions -benchtime 7x
run bin/fmmgpu bench --sizes 4096 --repeats 5 --contenders vulkan/classical,vulkan/auto --profile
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
run make guard-search ARGS="-side 128 -trials 300"
run make guard-search ARGS="-device vulkan -trials 100"
run make guard-search ARGS="-side 512 -depth 512 -dtype float64 -trials 80"
run bin/fmmgpu accuracy -o docs/accuracy.svg
