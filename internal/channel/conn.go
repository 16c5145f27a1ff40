package channel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// Conn is the switch's end of one connection. Its methods never block, are
// safe for concurrent use, and do nothing once the connection has ended.
type Conn struct {
	hub  *Hub
	conn net.Conn
	name string
	in   *inbox
	out  *outbox
	// controller is the address that the hub dialled, if it did.
	controller string

	missSendLen atomic.Uint32
	hasAsked    atomic.Bool
	// hearsMisses is set once a peer of OpenFlow 1.0 has shown itself a controller.
	hearsMisses atomic.Bool
	// ports waits here for the rest of a features reply of OpenFlow 1.0.
	ports atomic.Pointer[openflow.PortDescReply]
	// term is the hub's from when the connection became master, and 0 once it has asked for another role.
	term atomic.Uint32
	// paused holds back its requests, and resumed is signalled when that ends.
	paused  atomic.Bool
	resumed chan struct{}
	// barriers counts those received and not yet answered. answered is
	// signalled at each answer.
	barriers atomic.Int64
	answered chan struct{}

	// Guarded by hub.mu.
	state State
	role  openflow.Role
	async openflow.AsyncConfig
	// id is the one by which a controller action can name the connection.
	id uint16

	logMu     sync.Mutex
	logSecond int64
	logged    int
}

func newConn(h *Hub, conn net.Conn) *Conn {
	if tcp, ok := transport(conn).(*net.TCPConn); ok {
		_ = tcp.SetWriteBuffer(limits.SocketBufferBytes) // Only latency under a flood depends on it.
	}
	c := &Conn{
		hub: h, conn: conn, name: peerName(conn), in: newInbox(), out: newOutbox(conn, h.config.WriteStall),
		answered: make(chan struct{}, 1), resumed: make(chan struct{}, 1), state: StateConnecting, role: openflow.RoleEqual,
	}
	c.missSendLen.Store(openflow.DefaultMissSendLen)
	return c
}

// String returns the peer's address.
func (c *Conn) String() string { return c.name }

// Role returns the connection's present role.
func (c *Conn) Role() openflow.Role {
	c.hub.mu.Lock()
	defer c.hub.mu.Unlock()
	return c.role
}

// MissSendLen returns what the connection's last set-config asked for. It is
// there to be reported: with no buffers, packet-ins are not cut to it.
func (c *Conn) MissSendLen() uint16 { return uint16(c.missSendLen.Load()) }

// Ended reports whether replies can no longer reach the peer.
func (c *Conn) Ended() bool { return !c.out.open() }

// Pause holds back the connection's further requests, or lets them come again. One batch may already be on its way.
func (c *Conn) Pause(paused bool) {
	if c.paused.Swap(paused) && !paused {
		select {
		case c.resumed <- struct{}{}:
		default:
		}
	}
}

// Backlog returns how many bytes the peer has still to take.
func (c *Conn) Backlog() int { return c.out.size() }

func (c *Conn) wire() openflow.Wire { return *c.out.wire.Load() }

// Reply answers the request, in the form that it calls for. A long multipart reply is split.
func (r *Request) Reply(m openflow.Message) {
	c := r.Conn
	if r.isFeaturesRequest10() {
		switch part := m.(type) {
		case *openflow.PortDescReply:
			c.ports.Store(part)
			return
		case *openflow.FeaturesReply:
			m = &openflow.FeaturesReply10{FeaturesReply: *part, Ports: cmp.Or(c.ports.Load(), &openflow.PortDescReply{}).Ports}
		}
	}
	c.sent(r.XID, m, c.out.putReply(r.Raw, m))
}

// Reply sends messages with the given xid, whose form does not depend on a request.
func (c *Conn) Reply(xid uint32, messages ...openflow.Message) {
	for _, m := range messages {
		if !c.sent(xid, m, c.out.putMessage(xid, m)) {
			return
		}
	}
}

// sent follows up the queueing of a reply, and reports whether it could be encoded.
func (c *Conn) sent(xid uint32, m openflow.Message, err error) bool {
	if e, ok := errors.AsType[*openflow.Error](err); ok && c.out.open() {
		// The peer must not wait for a reply that cannot come.
		c.Refuse(Request{XID: xid}, e)
		return false
	}
	switch m := m.(type) {
	case *openflow.Error:
		c.hub.countError(m)
	case *openflow.BarrierReply:
		c.barrierAnswered()
	}
	return true
}

// ReplyRaw sends whole encoded messages. It does not keep frames.
func (c *Conn) ReplyRaw(frames []byte) {
	_ = c.out.putRaw(frames)
	if len(frames) >= openflow.HeaderLen && openflow.TypeOf(frames) == openflow.TypeBarrierReply {
		c.barrierAnswered()
	}
}

// Refuse answers req with an error, and logs the reason. An err that is no
// OpenFlow error goes out as OFPBRC_EPERM.
func (c *Conn) Refuse(req Request, err error) {
	refusal := openflow.AsError(err, openflow.BadRequestEPerm)
	if refusal == nil {
		return
	}
	e := *refusal
	if e.Data = req.Raw[:min(len(req.Raw), limits.ErrorDataBytes)]; e.ErrorCode() == openflow.Of2p4Failed {
		e.Data = []byte(e.Reason)
	}
	c.Reply(req.XID, &e)
	if _, ok := req.Message.(*openflow.BarrierRequest); ok {
		c.barrierAnswered()
	}
	c.log(slog.LevelWarn, "request refused", "xid", req.XID, "error", e.ErrorCode().String(), "reason", e.Reason, "request", requestText(req))
}

// requestText is a request as text, made only if it is logged.
type requestText Request

func (r requestText) LogValue() slog.Value {
	if r.Message == nil {
		return slog.StringValue(fmt.Sprintf("%.64x", r.Raw))
	}
	return slog.StringValue(fmt.Sprintf("%.300s", openflow.FormatMessage(r.Message)))
}

func (c *Conn) barrierAnswered() {
	c.barriers.Add(-1)
	select {
	case c.answered <- struct{}{}:
	default:
	}
}

// awaitBarriers waits until the barriers received so far are answered.
func (c *Conn) awaitBarriers() {
	for patience := time.After(limits.BarrierWait); c.barriers.Load() > 0; {
		select {
		case <-c.answered:
		case <-patience:
			return
		case <-c.hub.ctx.Done():
			return
		}
	}
}

// log writes a line about the peer, unless it has caused too many this second.
func (c *Conn) log(level slog.Level, message string, args ...any) {
	c.logMu.Lock()
	if now := time.Now().Unix(); now != c.logSecond {
		c.logSecond, c.logged = now, 0
	}
	c.logged++
	n := c.logged
	c.logMu.Unlock()
	if n > limits.LogsPerSecond+1 {
		return
	}
	if n > limits.LogsPerSecond {
		message, args = "further lines about this peer are left out for a second", nil
	}
	c.hub.config.Logger.Log(c.hub.ctx, level, message, append([]any{"peer", c.name}, args...)...)
}

// run serves the connection until it ends, and returns why it did.
func (c *Conn) run(o offer) error {
	defer c.hub.remove(c)
	defer context.AfterFunc(c.hub.ctx, func() {
		_ = c.out.finish(net.ErrClosed)
		c.in.close()
	})()
	var writing, delivering sync.WaitGroup
	writing.Go(c.out.run)
	delivering.Go(c.deliver)

	frames := openflow.NewReader(c.conn)
	protocol, err := answerHello(c.conn, frames, c.out, o)
	if err == nil {
		c.out.wire.Store(&openflow.Wire{Protocol: protocol})
		c.hub.mu.Lock()
		c.state, c.async = StateConnected, defaultAsync(protocol)
		c.hub.mu.Unlock()
		c.log(c.routineLevel(), "connected", "version", protocol.String())
		err = (&receiver{Conn: c, frames: frames}).run()
	} else if e, ok := err.(*openflow.Error); ok { //nolint:errorlint // A wrapped one is the peer's, not ours.
		c.hub.countError(e)
	}

	// What a peer sent before it hung up still counts, and one that has only
	// closed its own half gets the answers up to its last barrier.
	c.in.close()
	if errors.Is(err, io.EOF) {
		c.awaitBarriers()
	}
	err = c.out.finish(err)
	writing.Wait()
	c.hub.mu.Lock()
	c.state = StateClosing
	c.hub.mu.Unlock()
	delivering.Wait()

	level := slog.LevelWarn
	if errors.Is(err, io.EOF) || errors.Is(err, net.ErrClosed) {
		level = c.routineLevel()
	}
	c.hub.config.Logger.Log(c.hub.ctx, level, "disconnected", "peer", c.name, "reason", err)
	return err
}

// routineLevel is the level at which coming and going is logged. Tools do that all the time; controllers should not.
func (c *Conn) routineLevel() slog.Level {
	if c.controller == "" {
		return slog.LevelDebug
	}
	return slog.LevelInfo
}

// deliver hands requests to the datapath while the peer keeps up with replies.
func (c *Conn) deliver() {
	hand := func(batch []Request) bool {
		select {
		case c.hub.requests <- batch:
			return true
		case <-c.hub.ctx.Done():
			return false
		}
	}
	replyMayBeLong := false
	for batch := c.in.take(); batch != nil; batch = c.in.take() {
		// The datapath takes an empty batch only once it has answered the last or paused us.
		if replyMayBeLong && !hand(nil) {
			return
		}
		replyMayBeLong = batch[len(batch)-1].isMultipart()
		for c.paused.Load() && c.hub.ctx.Err() == nil {
			select {
			case <-c.resumed:
			case <-c.hub.ctx.Done():
			}
		}
		if c.out.waitForRoom(); !hand(batch) {
			return
		}
	}
}
