LINTER_VERSION = v2.15.0
LINTER = .tools/$(LINTER_VERSION)/golangci-lint
APIDIFF_VERSION = v0.0.0-20261121134650-e1094eeca1b5
APIDIFF = .tools/$(APIDIFF_VERSION)/apidiff
DRIVER = libvulkan1 mesa-vulkan-drivers
GLFW_NEEDS = gcc libc6-dev pkg-config libgl1-mesa-dev xorg-dev

.PHONY: build demo quick test test-sweeps test-machines lint compat api cross shaders assembly gpu-report figures dist
.PHONY: blas test-blas test-gonum lab test-lab compiler-stats radv-stats guard-search

build:
	CGO_ENABLED=0 go build -o bin/ ./cmd/fmmgpu

blas:
	@scripts/need.sh gcc libc6-dev
	scripts/blas.sh bin

demo: build
	@scripts/need.sh $(DRIVER)
	bin/fmmgpu rand 1024 1024 -o bin/a.npy --seed 1
	bin/fmmgpu rand 1024 1024 -o bin/b.npy --seed 2
	bin/fmmgpu mul bin/a.npy bin/b.npy -o bin/c.npy --device vulkan --levels 1 --verify

quick:
	@scripts/quick.sh

test:
	@scripts/test.sh

test-sweeps:
	@scripts/test-sweeps.sh

test-machines:
	@scripts/test-machines.sh

test-blas: blas
	@scripts/test-blas.sh

test-gonum:
	@scripts/test-gonum.sh

lint: $(LINTER)
	@scripts/need.sh $(GLFW_NEEDS)
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "gofmt would change: $$unformatted"; exit 1; }
	go mod tidy -diff
	go build -tags glfw ./...
	go vet -tags glfw,clibrary ./...
	go vet -tags fmmgpu_eager ./fmm
	go vet -C internal/tools/asmgen ./...
	$(LINTER) run
	cd internal/tools/asmgen && ../../../$(LINTER) run

$(LINTER):
	GOBIN="$(CURDIR)/$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

compat: $(APIDIFF)
	@scripts/need.sh $(GLFW_NEEDS)
	@scripts/compat.sh $(APIDIFF) check

# Records a new release for compat, as in: make api RELEASE=v1.2.0
api: $(APIDIFF)
	@scripts/need.sh git $(GLFW_NEEDS)
	@scripts/compat.sh $(APIDIFF) export $(RELEASE)

$(APIDIFF):
	GOBIN="$(CURDIR)/$(@D)" go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

# Checks the binding on all six platforms, and everything on two.
cross:
	for system in linux darwin windows; do for architecture in amd64 arm64; do \
		CGO_ENABLED=0 GOOS=$$system GOARCH=$$architecture go build ./vk || exit; done; done
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go vet ./...
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go vet ./...

shaders: lab
	go generate ./shaders

assembly:
	go generate ./internal/simd

lab:
	@scripts/lab-build.sh

test-lab: lab
	@scripts/lab-test.sh

compiler-stats:
	@CGO_ENABLED=0 go run ./internal/tools/compilerstats $(ARGS)

radv-stats:
	@CGO_ENABLED=0 go run ./internal/tools/compilerstats -chips navi21,navi31 $(ARGS)

guard-search:
	@go run ./internal/tools/guardsearch $(ARGS)

gpu-report: build
	@bin/fmmgpu report $(ARGS) >gpu-report.txt; status=$$?; echo "wrote gpu-report.txt"; exit $$status

figures: build blas
	@scripts/figures.sh

dist:
	@scripts/need.sh zip gcc libc6-dev
	@scripts/dist.sh
