#!/bin/sh
# Builds the C library's two files into a folder. CC and GOARCH choose another architecture.
set -eu
cd "$(dirname "$0")/.."
mkdir -p "$1"
folder=$(cd "$1" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Threads run its code for as long as the process lives, so it is never unloaded.
"${CC:-cc}" -std=gnu11 -O2 -frounding-math -Wall -Wextra -Werror -fPIC -shared -fvisibility=hidden -pthread \
	-Icmd/libfmmgpu/include cmd/libfmmgpu/shim/*.c -Wl,-soname,libfmmgpu.so -Wl,-z,nodelete -ldl -lm \
	-o "$folder/libfmmgpu.so"

# The engine's runtime must leave the program's signals, descriptors and threads alone; docs/architecture.md says how.
# Go overlays no file in its module cache, where a downloaded toolchain lies, so it gets the toolchain by a link.
ln -s "$(go env GOROOT)" "$work/go"
for replaced in sigtab_linux_generic.go netpoll_epoll.go; do
	[ -f "$work/go/src/runtime/$replaced" ] || { echo "this Go has no runtime/$replaced to replace" >&2; exit 1; }
done
cat >"$work/overlay.json" <<END
{"Replace": {
	"$work/go/src/runtime/sigtab_linux_generic.go": "cmd/libfmmgpu/_runtime/signals.go",
	"$work/go/src/runtime/netpoll_epoll.go": "cmd/libfmmgpu/_runtime/poller.go"
}}
END
threads_from_shim="-Wl,--wrap=pthread_create,--no-as-needed \"$folder/libfmmgpu.so\""
GOROOT=$work/go GOTOOLCHAIN=local CGO_ENABLED=1 "$work/go/bin/go" build -trimpath -buildmode c-shared \
	-overlay "$work/overlay.json" -o "$folder/libfmmgpu-engine.so" \
	-ldflags "-s -w -X runtime.godebugDefault=asyncpreemptoff=1 -extldflags '$threads_from_shim'" ./cmd/libfmmgpu
rm -f "$folder/libfmmgpu-engine.h"
