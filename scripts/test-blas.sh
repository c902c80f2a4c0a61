#!/bin/sh
# Tests the C library in bin, under Netlib's, LAPACK's and ScaLAPACK's testers, numpy and our own C programs.
set -eu
cd "$(dirname "$0")/.."

scripts/need.sh libvulkan1 mesa-vulkan-drivers python3-numpy libopenblas0-pthread libblas3 liblapack3 libblas-test \
	python3-scipy libopenblas64-0-pthread liblapack-test scalapack-mpi-test libscalapack-openmpi-dev openmpi-bin
# Go's cache of results does not know the library, so it is not used.
CGO_ENABLED=0 go test -trimpath -count 1 -timeout 30m -tags clibrary "$@" ./cmd/libfmmgpu/internal/libtest
