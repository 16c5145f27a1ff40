package openflow

import (
	"maps"
	"slices"
)

// AsyncConfig says which asynchronous messages a connection gets. Each mask has
// a bit for each reason; the first is for masters and equals, the second for slaves.
type AsyncConfig struct {
	PacketIn, PortStatus, FlowRemoved [2]uint32
	// OpenFlow 1.4 adds these.
	RoleStatus, TableStatus, RequestForward [2]uint32
}

// GetAsyncRequest asks for a [GetAsyncReply].
type GetAsyncRequest struct{}

// GetAsyncReply reports what [SetAsync] sets.
type GetAsyncReply struct{ AsyncConfig }

// SetAsync sets the connection's [AsyncConfig].
type SetAsync struct{ AsyncConfig }

func (c *cursor) asyncConfig() AsyncConfig {
	return AsyncConfig{PacketIn: [2]uint32{c.u32(), c.u32()}, PortStatus: [2]uint32{c.u32(), c.u32()}, FlowRemoved: [2]uint32{c.u32(), c.u32()}}
}

func (w writer) asyncConfig(a AsyncConfig) writer {
	for _, masks := range [...][2]uint32{a.PacketIn, a.PortStatus, a.FlowRemoved} {
		w = w.u32(masks[0]).u32(masks[1])
	}
	return w
}

func (*GetAsyncRequest) encode(w writer) writer { return w.header(TypeGetAsyncRequest) }

func (m *GetAsyncReply) encode(w writer) writer {
	return w.header(TypeGetAsyncReply).asyncConfig(m.AsyncConfig)
}

func (m *SetAsync) encode(w writer) writer { return w.header(TypeSetAsync).asyncConfig(m.AsyncConfig) }

// masks lists the masks in the order of OpenFlow 1.4's properties, which have the slave's first.
func (a *AsyncConfig) masks() (all []*uint32) {
	for _, pair := range [...]*[2]uint32{&a.PacketIn, &a.PortStatus, &a.FlowRemoved, &a.RoleStatus, &a.TableStatus, &a.RequestForward} {
		all = append(all, &pair[1], &pair[0])
	}
	return all
}

func (m *GetAsyncReply) encodeIn(w writer, x answer) writer {
	if x.Protocol < OpenFlow14 {
		return m.encode(w)
	}
	w = w.header(TypeGetAsyncReply)
	for kind, mask := range m.masks() {
		w = w.property(uint16(kind), writer{}.u32(*mask))
	}
	return w
}

// ChangeAsync is OpenFlow 1.4's [SetAsync], which sets only some of the masks.
type ChangeAsync struct {
	// Masks is by the number of the property.
	Masks map[uint16]uint32
}

// Apply returns a with the changes made.
func (m *ChangeAsync) Apply(a AsyncConfig) AsyncConfig {
	for kind, mask := range a.masks() {
		if value, ok := m.Masks[uint16(kind)]; ok {
			*mask = value
		}
	}
	return a
}

func decodeChangeAsync(c *cursor) (Message, error) {
	const last14, last15 = 11, 15
	m := &ChangeAsync{map[uint16]uint32{}}
	return m, c.properties(BadPropertyBadLen, func(kind uint16, p *cursor) error {
		switch m.Masks[kind] = p.u32(); {
		case kind > last15 || kind > last14 && c.version != OpenFlow15:
			return unknownProperty(kind)
		case kind > last14 && m.Masks[kind] != 0:
			return AsyncConfigUnsupported.Errorf("flow statistics and controller status are sent only when asked for")
		}
		return nil
	})
}

func (m *ChangeAsync) encode(w writer) writer {
	w = w.experimenter(ExperimenterNicira, niciraSetAsync2)
	for _, kind := range slices.Sorted(maps.Keys(m.Masks)) {
		w = w.property(kind, writer{}.u32(m.Masks[kind]))
	}
	return w
}

// RoleStatus tells a controller of OpenFlow 1.4 or later that another's request has changed its role.
type RoleStatus struct {
	Role       Role
	Generation uint64
}

func (m *RoleStatus) encode(w writer) writer {
	return w.header(type14RoleStatus).u32(uint32(m.Role)).pad(4).u64(m.Generation)
}

// RequestForward tells a controller of OpenFlow 1.4 or later of another's change to a group or a meter.
type RequestForward struct {
	XID uint32
	// Request is a [*GroupMod] or a [*MeterMod].
	Request Message
}

func (m *RequestForward) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *RequestForward) encodeIn(w writer, x answer) writer {
	// A request too long to be wrapped makes the whole too long.
	inner, err := x.Append(nil, m.XID, m.Request)
	if err != nil {
		inner = make([]byte, MaxMessageLen)
	}
	return w.header(type14RequestForward).raw(inner)
}

// ControllerStatusRequest is OpenFlow 1.5's request for a [ControllerStatusReply].
type ControllerStatusRequest struct{}

// ControllerStatus describes a connection of the switch.
type ControllerStatus struct {
	// URI is such as tcp:192.0.2.1:6653.
	URI  string
	Role Role
	Down bool
}

// ControllerStatusReply lists the switch's controllers.
type ControllerStatusReply struct{ Controllers []ControllerStatus }

func (*ControllerStatusRequest) encode(w writer) writer { return w.request(multipartControllerStatus) }

func (m *ControllerStatusReply) encode(w writer) writer {
	return split(w, w.reply(multipartControllerStatus), false, m.Controllers, func(w writer, s *ControllerStatus) writer {
		return w.pad(4).u32(uint32(s.Role)).pad(1).flag(s.Down).pad(6).property(0, []byte(s.URI)).length(len(w), len(w))
	})
}
