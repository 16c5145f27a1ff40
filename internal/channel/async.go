package channel

import (
	"log/slog"
	"strings"

	"github.com/of2p4/of2p4/openflow"
)

// defaultAsync is the specification's: a slave hears only of ports and of its role, and nobody of invalid TTLs.
func defaultAsync(v openflow.Protocol) openflow.AsyncConfig {
	const ports, roles = 1<<(openflow.PortModified+1) - 1, 7
	async := openflow.AsyncConfig{
		PacketIn:    [2]uint32{1<<openflow.ReasonNoMatch | 1<<openflow.ReasonAction, 0},
		PortStatus:  [2]uint32{ports, ports},
		FlowRemoved: [2]uint32{1<<(openflow.RemovedGroupDelete+1) - 1, 0},
	}
	if v >= openflow.OpenFlow14 {
		async.PacketIn[0] |= 1<<openflow.ReasonActionSet | 1<<openflow.ReasonGroup | 1<<openflow.ReasonPacketOut
		async.FlowRemoved[0] |= 1 << openflow.RemovedMeterDelete
		async.RoleStatus = [2]uint32{roles, roles}
	}
	return async
}

// wants reports whether c is to be told of m. The hub must be locked.
func (c *Conn) wants(m openflow.Message) bool {
	i, v := 0, c.wire().Protocol
	if c.role == openflow.RoleSlave {
		i = 1
	}
	switch m := m.(type) {
	case *openflow.PacketIn:
		return m.ControllerID == c.id && c.async.PacketIn[i]>>m.Reason.In(v)&1 != 0 && (m.Reason != openflow.ReasonNoFlow || c.hearsMisses.Load())
	case *openflow.PortStatus:
		return c.async.PortStatus[i]>>m.Reason&1 != 0
	case *openflow.FlowRemoved:
		return c.async.FlowRemoved[i]>>m.Reason.In(v)&1 != 0
	case *openflow.RoleStatus:
		return v >= openflow.OpenFlow14 && c.async.RoleStatus[i]&1 != 0
	case *openflow.RequestForward:
		reason := 0
		if _, isMeter := m.Request.(*openflow.MeterMod); isMeter {
			reason = 1
		}
		return v >= openflow.OpenFlow14 && c.async.RequestForward[i]>>reason&1 != 0
	}
	return false
}

// WantsMisses reports whether a controller of OpenFlow 1.0 is connected, to which a table miss is a packet-in.
// It turns true before that controller's features request or set-config reaches [Hub.Requests].
func (h *Hub) WantsMisses() bool { return h.missHearers.Load() > 0 }

// Broadcast sends a packet-in, a flow-removed or a port status to each
// connection whose role and async configuration ask for it. It never blocks.
func (h *Hub) Broadcast(m openflow.Message) { h.broadcast(m, nil) }

// Forward tells the other controllers that ask for it of a group-mod or a meter-mod that the request has carried out.
func (r *Request) Forward(mod openflow.Message) {
	r.Conn.hub.broadcast(&openflow.RequestForward{XID: r.XID, Request: mod}, r.Conn)
}

func (h *Hub) broadcast(m openflow.Message, except *Conn) {
	var few [8]*Conn
	listeners := few[:0]
	h.mu.Lock()
	for _, c := range h.conns {
		if c != except && c.state == StateConnected && c.wants(m) {
			listeners = append(listeners, c)
		}
	}
	h.mu.Unlock()

	_, sheddable := m.(*openflow.PacketIn)
	var frame []byte
	var encodedFor openflow.Wire
	for _, c := range listeners {
		if wire := c.wire(); frame == nil || wire != encodedFor {
			var err error
			if frame, err = wire.Append(frame[:0], 0, m); err != nil {
				c.log(slog.LevelError, "cannot encode a message for a controller", "error", err)
			}
			encodedFor = wire
		}
		if !sheddable {
			c.ReplyRaw(frame)
		} else if !c.out.putPacketIn(frame) {
			h.shed.Add(1)
		}
	}
}

// controllers describes the connections to a controller of OpenFlow 1.5.
func (h *Hub) controllers() *openflow.ControllerStatusReply {
	reply := &openflow.ControllerStatusReply{}
	for _, c := range h.Stats().Connections {
		uri := strings.Replace(c.Address, "ssl:", "tls:", 1)
		reply.Controllers = append(reply.Controllers, openflow.ControllerStatus{URI: uri, Role: c.Role, Down: c.State != StateConnected})
	}
	return reply
}
