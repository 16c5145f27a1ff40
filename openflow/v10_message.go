package openflow

// OpenFlow 1.0's messages. Those that are laid out as in 1.3 are passed on to it.

// The types that 1.0 numbers otherwise.
const (
	type10PortMod MessageType = iota + 15
	type10StatsRequest
	type10StatsReply
	_
	type10BarrierReply
	_
	type10QueueGetConfigReply
)

// Nicira's statistics.
const (
	niciraStatsFlow          = 0
	niciraStatsAggregate     = 1
	niciraStatsMonitor       = 2
	niciraStatsGroup         = 7
	niciraStatsGroupDesc     = 8
	niciraStatsGroupFeatures = 9
)

func (x Wire) decodeBody10(t MessageType, c *cursor) (Message, error) {
	switch t {
	case TypeError, TypeEchoRequest, TypeEchoReply, TypeGetConfigRequest, TypeSetConfig, TypeFeaturesRequest, TypeBarrierRequest:
		return decodeBody(t, c)
	case TypeExperimenter:
		switch id, kind := c.peekExperimenter(); {
		case id == ExperimenterNicira && kind == niciraFlowMod:
			c.skip(experimenterLen)
			return x.flowMod10(c, true)
		case id != ExperimenterNicira && len(c.b) >= 4: // 1.0 requires no more than the id
			return nil, BadRequestBadExperimenter.Errorf("unknown vendor %#x", id)
		}
		return decodeExperimenter(c)
	case TypePacketOut:
		m := &PacketOut{BufferID: c.u32(), InPort: c.port10()}
		var err error
		m.Actions, err = c.actions(int(c.u16()))
		m.Data = c.rest()
		return m, err
	case TypeFlowMod:
		return x.flowMod10(c, false)
	case TypePortMod:
		return &PortMod{c.port10(), c.mac(), c.u32(), c.u32(), features13(c.paddedU32())}, nil
	case TypeMultipartRequest:
		return decodeStatsRequest10(c)
	case TypeQueueGetConfigRequest:
		return &QueueGetConfigRequest{c.selectedPort10(2)}, nil
	}
	return nil, BadRequestBadType.Errorf("a switch of %v does not receive this type of message", OpenFlow10)
}

// selectedPort10 reads the port that a request selects, for which 1.0 has two ways to say "all", and its padding.
func (c *cursor) selectedPort10(pad int) uint32 {
	port := c.port10()
	if c.skip(pad); port == PortAll {
		return PortAny
	}
	return port
}

func decodeStatsRequest10(c *cursor) (Message, error) {
	switch kind := uint16(c.u32() >> 16); kind {
	case multipartDesc:
		return &DescRequest{}, nil
	case multipartFlow:
		return flowSelector10(c), nil
	case multipartAggregate:
		return (*AggregateStatsRequest)(flowSelector10(c)), nil
	case multipartTable:
		return &TableStatsRequest{}, nil
	case multipartPortStats:
		return &PortStatsRequest{c.selectedPort10(6)}, nil
	case multipartQueue:
		return &QueueStatsRequest{c.selectedPort10(2), c.u32()}, nil
	case multipartPortDesc:
		return &PortDescRequest{}, nil
	case multipartExperimenter:
		return decodeNiciraStatsRequest(c)
	default:
		return nil, unknownMultipart(c, kind)
	}
}

func decodeNiciraStatsRequest(c *cursor) (Message, error) {
	if id := c.u32(); id != ExperimenterNicira {
		return nil, refuseExperimenter(c, id, 0)
	}
	switch kind := c.paddedU32(); kind {
	case niciraStatsFlow:
		return niciraFlowSelector(c)
	case niciraStatsAggregate:
		m, err := niciraFlowSelector(c)
		return (*AggregateStatsRequest)(m), err
	case niciraStatsMonitor:
		return decodeMonitorRequest(c)
	case niciraStatsGroup:
		return &GroupStatsRequest{c.paddedU32()}, nil
	case niciraStatsGroupDesc:
		c.skip(8)
		return &GroupDescRequest{}, nil
	case niciraStatsGroupFeatures:
		return &GroupFeaturesRequest{}, nil
	default:
		return nil, refuseExperimenter(c, ExperimenterNicira, kind)
	}
}

func (w writer) stats10(kind uint16) writer { return w.header(type10StatsReply).u16(kind).pad(2) }

func (w writer) niciraStats(kind uint32) writer {
	return w.stats10(multipartExperimenter).u32(ExperimenterNicira).u32(kind).pad(4)
}

// FeaturesReply10 is OpenFlow 1.0's answer to a [FeaturesRequest], which also lists the ports.
type FeaturesReply10 struct {
	FeaturesReply
	Ports []Port
}

const (
	capabilities10       = CapabilityFlowStats | CapabilityTableStats | CapabilityPortStats | CapabilityQueueStats
	capability10MatchARP = 1 << 7
	everyAction10        = 1<<(action10Enqueue+1) - 1
)

func (x answer) encode10(w writer, m Message) writer {
	switch m := m.(type) {
	case *Error:
		return x.error10(w, m)
	case *BarrierReply:
		return w.header(type10BarrierReply)
	case *FeaturesReply10:
		w = w.header(TypeFeaturesReply).u64(m.DatapathID).u32(m.Buffers).u8(m.Tables).pad(3)
		w = w.u32(m.Capabilities&capabilities10 | capability10MatchARP).u32(uint32(everyAction10))
		for i := range m.Ports {
			w = w.portDesc10(&m.Ports[i])
		}
		return w
	case *FlowRemoved:
		return x.flowRemoved10(w, m)
	case *PortStatus:
		if !fitsPort10(m.Port.Number) {
			return w
		}
		return w.header(TypePortStatus).u8(uint8(m.Reason)).pad(7).portDesc10(&m.Port)
	case *QueueGetConfigReply:
		w = w.header(type10QueueGetConfigReply).port10(m.Port).pad(6)
		for _, q := range m.Queues {
			w = w.u32(q.ID).pad(4).queueRate(queueMinRate, q.MinRate).length(len(w), len(w)+4)
		}
		return w
	case *RoleReply:
		return w.experimenter(ExperimenterNicira, niciraRoleReply).u32(uint32(m.Role - RoleEqual))
	}
	return x.statsReply10(w, m)
}

func (x answer) statsReply10(w writer, m Message) writer {
	switch isNicira := x.requested(TypeMultipartRequest, multipartExperimenter); m := m.(type) {
	case *DescReply:
		return w.stats10(multipartDesc).raw(m.encode(nil)[multipartHeaderLen:])
	case *FlowStatsReply:
		if isNicira {
			return split(w, w.niciraStats(niciraStatsFlow), m.More, foreignLast(m.Flows), writer.niciraFlowStats)
		}
		return split(w, w.stats10(multipartFlow), m.More, foreignLast(m.Flows), writer.flowStats10)
	case *AggregateStatsReply:
		if isNicira {
			return w.niciraStats(niciraStatsAggregate).raw(m.encode(nil)[multipartHeaderLen:])
		}
		return w.stats10(multipartAggregate).raw(m.encode(nil)[multipartHeaderLen:])
	case *TableStatsReply:
		return split(w, w.stats10(multipartTable), m.More, m.Tables, func(w writer, s *TableStats) writer {
			return w.u8(s.Table).pad(3 + tableNameLen).u32(wildAll).u32(s.MaxEntries).u32(s.Active).u64(s.Lookups).u64(s.Matches)
		})
	case *PortStatsReply:
		return split(w, w.stats10(multipartPortStats), m.More, m.Ports, writer.portStats10)
	case *QueueStatsReply:
		return split(w, w.stats10(multipartQueue), m.More, m.Queues, writer.queueStats10)
	case *PortDescReply:
		return split(w, w.stats10(multipartPortDesc), m.More, m.Ports, writer.portDesc10)
	case *GroupStatsReply:
		return split(w, w.niciraStats(niciraStatsGroup), m.More, m.Groups, writer.groupStats)
	case *GroupFeaturesReply:
		return w.niciraStats(niciraStatsGroupFeatures).raw(m.encode(nil)[multipartHeaderLen:])
	}
	return x.encode(w, m)
}

// Port features have fewer bits for speeds in 1.0, so the others lie lower.
const (
	speeds10      = PortFeature40GbFull - 1
	featuresShift = 4
)

func features10(f uint32) uint32 { return f&speeds10 | f>>featuresShift&^speeds10 }
func features13(f uint32) uint32 { return f&speeds10 | f&^speeds10<<featuresShift }

// portDesc10 and the two after it write nothing for a port whose number 1.0 cannot say.
func (w writer) portDesc10(p *Port) writer {
	if !fitsPort10(p.Number) {
		return w
	}
	w = w.port10(p.Number).raw(p.HardwareAddr[:]).text(p.Name, portNameLen).u32(p.Config).u32(p.State & PortStateLinkDown)
	return w.u32(features10(p.Current)).u32(features10(p.Advertised)).u32(features10(p.Supported)).u32(features10(p.Peer))
}

func (w writer) portStats10(s *PortStats) writer {
	if !fitsPort10(s.Port) {
		return w
	}
	w = w.port10(s.Port).pad(6)
	for _, n := range s.counters() {
		w = w.u64(*n)
	}
	return w
}

func (w writer) queueStats10(s *QueueStats) writer {
	if !fitsPort10(s.Port) {
		return w
	}
	return w.port10(s.Port).pad(2).u32(s.Queue).u64(s.TxBytes).u64(s.TxPackets).u64(s.TxErrors)
}
