// Package target is the P4Runtime client through which of2p4 drives every kind
// of switch.
//
// A connection outlives faults; a Session does not. A Session is one unbroken
// term as the device's primary client. When it ends, the target may have
// restarted or been changed by another client, so the caller makes a new one
// and compares the target's entries with its own.
package target

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/target/inproc"
)

const (
	callTimeout     = 30 * time.Second // for arbitration, a batch or a probe
	bulkTimeout     = 5 * time.Minute  // for a pipeline or a read
	packetTimeout   = 10 * time.Second // for the target to take a packet-out
	probeInterval   = 5 * time.Second
	farewellTimeout = time.Second // for the target to close its side of the stream
)

var (
	// ErrNotPrimary means that another client controls the device.
	ErrNotPrimary = errors.New("another P4Runtime client is primary")
	// ErrClosed is the error of a Session that Close ended.
	ErrClosed = errors.New("P4Runtime session closed")
)

// Options say which device to control, and as whom.
type Options struct {
	DeviceID   uint64
	ElectionID uint64 // the client with the highest is primary
	Role       string // empty for the default role
	// ElectionHigh is the upper half of the election id, which has 128 bits.
	ElectionHigh uint64

	// Reload makes EnsurePipeline load the program even if the target runs it.
	Reload bool
	// BeforeLoad, if set, can stop EnsurePipeline from replacing another program.
	BeforeLoad func() error

	// The callbacks may be nil. They run in order on the goroutine that reads
	// the stream, so they must not block or call Close.
	OnPacketIn    func(*p4v1.PacketIn)
	OnStreamError func(*p4v1.StreamError) // the target refused a packet-out
}

// Session is a term as primary client. Its methods are safe for concurrent use.
// A message given to one or received from one must not be changed afterwards:
// an in-process target shares it.
type Session struct {
	client     p4v1.P4RuntimeClient
	options    Options
	electionID *p4v1.Uint128
	inProcess  bool

	ctx context.Context // ends with the session; its cause is Err
	end context.CancelCauseFunc

	sendTurn    chan struct{} // full while a goroutine sends on the stream
	stream      p4v1.P4Runtime_StreamChannelClient
	abortStream context.CancelFunc
	workers     sync.WaitGroup
}

// Connect becomes the device's primary client, or returns an error that wraps
// ErrNotPrimary. It fails at once if the target is unreachable. ctx bounds the
// attempt, not the Session.
func Connect(ctx context.Context, conn grpc.ClientConnInterface, options Options) (*Session, error) {
	s := &Session{
		client:     p4v1.NewP4RuntimeClient(conn),
		options:    options,
		sendTurn:   make(chan struct{}, 1),
		electionID: &p4v1.Uint128{High: options.ElectionHigh, Low: options.ElectionID},
	}
	_, s.inProcess = conn.(*inproc.Conn)

	streamCtx, abort := context.WithCancel(context.WithoutCancel(ctx))
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	detach := context.AfterFunc(ctx, abort)
	err := s.arbitrate(streamCtx)
	if !detach() {
		err = ctx.Err()
	}
	if err != nil {
		abort()
		return nil, fmt.Errorf("taking control of device %d: %w", options.DeviceID, err)
	}

	s.abortStream = abort
	s.ctx, s.end = context.WithCancelCause(context.Background())
	s.workers.Go(func() {
		s.end(s.receive())
		abort()
	})
	s.workers.Go(s.probe)
	s.workers.Go(func() { s.resign(streamCtx) })
	return s, nil
}

// Done is closed when the session ends: its stream broke, the target stopped
// answering, another client became primary, or Close was called.
func (s *Session) Done() <-chan struct{} { return s.ctx.Done() }

// Err says why the session ended. It is nil until then.
func (s *Session) Err() error { return context.Cause(s.ctx) }

// Close ends the session, leaving the target's entries as they are. No callback
// runs after it returns.
func (s *Session) Close() {
	s.end(ErrClosed)
	s.workers.Wait()
}

// PacketOut sends a packet to the pipeline. P4Runtime does not confirm it, nor
// order it against later writes. It blocks while the target is behind, and ends
// the session if the target takes nothing for ten seconds.
func (s *Session) PacketOut(packet *p4v1.PacketOut) error {
	select {
	case s.sendTurn <- struct{}{}:
		defer func() { <-s.sendTurn }()
	case <-s.Done():
	}
	if err := s.Err(); err != nil {
		return err
	}
	watchdog := time.AfterFunc(packetTimeout, func() {
		s.end(fmt.Errorf("the target took no packet-out for %v", packetTimeout))
	})
	defer watchdog.Stop()
	err := s.stream.Send(&p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Packet{Packet: packet}})
	if errors.Is(err, io.EOF) {
		<-s.Done() // the receiver learns the reason
		return s.Err()
	}
	return err
}

func (s *Session) arbitrate(ctx context.Context) (err error) {
	if s.stream, err = s.client.StreamChannel(ctx); err != nil {
		// A server that wants TLS, or another certificate, may hang up without a word.
		if text := err.Error(); strings.Contains(text, "server preface") || strings.Contains(text, "handshake") {
			return fmt.Errorf("%w; check that both ends use TLS or neither, and that each trusts the other's certificate", err)
		}
		return err
	}
	bid := &p4v1.MasterArbitrationUpdate{DeviceId: s.options.DeviceID, ElectionId: s.electionID}
	if s.options.Role != "" {
		bid.Role = &p4v1.Role{Name: s.options.Role}
	}
	err = s.stream.Send(&p4v1.StreamMessageRequest{Update: &p4v1.StreamMessageRequest_Arbitration{Arbitration: bid}})
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	for {
		message, err := s.stream.Recv()
		if err != nil {
			// Only the text tells an election id in use from other bad arguments.
			if st := status.Convert(err); st.Code() == codes.InvalidArgument && strings.Contains(strings.ToLower(st.Message()), "election") {
				return fmt.Errorf("%w: %s", ErrNotPrimary, st.Message())
			}
			return err
		}
		if verdict := message.GetArbitration(); verdict != nil {
			return s.checkVerdict(verdict)
		}
	}
}

func (s *Session) checkVerdict(verdict *p4v1.MasterArbitrationUpdate) error {
	if codes.Code(verdict.GetStatus().GetCode()) == codes.OK {
		return nil
	}
	id := verdict.GetElectionId()
	return fmt.Errorf("%w: the highest election id is (%d, %d) and ours is (%d, %d)",
		ErrNotPrimary, id.GetHigh(), id.GetLow(), s.options.ElectionHigh, s.options.ElectionID)
}

// receive handles the stream's messages, and returns the reason why it stopped.
func (s *Session) receive() error {
	for {
		message, err := s.stream.Recv()
		if err != nil {
			return fmt.Errorf("the P4Runtime stream broke: %w", err)
		}
		if s.ctx.Err() != nil {
			continue // waiting for the target to close its side
		}
		switch m := message.Update.(type) {
		case *p4v1.StreamMessageResponse_Arbitration:
			if err := s.checkVerdict(m.Arbitration); err != nil {
				s.end(err)
			}
		case *p4v1.StreamMessageResponse_Packet:
			if s.options.OnPacketIn != nil {
				s.options.OnPacketIn(m.Packet)
			}
		case *p4v1.StreamMessageResponse_Error:
			if s.options.OnStreamError != nil {
				s.options.OnStreamError(m.Error)
			}
		}
	}
}

// probe ends the session when the target hangs, or vanishes without closing the
// connection. Any answer will do, Unimplemented too.
func (s *Session) probe() {
	for {
		select {
		case <-s.Done():
			return
		case <-time.After(probeInterval):
		}
		ctx, cancel := context.WithTimeout(s.ctx, callTimeout)
		_, err := s.client.Capabilities(ctx, &p4v1.CapabilitiesRequest{})
		cancel()
		if status.Code(err) == codes.DeadlineExceeded {
			s.end(fmt.Errorf("the target has not answered for %v", callTimeout))
		}
	}
}

// resign closes the stream when the session ends. Letting the target close its
// side first frees the election id before the next session bids with it.
func (s *Session) resign(streamCtx context.Context) {
	<-s.Done()
	defer time.AfterFunc(farewellTimeout, s.abortStream).Stop()
	s.sendTurn <- struct{}{}
	_ = s.stream.CloseSend() // gRPC documents that it never fails
	<-streamCtx.Done()
}

// call runs an RPC that ends with ctx, with the session, or after timeout.
func (s *Session) call(ctx context.Context, timeout time.Duration, rpc func(context.Context) error) error {
	if err := s.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	defer context.AfterFunc(s.ctx, cancel)()
	err := rpc(ctx)
	if status.Code(err) == codes.Canceled && s.Err() != nil {
		return s.Err()
	}
	return err
}

// checkDenied ends the session if err, from a call that only the primary may
// make, shows that we no longer are.
func (s *Session) checkDenied(err error) error {
	if status.Code(err) == codes.PermissionDenied {
		err = fmt.Errorf("%w: %w", ErrNotPrimary, err)
		s.end(err)
	}
	return err
}
