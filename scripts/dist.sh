#!/bin/sh
# Builds the release archives and their checksums in dist.
set -eu
cd "$(dirname "$0")/.."

version=${VERSION:-$(git describe --tags --always --dirty 2>/dev/null || echo development)}
rm -rf dist
mkdir -p dist/completions
for shell in bash zsh fish powershell; do
	go run ./cmd/fmmgpu completion $shell >dist/completions/fmmgpu.$shell
done
mv dist/completions/fmmgpu.powershell dist/completions/fmmgpu.ps1

# The C library needs a C compiler for each architecture.
add_c_library() {
	compiler=cc
	if [ "$(go env GOHOSTOS)/$(go env GOHOSTARCH)" != "linux/$1" ]; then
		case $1 in
		amd64) compiler=x86_64-linux-gnu-gcc packages="gcc-x86-64-linux-gnu libc6-dev-amd64-cross" ;;
		arm64) compiler=aarch64-linux-gnu-gcc packages="gcc-aarch64-linux-gnu libc6-dev-arm64-cross" ;;
		esac
		# shellcheck disable=SC2086 # one word a package
		scripts/need.sh $packages
	fi
	CC=$compiler GOOS=linux GOARCH=$1 scripts/blas.sh "$2/lib"
	mkdir "$2/lib/pkgconfig"
	sed "s/@VERSION@/$version/" cmd/libfmmgpu/fmmgpu.pc >"$2/lib/pkgconfig/fmmgpu.pc"
	cp -R cmd/libfmmgpu/include "$2"
}

# The licences of Go and of the modules in a binary ask to be passed on with it.
add_licences() {
	mkdir -p "$3/go"
	cp "$(go env GOROOT)/LICENSE" "$3/go"
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/fmmgpu |
		sort -u | while read -r module folder; do
		mkdir -p "$3/$module"
		find "$folder" -maxdepth 1 -type f \( -iname '*licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) \
			-exec install -m 644 {} "$3/$module" \;
	done
}

for system in linux darwin windows; do
	for architecture in amd64 arm64; do
		name=fmmgpu-$version-$system-$architecture
		mkdir "dist/$name"
		CGO_ENABLED=0 GOOS=$system GOARCH=$architecture go build -trimpath -ldflags "-s -w -X main.version=$version" -o "dist/$name/" ./cmd/fmmgpu
		cp -R README.md CONTRIBUTING.md LICENSE docs dist/completions "dist/$name/"
		add_licences $system $architecture "dist/$name/licences"
		if [ $system = linux ]; then
			add_c_library $architecture "dist/$name"
		fi
		if [ $system = windows ]; then
			(cd dist && zip -qr "$name.zip" "$name")
		else
			tar -C dist -czf "dist/$name.tar.gz" "$name"
		fi
		rm -r "dist/${name:?}"
	done
done
rm -r dist/completions

cd dist
if command -v sha256sum >/dev/null; then sha256sum fmmgpu-*; else shasum -a 256 fmmgpu-*; fi | tee SHA256SUMS
