package inproc

import (
	"context"
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

type server struct {
	p4v1.UnimplementedP4RuntimeServer
	write  func(context.Context, *p4v1.WriteRequest) error
	read   func(p4v1.P4Runtime_ReadServer) error
	stream func(p4v1.P4Runtime_StreamChannelServer) error
}

func (s server) Write(ctx context.Context, r *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	return nil, s.write(ctx, r)
}

func (s server) Read(_ *p4v1.ReadRequest, stream p4v1.P4Runtime_ReadServer) error {
	return s.read(stream)
}

func (s server) StreamChannel(stream p4v1.P4Runtime_StreamChannelServer) error {
	return s.stream(stream)
}

func clientOf(s server) p4v1.P4RuntimeClient {
	conn := new(Conn)
	p4v1.RegisterP4RuntimeServer(conn, s)
	return p4v1.NewP4RuntimeClient(conn)
}

func wantCode(t *testing.T, err error, want codes.Code) {
	t.Helper()
	if s, ok := status.FromError(err); !ok || s.Code() != want {
		t.Fatalf("got %v, want status %v", err, want)
	}
}

func TestMessagesAreSharedNotCopied(t *testing.T) {
	sent := &p4v1.WriteRequest{DeviceId: 7, Updates: []*p4v1.Update{{}}}
	_, err := clientOf(server{write: func(_ context.Context, got *p4v1.WriteRequest) error {
		if got.DeviceId != 7 || got.Updates[0] != sent.Updates[0] {
			t.Errorf("got %v, which does not share the sender's update", got)
		}
		return nil
	}}).Write(t.Context(), sent)
	wantCode(t, err, codes.OK)
}

func TestErrorsArriveAsStatuses(t *testing.T) {
	write := func(answer error) error {
		_, err := clientOf(server{write: func(context.Context, *p4v1.WriteRequest) error { return answer }}).Write(t.Context(), nil)
		return err
	}
	wantCode(t, write(errors.New("plain")), codes.Unknown)
	wantCode(t, write(context.DeadlineExceeded), codes.DeadlineExceeded)

	detailed, err := status.New(codes.Aborted, "").WithDetails(&p4v1.Error{Message: "full"})
	wantCode(t, err, codes.OK)
	if details := status.Convert(write(detailed.Err())).Details(); len(details) != 1 || details[0].(*p4v1.Error).Message != "full" {
		t.Errorf("got details %v", details)
	}
}

func TestUnregisteredServiceIsUnimplemented(t *testing.T) {
	client := p4v1.NewP4RuntimeClient(new(Conn))
	_, err := client.Write(t.Context(), nil)
	wantCode(t, err, codes.Unimplemented)
	_, err = client.StreamChannel(t.Context())
	wantCode(t, err, codes.Unimplemented)
}

func TestDeadlineDoesNotWaitForTheServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release := make(chan error)
		defer close(release)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := clientOf(server{write: func(context.Context, *p4v1.WriteRequest) error { return <-release }}).Write(ctx, nil)
		wantCode(t, err, codes.DeadlineExceeded)
	})
}

func TestServerStreamIsBoundedAndEndsAfterItsMessages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const total = 3 * window
		sent := 0
		stream, err := clientOf(server{read: func(s p4v1.P4Runtime_ReadServer) error {
			for ; sent < total; sent++ {
				if err := s.Send(&p4v1.ReadResponse{}); err != nil {
					return err
				}
			}
			return status.Error(codes.DataLoss, "")
		}}).Read(t.Context(), nil)
		wantCode(t, err, codes.OK)
		if synctest.Wait(); sent != window {
			t.Errorf("the server sent %d messages to an idle client, want %d", sent, window)
		}
		for range total {
			_, err = stream.Recv()
			wantCode(t, err, codes.OK)
		}
		_, err = stream.Recv()
		wantCode(t, err, codes.DataLoss)
	})
}

func echo(s p4v1.P4Runtime_StreamChannelServer) error {
	for {
		m, err := s.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = s.Send(&p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Arbitration{Arbitration: m.GetArbitration()}})
		}
		if err != nil {
			return err
		}
	}
}

func TestBidirectionalStreamKeepsOrderPastCloseSend(t *testing.T) {
	stream, err := clientOf(server{stream: echo}).StreamChannel(t.Context())
	wantCode(t, err, codes.OK)
	for id := range uint64(10) {
		bid := &p4v1.MasterArbitrationUpdate{DeviceId: id}
		wantCode(t, stream.Send(&p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Arbitration{Arbitration: bid}}), codes.OK)
	}
	wantCode(t, stream.CloseSend(), codes.OK)
	for id := range uint64(10) {
		if m, err := stream.Recv(); err != nil || m.GetArbitration().DeviceId != id {
			t.Fatalf("message %d is %v, %v", id, m, err)
		}
	}
	if _, err := stream.Recv(); !errors.Is(err, io.EOF) {
		t.Errorf("got %v, want EOF", err)
	}
}

func TestCancellationFreesBothBlockedEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // fails if the server stays blocked
		ctx, cancel := context.WithCancel(t.Context())
		stream, err := clientOf(server{stream: echo}).StreamChannel(ctx)
		time.AfterFunc(time.Second, cancel)
		for err == nil {
			err = stream.Send(&p4v1.StreamMessageRequest{})
		}
		if !errors.Is(err, io.EOF) {
			t.Errorf("Send gave %v, want EOF", err)
		}
		_, err = stream.Recv()
		wantCode(t, err, codes.Canceled)
	})
}
