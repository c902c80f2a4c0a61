#!/bin/sh
# Runs the tests that fit in about a minute on two cores, once compiled. They include
# the conformance suite on the host and on Vulkan, under the validation layer.
set -eu
cd "$(dirname "$0")/.."

scripts/need.sh gcc libc6-dev libvulkan1 libvulkan-dev mesa-vulkan-drivers vulkan-validationlayers spirv-tools \
	python3-numpy libopenblas0-pthread

# These take several seconds each, or need SwiftShader. `make test` and `make test-machines` run them.
skip=$(paste -s -d '|' - <<'END'
SwiftShader
TestConformance/(swiftshader|discrete|integrated|minimum)
TestConformance/.*/accuracy
TestConformance/vulkan/modular
TestAFaultAtEveryCall
TestAccuracyRanksTheSchemes
TestEveryKernel
TestEveryLayoutMatchesNumpy
TestExtremeShapes
TestGonumSuitesOnTheShaders
TestImportAndInstallFromGit
TestLargePlansKeepEveryLimit
TestModularFilesAreTheSameEverywhere
TestProductsMatchNumpy
TestTenThousandCalls
TestTheAdapterAgreesWithGonum
TestTuningIsStoredAndADamagedCacheIsHarmless
TestTwoHundredEngines
END
)
# Built as in test.sh, so that the two share what is compiled.
CGO_ENABLED=0 go test -trimpath -short -skip "$skip" ./...
