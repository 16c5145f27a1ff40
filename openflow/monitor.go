package openflow

// Flow monitoring is in OpenFlow 1.4 and 1.5, in 1.3 as the ONF's extension, and in 1.0 as Nicira's.

// MonitorCommand says what becomes of a [Monitor].
type MonitorCommand uint8

// The monitor commands. The extensions can only add and delete.
const (
	MonitorAdd MonitorCommand = iota
	MonitorModify
	MonitorDelete
)

// Bits of a monitor's Flags.
const (
	MonitorInitial = 1 << iota
	MonitorAdded
	MonitorRemoved
	MonitorModified
	MonitorInstructions
	// MonitorOwnInFull reports the connection's own changes like any other, and not just by their xid.
	MonitorOwnInFull
	MonitorOnlyOwn
	knownMonitorFlags = 1<<iota - 1
)

// Monitor asks to be told of changes to the flows that it selects, as a [FlowStatsRequest] does.
type Monitor struct {
	ID                uint32
	Command           MonitorCommand
	Flags             uint16
	Table             uint8
	OutPort, OutGroup uint32
	Match             Match
}

// Check refuses a monitor that is wrong whatever the switch holds, and returns its normalized match.
func (m Monitor) Check(opts Options) (Match, error) {
	switch {
	case m.Command > MonitorDelete:
		return nil, MonitorBadCommand.Errorf("unknown monitor command %d", m.Command)
	case m.Command == MonitorDelete:
		return nil, nil
	case m.Flags&^knownMonitorFlags != 0:
		return nil, MonitorBadFlags.Errorf("unknown monitor flags %#x", m.Flags&^knownMonitorFlags)
	case m.Table > TableMax && m.Table != TableAll:
		return nil, MonitorBadTableID.Errorf("there is no table %d", m.Table)
	}
	return m.Match.Normalize(opts)
}

// MonitorRequest changes a connection's monitors. [FlowUpdates] answers it.
type MonitorRequest struct{ Monitors []Monitor }

func decodeMonitorRequest(c *cursor) (Message, error) {
	monitors, err := repeated(c, decodeMonitor)
	return &MonitorRequest{monitors}, err
}

func decodeMonitor(c *cursor) (m Monitor, err error) {
	m = Monitor{ID: c.u32(), OutGroup: GroupAny}
	switch c.version {
	case OpenFlow10:
		m.Flags, m.OutPort = c.u16(), c.port10()
		length := int(c.u16())
		m.Table = c.paddedU8(5)
		m.Match, _, _, err = c.nxmMatch(length)
		return m, err
	case OpenFlow14, OpenFlow15:
		m.OutPort, m.OutGroup, m.Flags, m.Table, m.Command = c.u32(), c.u32(), c.u16(), c.u8(), MonitorCommand(c.u8())
		// Open vSwitch's tools send this bit, and by default, for what the specification calls NO_ABBREV.
		if m.Flags&(MonitorOnlyOwn|MonitorOwnInFull) == MonitorOnlyOwn {
			m.Flags ^= MonitorOnlyOwn | MonitorOwnInFull
		}
	default:
		m.Flags, m.OutPort, m.Table = uint16(c.u32()>>16), c.u32(), c.paddedU8(3)
	}
	m.Match, err = c.match()
	return m, err
}

func decodeMonitorCancel(c *cursor) *MonitorRequest {
	return &MonitorRequest{[]Monitor{{ID: c.u32(), Command: MonitorDelete}}}
}

func (m *MonitorRequest) encode(w writer) writer {
	if len(m.Monitors) == 1 && m.Monitors[0].Command == MonitorDelete {
		return w.experimenter(ExperimenterONF, onfFlowMonitor).u32(m.Monitors[0].ID)
	}
	w = w.request(multipartExperimenter).u32(ExperimenterONF).u32(onfFlowMonitor)
	for _, one := range m.Monitors {
		w = w.u32(one.ID).u16(one.Flags).pad(2).u32(one.OutPort).u8(one.Table).pad(3).match(one.Match)
	}
	return w
}

// FlowEvent says what a [FlowUpdate] reports.
type FlowEvent uint16

// The events. The extensions report an initial flow as added, and a pause in a message of its own.
const (
	FlowEventInitial FlowEvent = iota
	FlowEventAdded
	FlowEventRemoved
	FlowEventModified
	FlowEventAbbreviated
	FlowEventPaused
	FlowEventResumed
)

// FlowUpdate is a change to a monitored flow. An abbreviated one has only the XID of the request that made it.
type FlowUpdate struct {
	Event                    FlowEvent
	XID                      uint32
	Reason                   RemovedReason
	Table                    uint8
	Priority                 uint16
	IdleTimeout, HardTimeout uint16
	Cookie                   uint64
	Match                    Match
	Instructions             []Instruction
}

// FlowUpdates answers a [MonitorRequest], and later reports changes with an xid of zero.
// A pause or a resumption must be alone in its message.
type FlowUpdates struct {
	More    bool
	Updates []FlowUpdate
}

func (m *FlowUpdates) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *FlowUpdates) encodeIn(w writer, x answer) writer {
	v := x.Protocol
	one := func(w writer, u *FlowUpdate) writer { return w.flowUpdate(v, u) }
	switch pauses := len(m.Updates) == 1 && m.Updates[0].Event >= FlowEventPaused; {
	case v >= OpenFlow14:
		return split(w, w.reply(multipartFlowMonitor), m.More, m.Updates, one)
	case x.requested(TypeExperimenter, 0): // a cancel has no reply
		return w
	case v == OpenFlow10 && pauses:
		return w.experimenter(ExperimenterNicira, niciraMonitorPaused+uint32(m.Updates[0].Event-FlowEventPaused))
	case v == OpenFlow10:
		return split(w, w.niciraStats(niciraStatsMonitor), m.More, m.Updates, one)
	case v == OpenFlow13 && pauses:
		return w.experimenter(ExperimenterONF, onfMonitorPaused+uint32(m.Updates[0].Event-FlowEventPaused))
	}
	return split(w, w.reply(multipartExperimenter).u32(ExperimenterONF).u32(onfFlowMonitor), m.More, m.Updates, one)
}

func (w writer) flowUpdate(v Protocol, u *FlowUpdate) writer {
	start, event := len(w), u.Event
	if v < OpenFlow14 {
		event = max(event, FlowEventAdded) - 1
	}
	switch w = w.pad(2).u16(uint16(event)); {
	case u.Event >= FlowEventAbbreviated:
		w = w.u32(u.XID)
	case v >= OpenFlow14:
		w = w.u8(u.Table).u8(uint8(u.Reason)).u16(u.IdleTimeout).u16(u.HardTimeout).u16(u.Priority).pad(4).u64(u.Cookie)
		w = w.match(u.Match.in(v)).instructions(v, narrowed(v, u.Match, u.Instructions))
	default:
		w = w.u16(uint16(u.Reason.In(v))).u16(u.Priority).u16(u.IdleTimeout).u16(u.HardTimeout)
		lengthAt := len(w)
		if w = w.pad(2).u8(u.Table).pad(1).u64(u.Cookie); v == OpenFlow10 {
			w = w.nxmMatch(u.Match, lengthAt).instructions10(u.Instructions)
		} else {
			matchAt := len(w)
			w = w.match(u.Match.in(v)).instructions(v, narrowed(v, u.Match, u.Instructions))
			copy(w[lengthAt:], w[matchAt+2:matchAt+4])
		}
	}
	return w.length(start, start)
}

func decodeFlowUpdate(c *cursor) (u FlowUpdate, err error) {
	if u.Event = FlowEvent(c.u32()) + 1; u.Event >= FlowEventAbbreviated {
		u.XID = c.u32()
		return u, nil
	}
	u.Reason, u.Priority, u.IdleTimeout, u.HardTimeout = RemovedReason(c.u16()), c.u16(), c.u16(), c.u16()
	c.skip(2)
	u.Table, u.Cookie = c.paddedU8(1), c.u64()
	u.Match, u.Instructions, err = c.flowBody()
	return u, err
}
