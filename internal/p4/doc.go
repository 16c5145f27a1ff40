// Package p4 holds the generator and the conformance test of the P4Runtime
// bindings in its subdirectories.
//
// The .proto files describe the part of P4Runtime that of2p4 uses, with the
// standard's names and numbers, so the bindings talk to any target. A process
// can register a protobuf name only once, so the messages are generated under
// "of2p4.", which leaves the standard's names to a program's own bindings. The
// two kinds of name that go over the wire stay the standard's: those of gRPC
// methods, and the type of a batch's errors. Generating needs protoc; go.mod
// pins the plug-ins.
package p4

//go:generate go run ./generate
