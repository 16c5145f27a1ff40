package channel

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// Config adjusts a [Hub]. The zero value serves, but for ssl: and pssl:.
type Config struct {
	// TLS is used by ssl: and pssl: addresses; see [LoadTLS].
	TLS *tls.Config
	// Source, if valid, is the address from which controllers are dialled.
	Source netip.Addr
	// Logger defaults to slog's default.
	Logger *slog.Logger
	// Protocols are the versions on offer, of which a peer gets the highest that it has.
	// Without any, all are, and a peer that has 1.3 gets that.
	Protocols []openflow.Protocol
	// ChangePorts carries out an [*openflow.AddPort] or an [*openflow.DeletePort]. It may take a while, and holds up only their sender.
	ChangePorts func(openflow.Message) error
	// These default to the limits of the same names.
	EchoInterval, WriteStall, BundleIdle time.Duration
}

// Request is a message for the datapath, or an error for it to send.
type Request struct {
	Conn *Conn
	XID  uint32
	// Message is nil if Err is set.
	Message openflow.Message
	// Raw is the message as it came; of a multipart request, its first part.
	Raw []byte
	// Err is why the request is already refused. Pass it to [Conn.Refuse].
	Err *openflow.Error
	// Bundle is what a commit, an [*openflow.BundleControl], is to carry out: all of it or none.
	Bundle []Request

	size int    // on the wire, with all its parts
	term uint32 // the connection's, when the request came
}

func (r *Request) isMultipart() bool {
	return openflow.TypeOf(r.Raw) == openflow.TypeMultipartRequest
}

// isFeaturesRequest10 holds for both of the requests that one such frame becomes: for the ports, then for the rest.
func (r *Request) isFeaturesRequest10() bool {
	return openflow.TypeOf(r.Raw) == openflow.TypeFeaturesRequest && r.Conn.wire().Protocol == openflow.OpenFlow10
}

// Hub is the switch's end of all control connections. It is safe for
// concurrent use.
type Hub struct {
	config   Config
	ctx      context.Context
	cancel   context.CancelFunc
	requests chan []Request
	running  sync.WaitGroup
	closing  sync.Once
	shed     atomic.Uint64
	// missHearers counts the connections that hear of table misses, and bundleBytes what open bundles hold.
	missHearers, bundleBytes atomic.Int64

	// mu also guards each connection's state, role and async configuration.
	mu      sync.Mutex
	conns   []*Conn
	waiting []*ConnStats // the controllers that are not connected
	errors  map[openflow.ErrorCode]uint64
	// generation is that of the latest master or slave request, if there was one.
	generation    uint64
	hasGeneration bool
	// master is the latest connection to have been one, and term counts those. It may have hung up or stepped down.
	master *Conn
	term   atomic.Uint32
}

// NewHub returns a hub with no connections.
func NewHub(config Config) *Hub {
	config.Logger = cmp.Or(config.Logger, slog.Default())
	config.EchoInterval = cmp.Or(config.EchoInterval, limits.EchoInterval)
	config.WriteStall = cmp.Or(config.WriteStall, limits.WriteStall)
	config.BundleIdle = cmp.Or(config.BundleIdle, limits.BundleIdle)
	h := &Hub{config: config, requests: make(chan []Request), errors: map[openflow.ErrorCode]uint64{}}
	h.ctx, h.cancel = context.WithCancel(context.Background())
	return h
}

// Requests delivers batches of requests, some of them empty. A batch comes from
// one connection, and belongs to the receiver. Close closes the channel.
func (h *Hub) Requests() <-chan []Request { return h.requests }

// Close ends every listener and connection, and waits for them.
func (h *Hub) Close() error {
	h.closing.Do(func() {
		h.mu.Lock()
		h.cancel()
		h.mu.Unlock()
		h.running.Wait()
		close(h.requests)
	})
	return nil
}

// start runs f in a goroutine that Close waits for, unless the hub is closed.
func (h *Hub) start(f func()) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.ctx.Err() != nil {
		return net.ErrClosed
	}
	h.running.Go(f)
	return nil
}

// Serve speaks to a controller over conn, which it owns. It returns at once.
func (h *Hub) Serve(conn net.Conn) {
	if h.start(func() { _ = h.add(conn, "").run(newOffer(h.config.Protocols)) }) != nil {
		_ = conn.Close()
	}
}

// Listen accepts controllers at ptcp:, pssl: or punix:, and returns the
// address that it bound.
func (h *Hub) Listen(target string) (net.Addr, error) {
	addr, err := parsePassive(target, h.config.TLS)
	if err != nil {
		return nil, err
	}
	listener, err := addr.listen()
	if err != nil {
		return nil, err
	}
	if err := h.start(func() { h.accept(listener) }); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener.Addr(), nil
}

func (h *Hub) accept(listener net.Listener) {
	h.running.Go(func() {
		<-h.ctx.Done()
		_ = listener.Close()
	})
	for h.ctx.Err() == nil {
		conn, err := listener.Accept()
		switch {
		case err == nil && h.full():
			h.config.Logger.Warn("too many connections", "peer", peerName(conn), "limit", limits.Connections)
			_ = transport(conn).Close()
		case err == nil:
			c := h.add(conn, "")
			h.running.Go(func() { _ = c.run(newOffer(h.config.Protocols)) })
		case h.ctx.Err() == nil:
			h.config.Logger.Warn("cannot accept a controller", "error", err)
			h.sleep(limits.MinBackoff)
		}
	}
}

// full reports whether listeners must turn peers away. The controllers that
// the switch connects to are let in regardless, so that none can be locked out.
func (h *Hub) full() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.conns) >= limits.Connections
}

// Connect keeps a connection to the controller at tcp:, ssl: or unix:, trying
// again whenever it fails. It returns at once, with an error for a bad address.
func (h *Hub) Connect(target string) error {
	addr, err := parseActive(target, h.config.TLS)
	if err != nil {
		return err
	}
	return h.start(func() { h.keepConnected(target, addr) })
}

func (h *Hub) keepConnected(target string, addr address) {
	status := &ConnStats{Address: target, Controller: target, Role: openflow.RoleEqual}
	reported, versions := "", newOffer(h.config.Protocols)
	for backoff := limits.MinBackoff; h.ctx.Err() == nil; backoff = min(2*backoff, limits.MaxBackoff) {
		h.setWaiting(status, StateConnecting)
		conn, err := addr.dial(h.ctx, h.config.Source)
		if err == nil {
			h.setWaiting(status, StateConnected)
			began := time.Now()
			refused := errors.Is(h.add(conn, target).run(versions), openflow.HelloFailedIncompatible)
			// A controller that hangs up at once must not be hammered either.
			if time.Since(began) > backoff && !refused {
				backoff = limits.MinBackoff
			}
			if reported, versions.widened = "", refused && versions.prefers13 && !versions.widened; versions.widened {
				h.config.Logger.Info("the controller does not take OpenFlow 1.3; offering every version", "controller", target)
				h.sleep(limits.MinBackoff)
				continue
			}
		} else if h.ctx.Err() == nil && err.Error() != reported {
			reported = err.Error()
			h.config.Logger.Warn("cannot reach the controller; will keep trying", "controller", target, "error", err)
		}
		h.setWaiting(status, StateBackoff)
		h.sleep(backoff)
	}
}

// setWaiting lists a controller for Stats, unless its connection does that.
func (h *Hub) setWaiting(status *ConnStats, state State) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.waiting = slices.DeleteFunc(h.waiting, func(s *ConnStats) bool { return s == status })
	if status.State = state; state != StateConnected {
		h.waiting = append(h.waiting, status)
	}
}

func (h *Hub) sleep(d time.Duration) {
	select {
	case <-time.After(d):
	case <-h.ctx.Done():
	}
}

func (h *Hub) add(conn net.Conn, controller string) *Conn {
	c := newConn(h, conn)
	c.controller = controller
	h.mu.Lock()
	defer h.mu.Unlock()
	h.conns = append(h.conns, c)
	return c
}

func (h *Hub) remove(c *Conn) {
	if c.hearsMisses.Load() {
		h.missHearers.Add(-1)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.conns = slices.DeleteFunc(h.conns, func(other *Conn) bool { return other == c })
}

// State is how far a connection has come.
type State string

// The states of a connection.
const (
	StateBackoff    State = "backoff"
	StateConnecting State = "connecting"
	StateConnected  State = "connected"
	// StateClosing is a connection that has ended with requests still waiting.
	StateClosing State = "closing"
)

// ConnStats describes a connection, or a controller that is being tried.
type ConnStats struct {
	Address string
	// Controller is what was given to [Hub.Connect], or empty if the peer dialled.
	Controller string
	Role       openflow.Role
	// Protocol is the connection's version, once it has one.
	Protocol    openflow.Protocol
	State       State
	UnsentBytes int
	// HasAsked says that the peer has sent something sound since its hello.
	HasAsked bool
}

// Stats is a snapshot of a hub.
type Stats struct {
	Connections []ConnStats
	// ShedPacketIns counts once for each connection that missed a packet-in.
	ShedPacketIns uint64
	ErrorsSent    map[openflow.ErrorCode]uint64
}

// Stats returns the hub's connections and counters.
func (h *Hub) Stats() Stats {
	h.mu.Lock()
	stats := Stats{ShedPacketIns: h.shed.Load(), ErrorsSent: maps.Clone(h.errors)}
	conns := slices.Clone(h.conns)
	for _, c := range conns {
		stats.Connections = append(stats.Connections, ConnStats{
			Address: c.name, Controller: c.controller, Role: c.role, Protocol: c.wire().Protocol, State: c.state, HasAsked: c.hasAsked.Load(),
		})
		if c.state == StateClosing {
			stats.Connections[len(stats.Connections)-1].Role = openflow.RoleEqual
		}
	}
	for _, status := range h.waiting {
		stats.Connections = append(stats.Connections, *status)
	}
	h.mu.Unlock()
	for i, c := range conns {
		stats.Connections[i].UnsentBytes = c.out.size()
	}
	return stats
}

func (h *Hub) countError(e *openflow.Error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.errors[e.ErrorCode()]++
}
