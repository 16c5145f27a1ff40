// Package noviflowpb is the bindings of noviflow.proto. Generating needs protoc; go.mod pins the plug-ins.
package noviflowpb

//go:generate sh -c "protoc --plugin=$(go tool -n protoc-gen-go) --plugin=$(go tool -n protoc-gen-go-grpc) --go_out=paths=source_relative:. --go-grpc_out=paths=source_relative:. noviflow.proto"
