package p4runtime_test

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/p4runtime"
)

// linkOfficialBindings registers what bindings made from the official files do
// at a program's start. A name or a path that is taken makes it panic.
var linkOfficialBindings = sync.OnceValue(func() error {
	for _, path := range []string{"p4/config/v1/p4types.proto", "p4/config/v1/p4info.proto", "p4/v1/p4data.proto", "p4/v1/p4runtime.proto"} {
		ours, err := protoregistry.GlobalFiles.FindFileByPath("of2p4/" + path)
		if err != nil {
			return err
		}
		text := strings.NewReplacer("of2p4.p4.", "p4.", "of2p4/p4/", "p4/").Replace(prototext.Format(protodesc.ToFileDescriptorProto(ours)))
		official := new(descriptorpb.FileDescriptorProto)
		if err := prototext.Unmarshal([]byte(text), official); err != nil {
			return err
		}
		file, err := protodesc.NewFile(official, protoregistry.GlobalFiles)
		if err != nil {
			return err
		}
		if err := protoregistry.GlobalFiles.RegisterFile(file); err != nil {
			return err
		}
	}
	return nil
})

func official(t *testing.T, name protoreflect.FullName, text string) *dynamicpb.Message {
	t.Helper()
	if err := linkOfficialBindings(); err != nil {
		t.Fatal(err)
	}
	descriptor, err := protoregistry.GlobalFiles.FindDescriptorByName(name)
	if err != nil {
		t.Fatal(err)
	}
	m := dynamicpb.NewMessage(descriptor.(protoreflect.MessageDescriptor))
	if err := prototext.Unmarshal([]byte(text), m); err != nil {
		t.Fatal(err)
	}
	return m
}

func TestMessagesConvertToOfficialOnesAndBack(t *testing.T) {
	theirs := official(t, "p4.v1.Update", "type: INSERT entity { table_entry { table_id: 7 priority: 9 } }")
	ours := new(p4runtime.Update)
	if err := p4runtime.Convert(ours, theirs); err != nil || ours.GetEntity().GetTableEntry().GetPriority() != 9 {
		t.Fatalf("got %v and %v", ours, err)
	}
	back := official(t, "p4.v1.Update", "type: DELETE")
	if err := p4runtime.Convert(back, ours); err != nil || !proto.Equal(back, theirs) {
		t.Errorf("got %v and %v", back, err)
	}
	if err := p4runtime.Convert(new(p4runtime.Entity), theirs); err == nil {
		t.Error("an update became an entity")
	}
}

func TestErrorDetailsHaveTheOfficialType(t *testing.T) {
	detail := official(t, "p4.v1.Error", `canonical_code: 8 message: "full"`)
	theirs, err := status.New(codes.Unknown, "some updates failed").WithDetails(detail)
	if err != nil {
		t.Fatal(err)
	}
	outcomes := p4runtime.Outcomes(theirs.Err())
	if len(outcomes) != 1 || outcomes[0].GetMessage() != "full" {
		t.Fatalf("read the outcomes %v", outcomes)
	}
	sent := status.Convert(p4v1.BatchError(outcomes...)).Proto().GetDetails()[0]
	if sent.GetTypeUrl() != "type.googleapis.com/p4.v1.Error" || !bytes.Equal(sent.GetValue(), []byte("\x08\x08\x12\x04full")) {
		t.Errorf("sent %v", sent)
	}
	if outcomes := p4runtime.Outcomes(errors.New("no status")); outcomes != nil {
		t.Errorf("a plain error has the outcomes %v", outcomes)
	}
}

// recorder is a connection that notes each method's name, and fails the call.
type recorder struct{ methods []string }

func (r *recorder) Invoke(_ context.Context, method string, _, _ any, _ ...grpc.CallOption) error {
	r.methods = append(r.methods, method)
	return errors.ErrUnsupported
}

func (r *recorder) NewStream(ctx context.Context, _ *grpc.StreamDesc, method string, _ ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, r.Invoke(ctx, method, nil, nil)
}

func TestMethodsHaveTheOfficialNames(t *testing.T) {
	var conn recorder
	client, ctx := p4runtime.NewClient(&conn), t.Context()
	_, _ = client.Write(ctx, nil)
	_, _ = client.Read(ctx, nil)
	_, _ = client.SetForwardingPipelineConfig(ctx, nil)
	_, _ = client.GetForwardingPipelineConfig(ctx, nil)
	_, _ = client.StreamChannel(ctx)
	_, _ = client.Capabilities(ctx, nil)
	var want []string
	for _, name := range []string{"Write", "Read", "SetForwardingPipelineConfig", "GetForwardingPipelineConfig", "StreamChannel", "Capabilities"} {
		want = append(want, "/p4.v1.P4Runtime/"+name)
	}
	if !slices.Equal(conn.methods, want) || p4v1.P4Runtime_ServiceDesc.ServiceName != "p4.v1.P4Runtime" {
		t.Errorf("calls %v, and serves %s", conn.methods, p4v1.P4Runtime_ServiceDesc.ServiceName)
	}
}
