#!/bin/sh
# Runs a program on one of the lab's drivers, with the lab's loader and validation layer:
#
#	scripts/lab.sh lavapipe bin/fmmgpu devices
#	go test -exec "$PWD/scripts/lab.sh lavapipe" ./device
#
# `scripts/lab.sh folder` prints where the lab is. docs/lab.md lists the devices.
set -eu

lab=${FMMGPU_LAB:-${XDG_CACHE_HOME:-$HOME/.cache}/fmmgpu-lab}
if [ "$*" = folder ]; then
	echo "$lab"
	exit 0
fi

fail() {
	echo "$1" >&2
	exit 2
}
[ $# -ge 2 ] || fail "usage: $0 DEVICE PROGRAM [ARGUMENT...]"

# A shim stands in for the kernel's driver, so that a chip's compiler runs without the chip.
usr=$lab/root/usr processor=$(uname -m) part=root stamp=packages.txt shims= emulator=
case $1 in
lavapipe) driver=lvp shim= ;;
turing) driver=nouveau shim=nouveau && export NOUVEAU_CHIPSET=162 ;;
ampere) driver=nouveau shim=nouveau && export NOUVEAU_CHIPSET=172 ;;
vega10 | navi21 | navi31 | phoenix | gfx1201) driver=radeon shim=amdgpu && export AMDGPU_GPU_ID="$1" ;;
gfx1100) driver=radeon shim=amdgpu && export AMDGPU_GPU_ID=navi31 ;;
m1) driver=asahi shim=asahi ;;
a630 | a750) driver=freedreno shim=freedreno && export FD_GPU_ID="${1#a}" ;;
tgl | dg2 | mtl | lnl | bmg)
	driver=intel shim=intel shims=$lab/intel part=intel stamp=intel.txt
	export INTEL_STUB_GPU_PLATFORM="$1"
	;;
g610)
	driver=panfrost shim=panfrost usr=$lab/arm64/usr part=arm64 stamp=arm64.txt
	# On its default processor, the emulator spends most of its time authenticating pointers.
	[ "$processor" = aarch64 ] || processor=aarch64 emulator="qemu-aarch64 -cpu cortex-a72"
	export PAN_GPU_ID=a867 PAN_I_WANT_A_BROKEN_VULKAN_DRIVER=1
	;;
*) fail "The lab has no device \"$1\"; see docs/lab.md." ;;
esac
[ -e "$lab/$stamp" ] || fail "There is no lab for $1 in $lab. Run \`scripts/lab-build.sh $part\`."
shift

libraries=$usr/lib/$processor-linux-gnu
# The lab's own programs, such as spirv-cross, come first.
program=$(PATH=$usr/bin:$PATH command -v "$1") || fail "$1 was not found."
shift

unset VK_DRIVER_FILES
export VK_ICD_FILENAMES="$usr/share/vulkan/icd.d/${driver}_icd.json"
export VK_LAYER_PATH="$usr/share/vulkan/explicit_layer.d" VK_LOADER_LAYERS_DISABLE='~implicit~'
export DRIRC_CONFIGDIR="$usr/share/drirc.d"
# The libraries need the lab's C library, and that needs the lab's dynamic linker.
exec $emulator "$libraries"/ld-linux-*.so.? --library-path "$libraries" \
	${shim:+--preload "${shims:-$libraries}/lib${shim}_noop_drm_shim.so"} "$program" "$@"
