package softswitch

import (
	"errors"
	"hash/crc32"
	"io"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

const (
	packetInQueue = 4096 + sharedPlaces
	sharedPlaces  = 1024
	standingQueue = 16
	// Urgent packet-ins overtake a queue that is longer than this.
	shortQueue = 64
	// A client that takes no packet-in for this long is not waited for again
	// until it does.
	stallTimeout = 5 * time.Second
)

var errStreamEnded = status.Error(codes.Unavailable, "the stream has ended")

type streamChannel = grpc.BidiStreamingServer[p4v1.StreamMessageRequest, p4v1.StreamMessageResponse]

// A standing is the outcome of an election, for one client.
type standing struct {
	winner  electionID
	primary bool
}

// A client is one controller's stream.
type client struct {
	packetIns chan *p4v1.PacketIn
	urgent    chan *p4v1.PacketIn // take turns with the others
	standings chan standing
	done      <-chan struct{}
	// congested counts, by a hash of their header, the packet-ins that have lately joined a long queue.
	congested [1 << 12]atomic.Uint32
	sent      atomic.Uint32

	// Under the arbiter's lock.
	election electionID
	left     bool

	// For the goroutine that receives.
	stalled bool
	frame   []byte
	burst   burst
}

// notify never blocks: if the client is far behind, it loses its oldest news.
func (c *client) notify(s standing) {
	for {
		select {
		case c.standings <- s:
			return
		default:
		}
		select {
		case <-c.standings:
		default:
		}
	}
}

// admits reports whether a packet-in with this header may join the queue. Its last places are
// shared out by header, so that one kind of packet-in cannot shut out another.
func (c *client) admits(header []byte) bool {
	const share = sharedPlaces / 8
	if queued := len(c.packetIns); queued < packetInQueue-sharedPlaces || queued == packetInQueue {
		return queued < packetInQueue
	}
	// A kind's count holds for one spell, which lasts while that many packet-ins are sent.
	count, spell := &c.congested[crc32.ChecksumIEEE(header)%uint32(len(c.congested))], c.sent.Load()/sharedPlaces<<16
	if count.Load()&^0xffff != spell {
		count.Store(spell)
	}
	return count.Load()&0xffff < share && count.Add(1) > 0
}

func (c *client) isBehind() bool { return len(c.packetIns) > shortQueue }

// overtake queues a packet-in among the urgent ones, if there is room.
func (c *client) overtake(packet *p4v1.PacketIn) bool {
	select {
	case c.urgent <- packet:
		return true
	default:
		return false
	}
}

// offer queues a packet-in if there is room. Only the client's own receiving
// goroutine may wait for room.
func (c *client) offer(packet *p4v1.PacketIn, wait bool) bool {
	select {
	case c.packetIns <- packet:
		if wait {
			c.stalled = false
		}
		return true
	default:
	}
	if !wait || c.stalled {
		return false
	}
	select {
	case c.packetIns <- packet:
		return true
	case <-time.After(stallTimeout):
		c.stalled = true
	case <-c.done:
	}
	return false
}

func (s service) StreamChannel(stream streamChannel) error {
	c := &client{
		packetIns: make(chan *p4v1.PacketIn, packetInQueue),
		urgent:    make(chan *p4v1.PacketIn, sharedPlaces),
		standings: make(chan standing, standingQueue),
		done:      stream.Context().Done(),
		burst:     burst{spill: s.spill},
	}
	defer s.clients.leave(c)
	received := make(chan error, 1)
	go func() {
		// The handler may be stuck in a Send, so it cannot be left to resign.
		defer s.clients.leave(c)
		received <- s.serve(c, stream)
	}()

	for finished := false; !finished || len(c.standings)+len(c.packetIns) > 0; {
		packetIns, urgent := c.packetIns, c.urgent
		if len(c.standings) > 0 {
			packetIns, urgent = nil, nil // a client hears that it is primary before it gets a packet
		}
		var err error
		select {
		case news := <-c.standings:
			err = stream.Send(s.arbitration(news))
		case packet := <-packetIns:
			c.sent.Add(1)
			err = stream.Send(&p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Packet{Packet: packet}})
		case packet := <-urgent:
			err = stream.Send(&p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Packet{Packet: packet}})
		case err = <-received:
			if finished = errors.Is(err, io.EOF); finished {
				err = nil
			}
		case <-s.closed:
			err = status.Error(codes.Unavailable, "the switch has closed")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// serve takes the client's messages in order, until its stream ends.
func (s *Switch) serve(c *client, stream streamChannel) error {
	for {
		request, err := stream.Recv()
		if err != nil {
			return err
		}
		if packet := request.GetPacket(); packet != nil {
			s.packetOut(c, packet)
		} else if bid := request.GetArbitration(); bid != nil {
			if err := s.checkDevice(bid.GetDeviceId()); err != nil {
				return err
			}
			if err := s.clients.bid(c, electionOf(bid.GetElectionId())); err != nil {
				return err
			}
		}
	}
}

func (s *Switch) arbitration(news standing) *p4v1.StreamMessageResponse {
	outcome := status.New(codes.AlreadyExists, "this controller is a backup")
	if news.primary {
		outcome = status.New(codes.OK, "this controller is primary")
	}
	return &p4v1.StreamMessageResponse{Update: &p4v1.StreamMessageResponse_Arbitration{Arbitration: &p4v1.MasterArbitrationUpdate{
		DeviceId:   s.options.DeviceID,
		ElectionId: &p4v1.Uint128{High: news.winner.high, Low: news.winner.low},
		Status:     outcome.Proto(),
	}}}
}
