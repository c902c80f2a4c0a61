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

for system in linux darwin windows; do
	for architecture in amd64 arm64; do
		name=fmmgpu-$version-$system-$architecture
		mkdir "dist/$name"
		CGO_ENABLED=0 GOOS=$system GOARCH=$architecture go build -trimpath -ldflags "-s -w -X main.version=$version" -o "dist/$name/" ./cmd/fmmgpu
		cp -R README.md LICENSE docs dist/completions "dist/$name/"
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
