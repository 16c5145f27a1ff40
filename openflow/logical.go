package openflow

import (
	"fmt"
	"time"
)

// LogicalPortType says what a port that stands for others is. The numbers are NoviFlow's.
type LogicalPortType uint8

// The types of logical port.
const (
	// LogicalLAG is a link aggregation group.
	LogicalLAG LogicalPortType = 1
	// LogicalBFD has one member, and is up while the BFD session on that is.
	LogicalBFD LogicalPortType = 2
)

func (t LogicalPortType) String() string {
	switch t {
	case LogicalLAG:
		return "lag"
	case LogicalBFD:
		return "bfd"
	}
	return fmt.Sprint("type ", uint8(t))
}

// SetLogicalPort, of [ExperimenterOf2p4], adds a logical port or replaces its members.
type SetLogicalPort struct {
	Number  uint32
	Type    LogicalPortType
	Members []uint32
}

// DeleteLogicalPort deletes one, with its BFD session.
type DeleteLogicalPort struct{ Number uint32 }

// LogicalPortsRequest asks for a [LogicalPortsReply].
type LogicalPortsRequest struct{}

// LogicalPortsReply lists the logical ports by number.
type LogicalPortsReply struct {
	More  bool
	Ports []LogicalPort
}

// LogicalPort is a logical port, and how it fares.
type LogicalPort struct {
	SetLogicalPort
	// Live is those of the members that can carry traffic.
	Live []uint32
	// Session is nil unless a BFD session runs on the port.
	Session *BFDStatus
}

// BFDStatus is a session's settings, and what it has come to.
type BFDStatus struct {
	BFD
	// State and Diagnostic have the numbers of RFC 5880.
	State, Diagnostic uint8
	PeerDiscriminator uint32
	// Downs counts how often it has gone down since of2p4 started.
	Downs uint64
	// Template is the frame that it was started with.
	Template []byte
}

func (w writer) portList(ports []uint32) writer {
	w = w.u16(uint16(len(ports)))
	for _, port := range ports {
		w = w.u32(port)
	}
	return w
}

func (c *cursor) portList() (ports []uint32) {
	for n := c.u16(); n > 0 && !c.short; n-- {
		ports = append(ports, c.u32())
	}
	return ports
}

func (w writer) logicalPort(p *SetLogicalPort) writer {
	return w.u32(p.Number).u8(uint8(p.Type)).pad(1).portList(p.Members)
}

func (c *cursor) logicalPort() *SetLogicalPort {
	return &SetLogicalPort{c.u32(), LogicalPortType(c.u16() >> 8), c.portList()}
}

func (m *SetLogicalPort) encode(w writer) writer {
	return w.experimenter(ExperimenterOf2p4, ownSetLogicalPort).logicalPort(m)
}

func (m *DeleteLogicalPort) encode(w writer) writer {
	return w.experimenter(ExperimenterOf2p4, ownDeleteLogicalPort).u32(m.Number).pad(4)
}

func (*LogicalPortsRequest) encode(w writer) writer {
	return w.request(multipartExperimenter).u32(ExperimenterOf2p4).u32(ownLogicalPorts)
}

func (m *LogicalPortsReply) encode(w writer) writer {
	header := w.reply(multipartExperimenter).u32(ExperimenterOf2p4).u32(ownLogicalPorts)
	return split(w, header, m.More, m.Ports, func(w writer, p *LogicalPort) writer {
		w = w.logicalPort(&p.SetLogicalPort).portList(p.Live).flag(p.Session != nil)
		if s := p.Session; s != nil {
			w = w.bfd(s.BFD).u8(s.State).u8(s.Diagnostic).u32(s.PeerDiscriminator).u64(s.Downs).u16(uint16(len(s.Template))).raw(s.Template)
		}
		return w
	})
}

func decodeLogicalPort(c *cursor) (LogicalPort, error) {
	p := LogicalPort{SetLogicalPort: *c.logicalPort(), Live: c.portList()}
	if c.u8() != 0 {
		p.Session = &BFDStatus{c.bfd(), c.u8(), c.u8(), c.u32(), c.u64(), append([]byte(nil), c.take(int(c.u16()))...)}
	}
	return p, nil
}

const noviBFD = 4

// NoviFlow's errors for a [BFD].
const (
	BFDBadPort ErrorCode = ExperimenterNoviFlow<<32 + errorTypeExperimenter<<16 + 0x300 + iota
	BFDBadDiscriminator
	BFDBadInterval
	BFDBadMultiplier
	BFDUnknownDiscriminator
	BFDBadPacket
	BFDTooMany
	BFDFailed
)

const bfdErrorNames = "BAD_PORT BAD_DISCRIMINATOR BAD_INTERVAL BAD_MULTIPLIER UNKNOWN_DISCRIMINATOR BAD_PACKET TOO_MANY FAILED"

func init() {
	noviFlow(noviBFD).decodes(func(c *cursor) Action { return c.bfd() })
	syntax(oneAction(parseBFD), "bfd")
}

// BFD is NoviFlow's action that starts a session on a logical port, or with an
// Interval of 0 stops it. It is a packet-out's only action, and the packet is the session's headers.
type BFD struct {
	Port, Discriminator uint32
	// Interval is in whole microseconds.
	Interval   time.Duration
	Multiplier uint8
	// KeepAlive, unless it is 0, lets the session go on without a controller.
	KeepAlive uint8
}

func (w writer) bfd(a BFD) writer {
	return w.u32(a.Port).u32(a.Discriminator).u32(uint32(a.Interval.Microseconds())).u8(a.Multiplier).u8(a.KeepAlive)
}

func (c *cursor) bfd() BFD {
	return BFD{c.u32(), c.u32(), time.Duration(c.u32()) * time.Microsecond, c.u8(), c.u8()}
}

func (a BFD) encodeAction(w writer) writer { return w.noviFlow(noviBFD).bfd(a) }

func (BFD) check(*checker) error { return nil }

func (a BFD) String() string {
	return fmt.Sprintf("bfd(port=%d,discriminator=%#x,interval_us=%d,multiplier=%d,keep_alive=%d)",
		a.Port, a.Discriminator, a.Interval.Microseconds(), a.Multiplier, a.KeepAlive)
}

func parseBFD(_ *actionParser, argument string) (Action, error) {
	a, interval := BFD{Multiplier: 3, KeepAlive: 1}, uint32(0)
	err := keywords{
		"port": intoNumber(&a.Port), "discriminator": intoNumber(&a.Discriminator), "interval_us": intoNumber(&interval),
		"multiplier": intoNumber(&a.Multiplier), "keep_alive": intoNumber(&a.KeepAlive),
	}.parse(argument, "port", "discriminator", "interval_us")
	a.Interval = time.Duration(interval) * time.Microsecond
	return a, err
}
