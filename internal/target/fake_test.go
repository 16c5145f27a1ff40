package target_test

import (
	"context"
	"errors"
	"io"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/target"
	"github.com/of2p4/of2p4/internal/target/inproc"
)

// fake is a target that holds table entries, which it tells apart by priority.
// It returns packet-outs as packet-ins.
type fake struct {
	p4v1.UnimplementedP4RuntimeServer
	verdict   codes.Code                       // on a bid
	bidErr    error                            // ends the stream in place of a verdict
	getErr    error                            // answers requests for the pipeline
	writeErr  error                            // answers writes
	deaf      bool                             // reads nothing after the bid
	hung      bool                             // answers no probe or write
	spoken    chan *p4v1.StreamMessageResponse // goes to the client
	mu        sync.Mutex
	entries   []int32
	batches   []*p4v1.WriteRequest
	installed *p4v1.ForwardingPipelineConfig
}

func verdict(code codes.Code) *p4v1.StreamMessageResponse {
	s := status.New(code, "").Proto()
	return &p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Arbitration{Arbitration: &p4v1.MasterArbitrationUpdate{Status: s}}}
}

func (f *fake) StreamChannel(s p4v1.P4Runtime_StreamChannelServer) error {
	if _, err := s.Recv(); err != nil || f.bidErr != nil {
		return errors.Join(err, f.bidErr)
	}
	err := s.Send(verdict(f.verdict))
	for err == nil && (f.deaf || f.spoken != nil) {
		select {
		case m, ok := <-f.spoken:
			if !ok {
				return status.Error(codes.Unavailable, "shutting down")
			}
			err = s.Send(m)
		case <-s.Context().Done():
			return nil
		}
	}
	for err == nil {
		var m *p4v1.StreamMessageRequest
		if m, err = s.Recv(); err == nil {
			err = s.Send(&p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Packet{Packet: &p4v1.PacketIn{Payload: m.GetPacket().Payload}}})
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (f *fake) Capabilities(ctx context.Context, _ *p4v1.CapabilitiesRequest) (*p4v1.CapabilitiesResponse, error) {
	if f.hung {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return nil, status.Error(codes.Unimplemented, "")
}

func (f *fake) GetForwardingPipelineConfig(context.Context, *p4v1.GetForwardingPipelineConfigRequest) (*p4v1.GetForwardingPipelineConfigResponse, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.installed == nil && f.getErr == nil {
		return nil, status.Error(codes.FailedPrecondition, "no pipeline")
	}
	return &p4v1.GetForwardingPipelineConfigResponse{Config: f.installed}, f.getErr
}

func (f *fake) SetForwardingPipelineConfig(_ context.Context, r *p4v1.SetForwardingPipelineConfigRequest) (*p4v1.SetForwardingPipelineConfigResponse, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.installed = r.Config
	return &p4v1.SetForwardingPipelineConfigResponse{}, nil
}

func (f *fake) Write(ctx context.Context, r *p4v1.WriteRequest) (*p4v1.WriteResponse, error) {
	if f.hung {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.batches = append(f.batches, r)
	var outcomes []*p4v1.Error
	before := len(f.entries)
	for _, update := range r.Updates {
		outcome := &p4v1.Error{}
		if key := update.Entity.GetTableEntry().Priority; slices.Contains(f.entries, key) {
			outcome = &p4v1.Error{CanonicalCode: int32(codes.AlreadyExists), Message: strings.Repeat("duplicate ", 20)}
		} else {
			f.entries = append(f.entries, key)
		}
		outcomes = append(outcomes, outcome)
	}
	if len(f.entries) == before+len(r.Updates) {
		return &p4v1.WriteResponse{}, f.writeErr
	}
	return nil, p4v1.BatchError(outcomes...)
}

func (f *fake) Read(_ *p4v1.ReadRequest, s p4v1.P4Runtime_ReadServer) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, update := range inserts(f.entries...) {
		if err := s.Send(&p4v1.ReadResponse{Entities: []*p4v1.Entity{update.Entity}}); err != nil {
			return err
		}
	}
	return nil
}

func inserts(keys ...int32) (updates []*p4v1.Update) {
	for _, key := range keys {
		entity := &p4v1.Entity{Entity: &p4v1.Entity_TableEntry{TableEntry: &p4v1.TableEntry{Priority: key}}}
		updates = append(updates, &p4v1.Update{Type: p4v1.Update_INSERT, Entity: entity})
	}
	return updates
}

func upTo(n int32) (keys []int32) {
	for key := range n {
		keys = append(keys, key)
	}
	return keys
}

func readKeys(t *testing.T, s *target.Session) (keys []int32) {
	t.Helper()
	must(t, s.Read(t.Context(), []*p4v1.Entity{inserts(0)[0].Entity}, func(e *p4v1.Entity) error {
		keys = append(keys, e.GetTableEntry().Priority)
		return nil
	}))
	return keys
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func inProcess(server p4v1.P4RuntimeServer) grpc.ClientConnInterface {
	conn := new(inproc.Conn)
	p4v1.RegisterP4RuntimeServer(conn, server)
	return conn
}

func dial(t *testing.T, address string) grpc.ClientConnInterface {
	t.Helper()
	conn, err := target.Dial(address, nil)
	must(t, err)
	t.Cleanup(func() { must(t, conn.Close()) })
	return conn
}

func serve(t *testing.T, listener net.Listener, f *fake, options ...grpc.ServerOption) {
	server := grpc.NewServer(options...)
	p4v1.RegisterP4RuntimeServer(server, f)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	return listener
}

func overSocket(t *testing.T, f *fake) grpc.ClientConnInterface {
	t.Helper()
	t.Chdir(t.TempDir()) // a relative path is short enough everywhere
	path := filepath.Join(".", "odd%name?")
	listener, err := net.Listen("unix", path)
	must(t, err)
	serve(t, listener, f)
	return dial(t, "unix:"+path)
}

func connect(t *testing.T, conn grpc.ClientConnInterface, options target.Options) *target.Session {
	t.Helper()
	s, err := target.Connect(t.Context(), conn, options)
	must(t, err)
	t.Cleanup(s.Close)
	return s
}
