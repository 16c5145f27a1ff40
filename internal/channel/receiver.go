package channel

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// arenaSize is how much is allocated at once for the Raw of small requests.
const arenaSize = 16 << 10

// receiver is the state of a connection's reading goroutine.
type receiver struct {
	*Conn
	frames  *openflow.Reader
	arena   []byte
	batch   []Request
	parts   assembler
	bundles bundles
	// refusal is the peer's of the hello, if it sent one.
	refusal error
}

// run reads until the connection ends, and returns why it did.
func (r *receiver) run() error {
	defer r.flush()
	defer r.bundles.discardAll(r.hub)
	interval := r.hub.config.EchoInterval
	for silences := 0; ; {
		if !r.frames.Ready() {
			// The clock runs only while we are reading, so a peer that we hold
			// back is never taken for dead.
			r.flush()
			r.out.waitForRoom()
			_ = r.conn.SetReadDeadline(time.Now().Add(interval)) // If the connection is closed, Next says so.
		}
		frame, err := r.frames.Next()
		switch {
		case err == nil:
			silences = 0
			if r.receive(r.keep(frame)); r.refusal != nil {
				return r.refusal
			}
		case !errors.Is(err, os.ErrDeadlineExceeded):
			if frame != nil {
				r.Refuse(Request{XID: openflow.XID(frame), Raw: frame}, err)
			}
			return err
		case silences == 0:
			silences++
			r.Reply(0, &openflow.EchoRequest{})
		case r.out.size() > 0:
			// The echo may not have left yet. The write stall limit judges this peer.
		case r.barriers.Load() > 0:
			// It is waiting for us, and ovs-ofctl answers no echo meanwhile.
		case silences+1 < limits.EchoIntervals:
			silences++
		default:
			return fmt.Errorf("no answer to an echo in %v", time.Duration(silences)*interval)
		}
	}
}

// keep copies a frame out of the reader's buffer.
func (r *receiver) keep(frame []byte) []byte {
	if len(frame) > cap(r.arena)-len(r.arena) {
		r.arena = make([]byte, 0, max(len(frame), arenaSize))
	}
	start := len(r.arena)
	r.arena = append(r.arena, frame...)
	return r.arena[start:len(r.arena):len(r.arena)]
}

func (r *receiver) flush() {
	if len(r.batch) > 0 {
		r.in.put(r.batch)
		clear(r.batch)
		r.batch = r.batch[:0]
	}
}

func (r *receiver) receive(frame []byte) {
	req, size := Request{Conn: r.Conn, XID: openflow.XID(frame), Raw: frame, term: r.term.Load()}, len(frame)
	var err error
	switch t, wire := openflow.TypeOf(frame), r.wire(); {
	case t == openflow.TypeError:
		r.logPeerError(frame) // An error is never answered with another.
		return
	case frame[0] == wire.Protocol.Number() && onlySwitchesSend(t):
		err = openflow.BadRequestBadType.Errorf("a switch does not receive messages of type %d", frame[1])
	case t == openflow.TypeMultipartRequest:
		var parts [][]byte
		if parts, size, err = r.parts.add(frame); parts != nil {
			req.Raw = parts[0]
			if req.Message, err = wire.DecodeParts(parts); err == nil && r.parts.lostTrack && !readOnly(req.Message) {
				err = overflow()
			}
		} else if err == nil {
			return
		}
	default:
		req.Message, err = wire.Decode(frame)
	}
	if err == nil {
		r.hasAsked.Store(true)
		var done bool
		if done, err = r.handle(&req); done {
			return
		}
	}
	if err != nil {
		req.Message, req.Err = nil, openflow.AsError(err, openflow.BadRequestBadType)
	}
	for _, part := range req.Bundle {
		size += len(part.Raw)
	}
	r.queue(req, size)
}

func (r *receiver) queue(req Request, size int) {
	req.size = size
	r.batch = append(r.batch, req)
}

func (r *receiver) logPeerError(frame []byte) {
	m, _ := openflow.Decode(frame)
	if e, ok := m.(*openflow.Error); ok && e.ErrorCode() == openflow.HelloFailedIncompatible && !r.hasAsked.Load() {
		r.refusal = refusedByPeer(e)
	} else if ok {
		r.log(slog.LevelWarn, "the peer sent an error", "error", e.ErrorCode().String(), "data", fmt.Sprintf("%.64q", e.Data))
	}
}

// handle does the connection's own part of a request. It reports whether that
// was all, or else any reason to refuse the request.
func (r *receiver) handle(req *Request) (done bool, err error) {
	switch m := req.Message.(type) {
	case *openflow.Hello, *openflow.EchoReply:
		return true, nil
	case *openflow.EchoRequest:
		r.Reply(req.XID, &openflow.EchoReply{Data: m.Data})
		return true, nil
	case *openflow.TableDescRequest:
		req.Reply(&openflow.TableDescReply{})
		return true, nil
	case *openflow.BundleFeaturesRequest:
		req.Reply(&openflow.BundleFeaturesReply{Flags: openflow.BundleOrdered})
		return true, nil
	case *openflow.ControllerStatusRequest:
		req.Reply(r.hub.controllers())
		return true, nil
	case *openflow.Preference:
		err = r.prefer(m)
		return err == nil, err
	case *openflow.RoleRequest, *openflow.NiciraRoleRequest, *openflow.GetAsyncRequest, *openflow.SetAsync, *openflow.ChangeAsync:
		r.flush()
		r.awaitBarriers()
		err = r.configure(*req)
		return err == nil, err
	case *openflow.BarrierRequest:
		r.barriers.Add(1)
	case *openflow.FeaturesRequest:
		if r.actsAsController(); req.isFeaturesRequest10() {
			ports := *req
			ports.Message = &openflow.PortDescRequest{}
			r.queue(ports, 0)
		}
	}
	if !readOnly(req.Message) && r.Role() == openflow.RoleSlave {
		return false, openflow.BadRequestIsSlave.Errorf("a slave cannot send a %T", req.Message)
	}
	switch m := req.Message.(type) {
	case *openflow.BundleControl:
		return r.bundles.control(req, m)
	case *openflow.BundleAdd:
		err = r.bundles.add(req, m)
		return err == nil, err
	case *openflow.AddPort, *openflow.DeletePort:
		if err = r.changePorts(m); err != nil {
			return false, openflow.Of2p4Failed.Errorf("%v", err)
		}
		return true, nil
	case *openflow.SetConfig: // The datapath sees it too, for its fragment handling.
		r.actsAsController()
		if m.Flags != openflow.FragNormal && m.Flags != openflow.FragDrop {
			return false, openflow.SwitchConfigBadFlags.Errorf("config flags %#x are not supported", m.Flags)
		}
		r.missSendLen.Store(uint32(m.MissSendLen))
	}
	return false, nil
}

func (r *receiver) changePorts(m openflow.Message) error {
	// Whoever can add a port can read any of the host's interfaces.
	if network := r.conn.LocalAddr().Network(); network != "unix" && network != "pipe" || r.hub.config.ChangePorts == nil {
		return errors.New("ports can be added and deleted only through a Unix socket, such as that of --name")
	}
	r.flush()
	r.awaitBarriers()
	return r.hub.config.ChangePorts(m)
}

// actsAsController notes that the peer is no passing tool, which in OpenFlow 1.0 means that it hears of table misses.
func (r *receiver) actsAsController() {
	if r.wire().Protocol == openflow.OpenFlow10 && !r.hearsMisses.Swap(true) {
		r.hub.missHearers.Add(1)
	}
}

func (r *receiver) prefer(p *openflow.Preference) error {
	wire, err := r.wire().With(p)
	if r.out.wire.Store(&wire); p.Kind == openflow.PreferControllerID {
		r.hub.mu.Lock()
		r.id = uint16(p.Value)
		r.hub.mu.Unlock()
	}
	return err
}

// configure carries out a request about the connection's role or async messages.
func (r *receiver) configure(req Request) error {
	switch m := req.Message.(type) {
	case *openflow.RoleRequest:
		return r.takeRole(req, m, true)
	case *openflow.NiciraRoleRequest:
		return r.takeRole(req, &openflow.RoleRequest{Role: m.Role}, false)
	case *openflow.GetAsyncRequest: // Only this goroutine writes async.
		r.Reply(req.XID, &openflow.GetAsyncReply{AsyncConfig: r.async})
	case *openflow.SetAsync:
		r.hub.mu.Lock()
		r.async.PacketIn, r.async.PortStatus, r.async.FlowRemoved = m.PacketIn, m.PortStatus, m.FlowRemoved
		r.hub.mu.Unlock()
	case *openflow.ChangeAsync:
		r.hub.mu.Lock()
		r.async = m.Apply(r.async)
		r.hub.mu.Unlock()
	}
	return nil
}

func (r *receiver) takeRole(req Request, m *openflow.RoleRequest, hasGeneration bool) error {
	reply, err := r.hub.changeRole(r.Conn, m, hasGeneration)
	if err == nil {
		req.Reply(reply)
	}
	return err
}
