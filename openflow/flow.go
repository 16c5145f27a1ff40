package openflow

import "time"

// FlowCommand says what a [FlowMod] does.
type FlowCommand uint8

// The flow-mod commands.
const (
	FlowAdd FlowCommand = iota
	FlowModify
	FlowModifyStrict
	FlowDelete
	FlowDeleteStrict
)

// Bits of a flow's Flags.
const (
	FlowSendFlowRemoved = 1 << iota
	FlowCheckOverlap
	FlowResetCounts
	FlowNoPacketCounts
	FlowNoByteCounts

	knownFlowFlags = 1<<iota - 1
)

// FlowMod adds, modifies or deletes flows. Senders set BufferID to NoBuffer,
// and for a delete OutPort and OutGroup to PortAny and GroupAny.
type FlowMod struct {
	Cookie, CookieMask       uint64
	Table                    uint8
	Command                  FlowCommand
	IdleTimeout, HardTimeout uint16
	Priority                 uint16
	BufferID                 uint32
	OutPort, OutGroup        uint32
	Flags                    uint16
	Match                    Match
	Instructions             []Instruction
	// Importance is OpenFlow 1.4's. It is kept and reported, but no flow is ever evicted.
	Importance uint16

	// A modify of OpenFlow 1.0 has two more powers, which no other version encodes. With AnyTable it
	// selects flows in every table. With a NewCookie it gives them that cookie and, unless it selects
	// by cookie, adds the flow to Table if it finds none.
	AnyTable  bool
	NewCookie *uint64
}

// longestFlowMod is the most that still fits a statistics reply, so that the flow can be read back.
const longestFlowMod = MaxMessageLen - multipartHeaderLen

// checkLength is for a flow-mod that may be longer here than as it was sent.
func (m *FlowMod) checkLength() error {
	if len(m.Instructions) > 0 && len(m.encode(nil)) > longestFlowMod {
		return BadActionTooMany.Errorf("a flow may have %d bytes at most, in OpenFlow 1.3", longestFlowMod)
	}
	return nil
}

// importance reads what is padding in OpenFlow 1.3.
func (c *cursor) importance() uint16 { return c.version.importance(c.u16()) }

func (v Protocol) importance(n uint16) uint16 {
	if v == OpenFlow13 {
		return 0
	}
	return n
}

func decodeFlowMod(c *cursor) (Message, error) {
	if HeaderLen+len(c.b) > longestFlowMod {
		return nil, BadRequestBadLen.Errorf("a flow-mod may have %d bytes at most", longestFlowMod)
	}
	m := &FlowMod{
		Cookie: c.u64(), CookieMask: c.u64(), Table: c.u8(), Command: FlowCommand(c.u8()),
		IdleTimeout: c.u16(), HardTimeout: c.u16(), Priority: c.u16(),
		BufferID: c.u32(), OutPort: c.u32(), OutGroup: c.u32(), Flags: c.u16(), Importance: c.importance(),
	}
	var err error
	m.Match, m.Instructions, err = c.flowBody()
	return m, err
}

func (c *cursor) flowBody() (Match, []Instruction, error) {
	match, err := c.match()
	if err != nil {
		return nil, nil, err
	}
	instructions, err := c.instructions()
	return match, instructions, err
}

func (m *FlowMod) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *FlowMod) encodeIn(w writer, x answer) writer {
	w = w.header(TypeFlowMod).u64(m.Cookie).u64(m.CookieMask).u8(m.Table).u8(uint8(m.Command))
	w = w.u16(m.IdleTimeout).u16(m.HardTimeout).u16(m.Priority).u32(m.BufferID).u32(m.OutPort).u32(m.OutGroup)
	v := x.Protocol
	return w.u16(m.Flags).u16(v.importance(m.Importance)).match(m.Match.in(v)).instructions(v, m.Instructions)
}

// Check refuses a flow-mod that is wrong whatever the switch holds, and returns
// its normalized match. It leaves BufferID, and whether groups, meters and
// ports exist, to the caller. A delete's instructions are not looked at.
func (m *FlowMod) Check(opts Options) (normalized Match, err error) {
	deletes := m.Command == FlowDelete || m.Command == FlowDeleteStrict
	switch {
	case m.Command > FlowDeleteStrict:
		return nil, FlowModBadCommand.Errorf("unknown flow-mod command %d", m.Command)
	case m.Table > TableMax && (m.Table != TableAll || !deletes):
		return nil, FlowModBadTableID.Errorf("there is no table %d", m.Table)
	case m.Flags&^knownFlowFlags != 0:
		return nil, FlowModBadFlags.Errorf("unknown flow-mod flags %#x", m.Flags&^knownFlowFlags)
	}
	if normalized, err = m.Match.Normalize(opts); err != nil || deletes {
		return normalized, err
	}
	if err := checkInstructions(m.Instructions, m.Table, normalized, opts); err != nil {
		return nil, err
	}
	return normalized, nil
}

// RemovedReason says why a flow is gone.
type RemovedReason uint8

// The reasons of a [FlowRemoved].
const (
	RemovedIdleTimeout RemovedReason = iota
	RemovedHardTimeout
	RemovedDelete
	RemovedGroupDelete
	RemovedMeterDelete
)

// In returns the reason that a version gives in r's place.
func (r RemovedReason) In(v Protocol) RemovedReason {
	if r == RemovedGroupDelete && v == OpenFlow10 || r == RemovedMeterDelete && v < OpenFlow14 {
		return RemovedDelete
	}
	return r
}

// FlowRemoved reports the end of a flow that has FlowSendFlowRemoved.
type FlowRemoved struct {
	Cookie                   uint64
	Priority                 uint16
	Reason                   RemovedReason
	Table                    uint8
	Duration                 time.Duration
	IdleTimeout, HardTimeout uint16
	Packets, Bytes           uint64
	Match                    Match
}

func decodeFlowRemoved(c *cursor) (Message, error) {
	m := &FlowRemoved{c.u64(), c.u16(), RemovedReason(c.u8()), c.u8(), c.duration(), c.u16(), c.u16(), c.u64(), c.u64(), nil}
	var err error
	m.Match, err = c.match()
	return m, err
}

func (m *FlowRemoved) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *FlowRemoved) encodeIn(w writer, x answer) writer {
	v := x.Protocol
	if w = w.header(TypeFlowRemoved); v == OpenFlow15 {
		w = w.u8(m.Table).u8(uint8(m.Reason)).u16(m.Priority).u16(m.IdleTimeout).u16(m.HardTimeout).u64(m.Cookie)
		return w.match(m.Match.in(v)).statistics(statisticDuration, writer{}.duration(m.Duration), m.Packets, m.Bytes)
	}
	w = w.u64(m.Cookie).u16(m.Priority).u8(uint8(m.Reason.In(v))).u8(m.Table).duration(m.Duration)
	return w.u16(m.IdleTimeout).u16(m.HardTimeout).u64(m.Packets).u64(m.Bytes).match(m.Match.in(v))
}

// The headers of OpenFlow 1.5's statistics.
const (
	statisticDuration = 0x80020008
	statisticFlows    = 0x80020604
	statisticPackets  = 0x80020808
	statisticBytes    = 0x80020a08
)

// statistics writes one statistic, and then the two counts.
func (w writer) statistics(header uint32, value []byte, packets, bytes uint64) writer {
	start := len(w)
	w = w.open(0).u32(header).raw(value).u32(statisticPackets).u64(packets).u32(statisticBytes).u64(bytes)
	return w.length(start, start+2).align(start)
}

// FlowStatsRequest selects flows as a non-strict delete does, and asks for a
// [FlowStatsReply]. To select all, use TableAll, PortAny and GroupAny.
type FlowStatsRequest struct {
	Table              uint8
	OutPort, OutGroup  uint32
	Cookie, CookieMask uint64
	Match              Match
}

// AggregateStatsRequest asks for an [AggregateStatsReply].
type AggregateStatsRequest FlowStatsRequest

func decodeFlowStatsRequest(c *cursor) (*FlowStatsRequest, error) {
	m := &FlowStatsRequest{c.paddedU8(3), c.u32(), c.paddedU32(), c.u64(), c.u64(), nil}
	var err error
	m.Match, err = c.match()
	return m, err
}

func (w writer) flowSelector(m *FlowStatsRequest) writer {
	return w.u8(m.Table).pad(3).u32(m.OutPort).u32(m.OutGroup).pad(4).u64(m.Cookie).u64(m.CookieMask).match(m.Match)
}

func (m *FlowStatsRequest) encode(w writer) writer { return w.request(multipartFlow).flowSelector(m) }

func (m *AggregateStatsRequest) encode(w writer) writer {
	return w.request(multipartAggregate).flowSelector((*FlowStatsRequest)(m))
}

// FlowStats is a flow and its counters.
type FlowStats struct {
	Table                    uint8
	Duration                 time.Duration
	Priority                 uint16
	IdleTimeout, HardTimeout uint16
	Flags                    uint16
	Cookie                   uint64
	Packets, Bytes           uint64
	Match                    Match
	Instructions             []Instruction
	Importance               uint16
}

// FlowStatsReply answers a [FlowStatsRequest].
type FlowStatsReply struct {
	More  bool
	Flows []FlowStats
}

func decodeFlowStats(c *cursor) (s FlowStats, err error) {
	c.skip(2)
	s = FlowStats{Table: c.paddedU8(1), Duration: c.duration(), Priority: c.u16(), IdleTimeout: c.u16(), HardTimeout: c.u16(), Flags: c.u16()}
	s.Importance = c.importance()
	c.skip(2)
	s.Cookie, s.Packets, s.Bytes = c.u64(), c.u64(), c.u64()
	s.Match, s.Instructions, err = c.flowBody()
	return s, err
}

func (m *FlowStatsReply) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *FlowStatsReply) encodeIn(w writer, x answer) writer {
	v, flows := x.Protocol, m.Flows
	if v != Native {
		flows = foreignLast(flows)
	}
	switch {
	case v != OpenFlow15:
		return split(w, w.reply(multipartFlow), m.More, flows, func(w writer, s *FlowStats) writer {
			start := len(w)
			w = w.pad(2).u8(s.Table).pad(1).duration(s.Duration).u16(s.Priority).u16(s.IdleTimeout).u16(s.HardTimeout)
			w = w.u16(s.Flags).u16(v.importance(s.Importance)).pad(2).u64(s.Cookie).u64(s.Packets).u64(s.Bytes)
			return w.match(s.Match.in(v)).instructions(v, narrowed(v, s.Match, s.Instructions)).length(start, start)
		})
	case x.requested(TypeMultipartRequest, multipartFlowCounts):
		return split(w, w.reply(multipartFlowCounts), m.More, flows, func(w writer, s *FlowStats) writer {
			return w.pad(4).u8(s.Table).pad(1).u16(s.Priority).matchAndCounts15(s).length(len(w), len(w))
		})
	}
	return split(w, w.reply(multipartFlow), m.More, flows, func(w writer, s *FlowStats) writer {
		start := len(w)
		w = w.pad(4).u8(s.Table).pad(1).u16(s.Priority).u16(s.IdleTimeout).u16(s.HardTimeout).u16(s.Flags).u16(s.Importance)
		return w.u64(s.Cookie).matchAndCounts15(s).instructions(v, narrowed(v, s.Match, s.Instructions)).length(start, start)
	})
}

func (w writer) matchAndCounts15(s *FlowStats) writer {
	return w.match(s.Match.in(OpenFlow15)).statistics(statisticDuration, writer{}.duration(s.Duration), s.Packets, s.Bytes)
}

// AggregateStatsReply sums the counters of the selected flows.
type AggregateStatsReply struct {
	Packets, Bytes uint64
	Flows          uint32
}

func (m *AggregateStatsReply) encode(w writer) writer {
	return w.reply(multipartAggregate).u64(m.Packets).u64(m.Bytes).u32(m.Flows).pad(4)
}

func (m *AggregateStatsReply) encodeIn(w writer, x answer) writer {
	if x.Protocol != OpenFlow15 {
		return m.encode(w)
	}
	return w.reply(multipartAggregate).statistics(statisticFlows, writer{}.u32(m.Flows), m.Packets, m.Bytes)
}
