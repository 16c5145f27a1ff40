# v1model profiles, which `make p4` compiles. Name one to compile only that: make p4 PROFILES=full
PROFILES ?= full kilda openstate
# Those that `make tofino` compiles and assembles into build/.
TOFINO_PROFILES ?= tofino-kilda tofino-openstate

.PHONY: build demo test bench lint p4 tofino docker-up

build:
	go build -o bin/of2p4 ./cmd/of2p4

demo: build
	bin/of2p4 demo

test:
	go test ./...

# Needs root and Open vSwitch; the rows with bmv2 need simple_switch_grpc. One row: make bench ROWS=Dump
ROWS ?= .
bench:
	go test -run '^$$' -bench '$(ROWS)' -benchtime 7x -timeout 1h ./integration/bench

lint:
	go vet ./...
	cd examples/updates && go vet .
	golangci-lint run

p4:
	cd p4src && go run ./internal/compile $(PROFILES)

tofino:
	cd p4src && go run ./internal/compile $(TOFINO_PROFILES)

docker-up:
	docker compose -f bmv2/compose.yaml up --build -d
