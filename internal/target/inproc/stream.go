package inproc

import (
	"context"
	"errors"
	"io"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// window is how many messages wait in each direction before a sender blocks.
const window = 128

var errNoMetadata = status.Error(codes.Unimplemented, "in-process calls carry no metadata")

// call is the state that the two ends of a stream share.
type call struct {
	clientCtx context.Context
	ctx       context.Context // ends with clientCtx, or when the server returns
	requests  chan any
	responses chan any

	closeOnce  sync.Once
	sendClosed chan struct{}

	returned chan struct{} // closed once outcome is set
	outcome  error
}

func startStream(ctx context.Context, method streamMethod) clientEnd {
	callCtx, cancel := context.WithCancel(ctx)
	c := &call{
		clientCtx:  ctx,
		ctx:        callCtx,
		requests:   make(chan any, window),
		responses:  make(chan any, window),
		sendClosed: make(chan struct{}),
		returned:   make(chan struct{}),
	}
	go func() {
		c.outcome = asStatus(method.handle(method.server, serverEnd{c}))
		if c.outcome == nil {
			c.outcome = io.EOF
		}
		cancel()
		close(c.returned)
	}()
	return clientEnd{c}
}

// send queues m, and reports false if the call is over.
func (c *call) send(queue chan<- any, m any) bool {
	if c.ctx.Err() != nil {
		return false
	}
	select {
	case queue <- m:
		return true
	case <-c.ctx.Done():
		return false
	}
}

// receive takes the next message from queue. It reports io.EOF once the sender
// has finished and the queue is empty.
func receive(ctx context.Context, queue <-chan any, finished <-chan struct{}, into any) error {
	if err := ctx.Err(); err != nil {
		return asStatus(err)
	}
	select {
	case m := <-queue:
		return share(into, m)
	case <-ctx.Done():
		return asStatus(ctx.Err())
	case <-finished:
	}
	select {
	case m := <-queue:
		return share(into, m)
	default:
	}
	// A sender that stopped because of cancellation has not sent everything.
	if err := ctx.Err(); err != nil {
		return asStatus(err)
	}
	return io.EOF
}

type clientEnd struct{ *call }

func (c clientEnd) Context() context.Context     { return c.ctx }
func (c clientEnd) Header() (metadata.MD, error) { return nil, nil }
func (c clientEnd) Trailer() metadata.MD         { return nil }

func (c clientEnd) SendMsg(m any) error {
	select {
	case <-c.sendClosed:
		return status.Error(codes.Internal, "send after CloseSend")
	default:
	}
	if !c.send(c.requests, m) {
		return io.EOF // as in gRPC, RecvMsg gives the reason
	}
	return nil
}

func (c clientEnd) CloseSend() error {
	c.closeOnce.Do(func() { close(c.sendClosed) })
	return nil
}

func (c clientEnd) RecvMsg(m any) error {
	err := receive(c.clientCtx, c.responses, c.returned, m)
	if errors.Is(err, io.EOF) {
		return c.outcome
	}
	return err
}

type serverEnd struct{ *call }

func (s serverEnd) Context() context.Context     { return s.ctx }
func (s serverEnd) SetHeader(metadata.MD) error  { return errNoMetadata }
func (s serverEnd) SendHeader(metadata.MD) error { return errNoMetadata }
func (s serverEnd) SetTrailer(metadata.MD)       {}

func (s serverEnd) SendMsg(m any) error {
	if !s.send(s.responses, m) {
		return asStatus(s.ctx.Err())
	}
	return nil
}

func (s serverEnd) RecvMsg(m any) error {
	return receive(s.ctx, s.requests, s.sendClosed, m)
}
