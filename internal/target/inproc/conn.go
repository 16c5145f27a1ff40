// Package inproc connects generated gRPC clients to generated servers in one
// process, without serialising or deep-copying messages.
//
// The receiver gets a new top-level message that shares all that the sender's
// points to. So neither side may change a message, or anything in it, after
// passing or receiving it, but for a request that has been answered. Statuses,
// deadlines, cancellation and flow control behave as over a network. Metadata and
// call options are not carried.
package inproc

import (
	"context"
	"reflect"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// Conn is both ends of a connection: register servers on it, and make clients
// from it. The zero value is ready for use.
type Conn struct {
	unary   sync.Map // full method name to unaryMethod
	streams sync.Map // full method name to streamMethod
}

var (
	_ grpc.ServiceRegistrar    = (*Conn)(nil)
	_ grpc.ClientConnInterface = (*Conn)(nil)
)

type unaryMethod struct {
	server any
	handle grpc.MethodHandler
}

type streamMethod struct {
	server any
	handle grpc.StreamHandler
}

// RegisterService makes server answer later calls to the service.
func (c *Conn) RegisterService(desc *grpc.ServiceDesc, server any) {
	prefix := "/" + desc.ServiceName + "/"
	for _, m := range desc.Methods {
		c.unary.Store(prefix+m.MethodName, unaryMethod{server, m.Handler})
	}
	for _, s := range desc.Streams {
		c.streams.Store(prefix+s.StreamName, streamMethod{server, s.Handler})
	}
}

// Invoke makes a unary call. It returns when ctx ends, even if the server has not.
func (c *Conn) Invoke(ctx context.Context, name string, request, reply any, _ ...grpc.CallOption) error {
	method, err := lookUp[unaryMethod](ctx, &c.unary, name)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	type result struct {
		reply any
		err   error
	}
	done := make(chan result, 1)
	go func() {
		reply, err := method.handle(method.server, ctx, func(m any) error { return share(m, request) }, nil)
		done <- result{reply, err}
	}()
	select {
	case r := <-done:
		if r.err != nil {
			return asStatus(r.err)
		}
		return share(reply, r.reply)
	case <-ctx.Done():
		return asStatus(ctx.Err())
	}
}

// NewStream starts a streaming call, which lasts until the server returns or ctx ends.
func (c *Conn) NewStream(ctx context.Context, _ *grpc.StreamDesc, name string, _ ...grpc.CallOption) (grpc.ClientStream, error) {
	method, err := lookUp[streamMethod](ctx, &c.streams, name)
	if err != nil {
		return nil, err
	}
	return startStream(ctx, method), nil
}

func lookUp[M any](ctx context.Context, methods *sync.Map, name string) (method M, err error) {
	if err := ctx.Err(); err != nil {
		return method, asStatus(err)
	}
	found, ok := methods.Load(name)
	if !ok {
		return method, status.Errorf(codes.Unimplemented, "unknown method %s", name)
	}
	return found.(M), nil
}

// asStatus gives err the form in which a client of a real server would see it.
func asStatus(err error) error {
	if s, ok := status.FromError(err); ok {
		return s.Err()
	}
	return status.FromContextError(err).Err()
}

// share sets dst's fields to src's. Assigning the whole struct would also copy
// the protobuf runtime's private state, which readers of src may be updating.
func share(dst, src any) error {
	to, from := reflect.ValueOf(dst), reflect.ValueOf(src)
	message, ok := dst.(proto.Message)
	if !ok || !from.IsValid() || to.Type() != from.Type() {
		return status.Errorf(codes.Internal, "cannot receive a %T as a %T", src, dst)
	}
	if from.IsNil() {
		proto.Reset(message)
		return nil
	}
	to, from = to.Elem(), from.Elem()
	for i := range to.NumField() {
		if field := to.Field(i); field.CanSet() {
			field.Set(from.Field(i))
		}
	}
	message.ProtoReflect().SetUnknown(src.(proto.Message).ProtoReflect().GetUnknown())
	return nil
}
