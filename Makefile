# "make help" lists the targets. Each installs the packages that it lacks.

GO      ?= go
VERSION := $(shell sed -n 's/^const version = "\(.*\)"$$/\1/p' cmd/pathcopy/version.go)
HOSTS   ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64

# The tool is static, so it runs on any Linux, and building needs no C compiler.
export CGO_ENABLED := 0

# Go tracks what is out of date, so every target is phony.
.PHONY: all picture run test conformance lint bench soak mutants dist ports clean help
.NOTPARALLEL:

all: ## Build build/pathcopy and build/pathcopy.elf
	@scripts/setup build
	@$(GO) build -trimpath -o build/pathcopy ./cmd/pathcopy
	@$(GO) run -trimpath ./internal/toolchain/image/mkimage -o build/pathcopy.elf

run: all ## Boot the kernel and run the tour, or ARGS="FILE.cow -cpus 4"
	@scripts/setup run
	@build/pathcopy run $(ARGS)

test: all ## Run every test
	@scripts/setup test
	$(GO) test -count=1 -timeout 30m ./...

conformance: all ## Run Go's and CPython's own tests, servers, and many random calls, in the machine and on the host
	@scripts/setup conformance
	$(GO) test -count=1 -timeout 6h -tags conformance -run '^TestConformance' -v ./tests/... $(ARGS)

TYPED_PYTHON := examples/postgres-reset/*.py tests/testdata/workloads/lines.py tests/testdata/workloads/memcached.py
lint: ## Check formatting and the released API, and run go vet, staticcheck, flake8 and mypy
	@unformatted=$$("$$($(GO) env GOROOT)/bin/gofmt" -l .) && test -z "$$unformatted" || \
		{ echo "gofmt would change: $$unformatted"; exit 1; }
	$(GO) vet -tags conformance ./...
	$(GO) tool staticcheck -tags conformance ./...
	GO=$(GO) scripts/apidiff
	@scripts/setup lint
	/usr/bin/python3 -m flake8 --max-line-length 120 $(TYPED_PYTHON)
	/usr/bin/python3 -m mypy --strict --cache-dir build/mypy $(TYPED_PYTHON)

mutants: ## Take each invalidation, write-protection and count update out of a copy; the tests must notice
	$(GO) run ./internal/testkit/mutants $(ARGS)

SOAK ?= 10m
soak: all ## Run random scenarios, commands about whole systems and calls about files, on several CPUs, for SOAK=10m
	@scripts/setup soak
	$(GO) run ./internal/testkit/soak -for $(SOAK) $(ARGS)

bench: all ## Measure against Linux in the same QEMU; ARGS go to pathcopy bench
	@scripts/setup bench
	build/pathcopy bench -chart build/bench.svg -crossing build/crossing.svg -save build/bench.json $(ARGS)

picture: all ## Draw the pictures in docs/ from real traces
	@scripts/setup test
	@scripts/picture

dist: all ## Write build/pathcopy-VERSION-HOST.tar.gz for each of HOSTS
	@GO=$(GO) scripts/dist $(VERSION) $(HOSTS)

ports: dist ## Vet the code for each of HOSTS, and run the tour with the arm64 tool
	@scripts/setup ports
	@GO=$(GO) scripts/ports $(VERSION) $(HOSTS)

clean: ## Remove build/
	rm -rf build

help: ## Show this list
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "  make %-11s %s\n", $$1, $$2 }' Makefile
