# v1model profiles, which `make p4` compiles. Name one to compile only that: make p4 PROFILES=full
PROFILES ?= full kilda openstate combined faucet
# Those that `make tofino` compiles and assembles into build/.
TOFINO_PROFILES ?= tofino-kilda tofino-openstate tofino-combined tofino-faucet
# Or a profile's file, whose twin is built too: make tofino PROFILE=my.yaml [CHIP=tofino2]. `make twin` builds only that.
PROFILE ?=
CHIP ?=

export COMMIT := $(shell sh deploy/commit.sh)

.PHONY: build demo test bench lint p4 tofino twin testgen dist docker-up docker-down docker-shell docker-server42 docker-test

build:
	go build -ldflags '-X github.com/of2p4/of2p4/internal/server.commit=$(COMMIT)' -o bin/of2p4 ./cmd/of2p4

demo: build
	bin/of2p4 demo

test:
	go test ./...

# Needs root and Open vSwitch; the rows with bmv2 need simple_switch_grpc. One row: make bench ROWS=Dump
ROWS ?= .
bench:
	go test -run '^$$' -bench '$(ROWS)' -benchtime 7x -timeout 1h ./integration/bench
	go test -run '^$$' -bench '$(ROWS)' -benchtime 1x ./integration/kilda

lint:
	go vet ./...
	cd examples/updates && go vet .
	golangci-lint run

p4:
	cd p4src && go run ./internal/compile $(PROFILES)

tofino:
	cd p4src && go run ./internal/compile -chip '$(CHIP)' $(or $(abspath $(PROFILE)),$(TOFINO_PROFILES))

twin:
	cd p4src && go run ./internal/compile -twin $(or $(abspath $(PROFILE)),$(error name a file: make twin PROFILE=my.yaml))

# Replays on the twins what p4testgen makes of the chip's programs. Other packets: make testgen SEED=2
SEED ?= 1
TESTS ?= 150
testgen:
	@command -v p4testgen >/dev/null || { echo "put p4testgen on PATH: see docs/testing.md"; exit 1; }
	go test -count 1 -timeout 2h -v ./integration/testgen -seed $(SEED) -tests $(TESTS) -keep $(abspath build/testgen)

DIST ?= dist
ARCHES ?= amd64 arm64
dist:
	sh deploy/dist.sh $(DIST) $(ARCHES)

COMPOSE = docker compose -f bmv2/compose.yaml

# To hand the switch to a controller on this host: make docker-up CONTROLLER=tcp:host.docker.internal:6653
docker-up:
	$(COMPOSE) up --build --detach --wait

docker-down:
	$(COMPOSE) down --volumes

docker-shell:
	$(COMPOSE) run --rm shell

docker-server42:
	$(COMPOSE) run --build --rm server42

docker-test:
	go test -count 1 -timeout 1h -v ./integration/docker -docker
