# The last stage is of2p4 alone. The two before it are for bmv2/compose.yaml.
ARG GO_IMAGE=golang:1.26
ARG BMV2_IMAGE=p4lang/behavioral-model:latest
ARG HOST_IMAGE=alpine:3

FROM --platform=$BUILDPLATFORM $GO_IMAGE AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH COMMIT
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -buildvcs=false \
        -ldflags="-s -w -X github.com/of2p4/of2p4/internal/server.commit=${COMMIT:-$(sh deploy/commit.sh)}" \
        -o /out/bin/ ./cmd/of2p4 ./bmv2/lab \
 && mkdir /out/empty

FROM $BMV2_IMAGE AS switch
COPY --from=build /out/bin/ /usr/local/bin/
ENTRYPOINT ["lab"]

FROM $HOST_IMAGE AS host
COPY --from=build /out/bin/ /usr/local/bin/

FROM scratch AS of2p4
COPY --from=build /out/bin/of2p4 /usr/local/bin/of2p4
# A volume mounted on the state directory takes its owner from here.
COPY --from=build --chown=65532:65532 /out/empty /var/lib/of2p4
COPY --from=build --chown=65532:65532 /out/empty /tmp
USER 65532:65532
ENTRYPOINT ["/usr/local/bin/of2p4"]
CMD ["--help"]
