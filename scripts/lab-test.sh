#!/bin/sh
# Runs the conformance tests on the lab's lavapipe, under the lab's validation layer
# with synchronization checks.
set -eu
cd "$(dirname "$0")/.."

export CGO_ENABLED=0 FMMGPU_VALIDATE=1 FMMGPU_IN_LAB=1
# Go's cache of results does not know the lab, so it is not used.
in_lab() { go test -trimpath -count 1 -timeout 20m -exec "'$PWD/scripts/lab.sh' lavapipe" "$@"; }

in_lab -run 'TestConformance/discrete' ./fmm &
disguised=$!

status=0
# These need a newer header, validator and translator than Debian 12's.
lab=$(scripts/lab.sh folder)
tools=$(mktemp -d)
trap 'rm -r "$tools"' EXIT
for tool in spirv-val spirv-cross; do
	printf '#!/bin/sh\nexec "%s" lavapipe %s "$@"\n' "$PWD/scripts/lab.sh" $tool >"$tools/$tool"
	chmod +x "$tools/$tool"
done
ln -s "$lab/root/usr/include/vulkan" "$lab/root/usr/include/vk_video" "$tools"
PATH=$tools:$PATH CPATH=$tools go test -trimpath -count 1 ./shaders ./internal/vkabi || status=$?

tests='TestConformance/vulkan|TestEveryKernel|TestTransfersOverlapTheWork|IsRaced|AskedForMatrices|SubgroupSize'
in_lab -run "$tests" ./fmm ./device || status=$?
wait $disguised || status=$?
exit $status
