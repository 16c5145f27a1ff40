package openflow

import (
	"slices"
	"time"
)

// Bits of a port's Config.
const (
	PortConfigDown       = 1 << 0
	PortConfigNoRecv     = 1 << 2
	PortConfigNoFwd      = 1 << 5
	PortConfigNoPacketIn = 1 << 6

	// Only OpenFlow 1.0 has these. There is no spanning tree for the first two to bear on.
	PortConfigNoSTP     = 1 << 1
	PortConfigNoRecvSTP = 1 << 3
	PortConfigNoFlood   = 1 << 4
	portConfig10        = PortConfigNoSTP | PortConfigNoRecvSTP | PortConfigNoFlood
)

// Bits of a port's State.
const (
	PortStateLinkDown = 1 << iota
	PortStateBlocked
	PortStateLive
)

// Bits of a port's features.
const (
	PortFeature10MbHalf = 1 << iota
	PortFeature10MbFull
	PortFeature100MbHalf
	PortFeature100MbFull
	PortFeature1GbHalf
	PortFeature1GbFull
	PortFeature10GbFull
	PortFeature40GbFull
	PortFeature100GbFull
	PortFeature1TbFull
	PortFeatureOther
	PortFeatureCopper
	PortFeatureFiber
	PortFeatureAutoneg
	PortFeaturePause
	PortFeaturePauseAsym
)

// Port describes a port.
type Port struct {
	Number                               uint32
	HardwareAddr                         [6]byte
	Name                                 string
	Config, State                        uint32
	Current, Advertised, Supported, Peer uint32
	// The speeds are in kbit/s.
	CurrentSpeed, MaxSpeed uint32
}

const portNameLen = 16

func (c *cursor) port() Port {
	p := Port{Number: c.paddedU32(), HardwareAddr: c.mac()}
	c.skip(2)
	p.Name, p.Config, p.State = c.text(portNameLen), c.u32(), c.u32()
	p.Current, p.Advertised, p.Supported, p.Peer = c.u32(), c.u32(), c.u32(), c.u32()
	p.CurrentSpeed, p.MaxSpeed = c.u32(), c.u32()
	return p
}

// The one property of ports, their changes and their statistics that is known here, from OpenFlow 1.4.
const portEthernet = 0

func (w writer) port(v Protocol, p *Port) writer {
	start, config := len(w), p.Config
	if v != Native {
		config &^= portConfig10
	}
	w = w.u32(p.Number).pad(4).raw(p.HardwareAddr[:]).pad(2).text(p.Name, portNameLen).u32(config).u32(p.State)
	features := writer{}.u32(p.Current).u32(p.Advertised).u32(p.Supported).u32(p.Peer).u32(p.CurrentSpeed).u32(p.MaxSpeed)
	if v < OpenFlow14 {
		return w.raw(features)
	}
	return w.property(portEthernet, writer{}.pad(4).raw(features)).length(start, start+4)
}

// PortReason says what happened to a port.
type PortReason uint8

// The reasons of a [PortStatus].
const (
	PortAdded PortReason = iota
	PortDeleted
	PortModified
)

// PortStatus reports a change to a port.
type PortStatus struct {
	Reason PortReason
	Port   Port
}

func decodePortStatus(c *cursor) *PortStatus { return &PortStatus{PortReason(c.paddedU8(7)), c.port()} }

func (m *PortStatus) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *PortStatus) encodeIn(w writer, x answer) writer {
	return w.header(TypePortStatus).u8(uint8(m.Reason)).pad(7).port(x.Protocol, &m.Port)
}

// PortMod changes the masked bits of a port's Config.
type PortMod struct {
	Port                    uint32
	HardwareAddr            [6]byte
	Config, Mask, Advertise uint32
}

func decodePortMod(c *cursor) (Message, error) {
	m := &PortMod{Port: c.paddedU32(), HardwareAddr: c.mac()}
	c.skip(2)
	if m.Config, m.Mask = c.u32(), c.u32(); c.version != Native {
		if m.Config&m.Mask&portConfig10 != 0 {
			return nil, PortModBadConfig.Errorf("only OpenFlow 1.0 has the port config bits %#x", m.Config&portConfig10)
		}
		m.Mask &^= portConfig10
	}
	if c.version < OpenFlow14 {
		m.Advertise = c.paddedU32()
		return m, nil
	}
	return m, c.properties(BadPropertyBadLen, func(kind uint16, p *cursor) error {
		if kind != portEthernet {
			return unknownProperty(kind)
		}
		m.Advertise = p.u32()
		return nil
	})
}

func (m *PortMod) encode(w writer) writer {
	w = w.header(TypePortMod).u32(m.Port).pad(4).raw(m.HardwareAddr[:]).pad(2)
	return w.u32(m.Config).u32(m.Mask).u32(m.Advertise).pad(4)
}

// PortDescRequest asks for a [PortDescReply].
type PortDescRequest struct{}

// PortDescReply lists every port.
type PortDescReply struct {
	More  bool
	Ports []Port
}

func (*PortDescRequest) encode(w writer) writer { return w.request(multipartPortDesc) }

func (m *PortDescReply) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *PortDescReply) encodeIn(w writer, x answer) writer {
	ports := m.Ports
	if selector := x.requestBody(multipartHeaderLen); selector.more() {
		number := selector.u32()
		ports = slices.DeleteFunc(slices.Clone(ports), func(p Port) bool { return number != PortAny && number != p.Number })
	}
	return split(w, w.reply(multipartPortDesc), m.More, ports, func(w writer, p *Port) writer { return w.port(x.Protocol, p) })
}

// PortStatsRequest asks for the counters of a port, or with PortAny of all.
type PortStatsRequest struct{ Port uint32 }

// PortStats is a port's counters. One that is not kept is all ones.
type PortStats struct {
	Port                                     uint32
	RxPackets, TxPackets, RxBytes, TxBytes   uint64
	RxDropped, TxDropped, RxErrors, TxErrors uint64
	RxFrameErrors, RxOverruns, RxCRCErrors   uint64
	Collisions                               uint64
	Duration                                 time.Duration
}

// PortStatsReply answers a [PortStatsRequest].
type PortStatsReply struct {
	More  bool
	Ports []PortStats
}

func (m *PortStatsRequest) encode(w writer) writer {
	return w.request(multipartPortStats).u32(m.Port).pad(4)
}

// counters lists the counters in wire order.
func (s *PortStats) counters() [12]*uint64 {
	return [...]*uint64{
		&s.RxPackets, &s.TxPackets, &s.RxBytes, &s.TxBytes, &s.RxDropped, &s.TxDropped,
		&s.RxErrors, &s.TxErrors, &s.RxFrameErrors, &s.RxOverruns, &s.RxCRCErrors, &s.Collisions,
	}
}

func decodePortStats(c *cursor) (PortStats, error) {
	s := PortStats{Port: c.paddedU32()}
	for _, n := range s.counters() {
		*n = c.u64()
	}
	s.Duration = c.duration()
	return s, nil
}

func (m *PortStatsReply) encode(w writer) writer {
	return split(w, w.reply(multipartPortStats), m.More, m.Ports, func(w writer, s *PortStats) writer {
		w = w.u32(s.Port).pad(4)
		for _, n := range s.counters() {
			w = w.u64(*n)
		}
		return w.duration(s.Duration)
	})
}

func (m *PortStatsReply) encodeIn(w writer, x answer) writer {
	if x.Protocol < OpenFlow14 {
		return m.encode(w)
	}
	const common = 8 // counters; the rest are Ethernet's
	return split(w, w.reply(multipartPortStats), m.More, m.Ports, func(w writer, s *PortStats) writer {
		var counts writer
		for _, n := range s.counters() {
			counts = counts.u64(*n)
		}
		start := len(w)
		w = w.pad(4).u32(s.Port).duration(s.Duration).raw(counts[:8*common])
		return w.property(portEthernet, writer{}.pad(4).raw(counts[8*common:])).length(start, start)
	})
}
