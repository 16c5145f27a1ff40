package channel

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// Client is a controller's end of a connection. It answers echoes by itself,
// and is safe for concurrent use.
type Client struct {
	out     *outbox
	xid     atomic.Uint32
	async   chan openflow.Message
	dropped atomic.Uint64
	running sync.WaitGroup
	// done is closed when reading has ended, for the reason in err.
	done chan struct{}
	err  error

	mu       sync.Mutex
	calls    map[uint32]*call
	refusals []Refusal
}

// Refusal is an error that the switch sent about the message with an xid.
type Refusal struct {
	XID uint32
	Err *openflow.Error
}

// call is a request that awaits its reply.
type call struct {
	frames   [][]byte
	complete chan struct{}
}

// Dial connects to a switch at tcp:, ssl: or unix:, or by its name. config is needed for ssl: only.
func Dial(ctx context.Context, target string, config *tls.Config) (*Client, error) {
	addr, err := switchAddress(target, config)
	if err != nil {
		return nil, err
	}
	conn, err := addr.dial(ctx, netip.Addr{})
	if errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOENT) {
		return nil, fmt.Errorf("connect to %s: %w; start the switch, with a --listen for that address", target, err)
	} else if err != nil {
		return nil, fmt.Errorf("connect to %s: %w", target, err)
	}
	defer context.AfterFunc(ctx, func() { _ = transport(conn).Close() })()
	c, err := NewClient(conn)
	if err != nil {
		return nil, fmt.Errorf("connect to %s: %w", target, err)
	}
	return c, nil
}

// NewClient exchanges hellos over conn, which it owns from then on.
func NewClient(conn net.Conn) (*Client, error) {
	c := &Client{
		out:   newOutbox(conn, limits.WriteStall),
		async: make(chan openflow.Message, limits.ClientAsyncMessages),
		done:  make(chan struct{}),
		calls: map[uint32]*call{},
	}
	c.running.Go(c.out.run)
	in := openflow.NewReader(conn)
	protocol, err := sayHello(conn, in, c.out)
	if err != nil {
		_ = c.out.finish(err)
		c.running.Wait()
		return nil, err
	}
	c.out.wire.Store(&openflow.Wire{Protocol: protocol})
	c.running.Go(func() {
		c.err = c.out.finish(fmt.Errorf("the connection to the switch ended: %w", c.read(in)))
		close(c.done)
		close(c.async)
	})
	return c, nil
}

// Close sends what is queued, if the switch takes it soon, and disconnects.
func (c *Client) Close() error {
	_ = c.out.finish(net.ErrClosed)
	c.running.Wait()
	return nil
}

// Async delivers packet-ins, flow-removeds, port statuses and any reply that
// no Request awaits. It is closed when the connection ends.
func (c *Client) Async() <-chan openflow.Message { return c.async }

// Dropped counts the messages that were lost to Async because it was full or
// they could not be decoded.
func (c *Client) Dropped() uint64 { return c.dropped.Load() }

// Send queues m and returns its xid. It blocks only while much is unsent. If
// the switch refuses m, the next Barrier says so.
func (c *Client) Send(m openflow.Message) (xid uint32, err error) {
	xid = c.xid.Add(1)
	return xid, c.SendXID(xid, m)
}

// SendXID is Send with a chosen xid.
func (c *Client) SendXID(xid uint32, m openflow.Message) error {
	c.out.waitForRoom()
	return c.out.putMessage(xid, m)
}

// Bundle sends messages as one bundle. If the switch then refuses any, it has carried out none.
func (c *Client) Bundle(ctx context.Context, messages []openflow.Message) (xids []uint32, refusals []Refusal, err error) {
	id, flags := c.xid.Add(1), uint16(openflow.BundleAtomic|openflow.BundleOrdered)
	control := func(command openflow.BundleCommand) error {
		_, err := c.Request(ctx, &openflow.BundleControl{ID: id, Command: command, Flags: flags})
		return err
	}
	if err := control(openflow.BundleOpen); err != nil {
		return nil, nil, err
	}
	for _, m := range messages {
		xid := c.xid.Add(1)
		frame, err := c.out.wire.Load().Append(nil, xid, m)
		if err == nil {
			err = c.SendXID(xid, &openflow.BundleAdd{ID: id, Flags: flags, Frame: frame})
		}
		if err != nil {
			return nil, nil, err
		}
		xids = append(xids, xid)
	}
	if refusals, err = c.Barrier(ctx); err != nil || len(refusals) > 0 {
		_ = control(openflow.BundleDiscard) // the switch may have done so already
		return xids, refusals, err
	}
	if err = control(openflow.BundleCommit); errors.Is(err, openflow.BundleMsgFailed) {
		if refusals, _ = c.Barrier(ctx); len(refusals) > 0 {
			err = nil
		}
	}
	return xids, refusals, err
}

// SendRaw is Send for bytes, which need not be valid.
func (c *Client) SendRaw(frames []byte) error {
	c.out.waitForRoom()
	return c.out.putRaw(frames)
}

// Request sends m and returns the reply, a multipart's parts joined into one.
// If the switch refuses m, the error is an [*openflow.Error].
func (c *Client) Request(ctx context.Context, m openflow.Message) (openflow.Message, error) {
	// The high bit keeps these apart from the small xids in raw messages.
	xid, pending := c.xid.Add(1)|1<<31, &call{complete: make(chan struct{})}
	c.mu.Lock()
	c.calls[xid] = pending
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		delete(c.calls, xid)
		c.mu.Unlock()
	}()
	if err := c.out.putMessage(xid, m); err != nil {
		return nil, err
	}
	select {
	case <-pending.complete:
	case <-ctx.Done():
		return nil, fmt.Errorf("waiting for the switch: %w", context.Cause(ctx))
	case <-c.done:
		if n := len(pending.frames); n == 0 || openflow.HasMore(pending.frames[n-1]) {
			return nil, c.err
		}
	}
	if last := pending.frames[len(pending.frames)-1:]; openflow.MessageType(last[0][1]) == openflow.TypeError {
		pending.frames = last
	}
	reply, err := openflow.DecodeParts(pending.frames)
	if err != nil {
		// Not wrapped, lest it pass for a refusal by the switch.
		return nil, fmt.Errorf("cannot decode the switch's reply: %s", err.Error())
	}
	if refusal, ok := reply.(*openflow.Error); ok {
		return nil, refusal
	}
	return reply, nil
}

// Barrier waits until the switch has done all that was sent, and returns what
// it has refused since the last Barrier, in order.
func (c *Client) Barrier(ctx context.Context) ([]Refusal, error) {
	_, err := c.Request(ctx, &openflow.BarrierRequest{})
	c.mu.Lock()
	defer c.mu.Unlock()
	refusals := c.refusals
	c.refusals = nil
	return refusals, err
}

func (c *Client) read(in *openflow.Reader) error {
	for {
		frame, err := in.Next()
		if err != nil {
			return err
		}
		if c.answers(frame) {
			continue
		}
		m, _ := openflow.Decode(frame)
		switch m := m.(type) {
		case nil:
			c.dropped.Add(1)
		case *openflow.EchoRequest:
			_ = c.out.putMessage(openflow.XID(frame), &openflow.EchoReply{Data: m.Data})
		case *openflow.Error:
			c.mu.Lock()
			c.refusals = append(c.refusals, Refusal{openflow.XID(frame), m})
			c.mu.Unlock()
		default:
			select {
			case c.async <- m:
			default:
				c.dropped.Add(1)
			}
		}
	}
}

// answers hands frame to the Request that awaits it, if one does.
func (c *Client) answers(frame []byte) bool {
	switch openflow.MessageType(frame[1]) {
	case openflow.TypeEchoRequest, openflow.TypePacketIn, openflow.TypeFlowRemoved, openflow.TypePortStatus:
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	pending, ok := c.calls[openflow.XID(frame)]
	if !ok {
		return false
	}
	if pending.frames = append(pending.frames, bytes.Clone(frame)); !openflow.HasMore(frame) {
		delete(c.calls, openflow.XID(frame))
		close(pending.complete)
	}
	return true
}
