// Package p4runtime names the P4Runtime and P4Info messages that of2p4's other
// packages take and return.
//
// They are the part of the standard that of2p4 uses, with its field names and
// numbers, as protoc-gen-go spells them. P4Info's Action is [ActionInfo] here.
//
// Their protobuf names start with "of2p4.", so a program may also link bindings
// made from the official .proto files, and [Convert] between the two. A program
// without such bindings reaches a target through [NewClient].
package p4runtime

import (
	"fmt"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

// Client is the P4Runtime service of a target.
type Client = p4v1.P4RuntimeClient

// NewClient returns the service at the other end of conn.
func NewClient(conn grpc.ClientConnInterface) Client { return p4v1.NewP4RuntimeClient(conn) }

// Outcomes returns what a failed Write says of each update, or nil if the call failed as a whole.
func Outcomes(err error) []*Error { return p4v1.Outcomes(err) }

// Convert makes dst a copy of src, where one is a message of this package and the
// other is the same message in other bindings. Fields that dst lacks are kept as unknown.
func Convert(dst, src proto.Message) error {
	if to, from := standardName(dst), standardName(src); to != from {
		return fmt.Errorf("a %s cannot become a %s", from, to)
	}
	encoded, err := proto.Marshal(src)
	if err != nil {
		return err
	}
	return proto.Unmarshal(encoded, dst)
}

func standardName(m proto.Message) string {
	return strings.TrimPrefix(string(proto.MessageName(m)), "of2p4.")
}
