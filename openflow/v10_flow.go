package openflow

import (
	"math"
	"slices"
)

// OpenFlow 1.0's messages about flows, in their standard forms and in Nicira's.

const (
	flow10Emergency     = 1 << 2
	niciraWriteMetadata = 22
)

func init() {
	nicira(niciraWriteMetadata).in(OpenFlow10).decodes(func(c *cursor) Action {
		c.skip(6)
		return writeMetadata10{c.u64(), c.u64()}
	})
}

// writeMetadata10 is the action that stands for the instruction, at the end of a flow's list.
type writeMetadata10 WriteMetadata

func (a writeMetadata10) encodeAction(w writer) writer {
	return w.nicira(niciraWriteMetadata).pad(6).u64(a.Value).u64(a.Mask)
}

func (writeMetadata10) check(*checker) error {
	return BadActionUnsupportedOrder.Errorf("write_metadata must be a flow's last action")
}

// instructions10 reads all that is left as the actions of a flow.
func (c *cursor) instructions10(match Match) (list []Instruction, err error) {
	actions, err := c.actions(len(c.b))
	if n := len(actions) - 1; n >= 0 {
		if last, ok := actions[n].(writeMetadata10); ok {
			list, actions = []Instruction{WriteMetadata(last)}, actions[:n]
		}
	}
	if len(actions) > 0 {
		list = slices.Insert(list, 0, Instruction(ApplyActions{promiseOf(match, false).settle(actions)}))
	}
	return list, err
}

// instructions10 writes what Open vSwitch shows of instructions in 1.0, which leaves out the meter and the action set.
func (w writer) instructions10(list []Instruction) writer {
	for _, instruction := range slices.SortedStableFunc(slices.Values(list), byRunOrder) {
		switch i := instruction.(type) {
		case ApplyActions:
			w = w.actions(OpenFlow10, i.Actions...)
		case WriteMetadata:
			if slices.ContainsFunc(list, func(i Instruction) bool { return i.Type() == InstructionGotoTable }) {
				w = w.actions(OpenFlow10, SetMasked{FieldMetadata, Uint(i.Value & i.Mask), Uint(i.Mask)}) // nothing may follow the action
			} else {
				w = w.actions(OpenFlow10, writeMetadata10(i))
			}
		case GotoTable:
			w = w.actions(OpenFlow10, Resubmit{InPort: PortInPort, Table: i.Table})
		}
	}
	return w
}

// flowMod10 reads a flow-mod. Nicira's has its match after the fixed part, and the standard one before.
func (x Wire) flowMod10(c *cursor, isNicira bool) (Message, error) {
	m, exact := &FlowMod{OutGroup: GroupAny}, false
	if !isNicira {
		m.Match, exact = c.match10()
	}
	cookie, command := c.u64(), c.u16()
	m.IdleTimeout, m.HardTimeout, m.Priority, m.BufferID, m.OutPort, m.Flags = c.u16(), c.u16(), c.u16(), c.u32(), c.port10(), c.u16()
	var err error
	if isNicira {
		m.Match, m.Cookie, m.CookieMask, err = c.nxmMatch(int(c.u64() >> 48))
	}
	if err == nil {
		m.Instructions, err = c.instructions10(m.Match)
	}
	if exact {
		m.Priority = math.MaxUint16
	}
	if m.Table = TableAll; x.FlowModTableID {
		m.Table, command = uint8(command>>8), command&0xff
	}

	switch m.Command = FlowCommand(min(command, math.MaxUint8)); {
	case err != nil:
		return nil, err
	case m.Flags&flow10Emergency != 0 && m.IdleTimeout|m.HardTimeout != 0:
		return nil, FlowModBadTimeout.Errorf("an emergency flow cannot time out")
	case m.Flags&flow10Emergency != 0:
		return nil, FlowModTableFull.Errorf("there is no table for emergency flows")
	case m.Flags > flow10Emergency:
		return nil, FlowModBadFlags.Errorf("unknown flow-mod flags %#x", m.Flags)
	case m.isDelete():
		return m, nil
	case m.Command == FlowAdd && m.CookieMask != 0:
		return nil, BadMatchBadField.Errorf("a new flow cannot match a cookie")
	case m.Command == FlowAdd:
		m.Cookie, m.Flags = cookie, m.Flags|FlowResetCounts
	case cookie != math.MaxUint64:
		m.NewCookie = &cookie
	}
	if m.Table == TableAll {
		m.Table, m.AnyTable = 0, m.Command != FlowAdd
	}
	return m, m.checkLength()
}

func flowSelector10(c *cursor) *FlowStatsRequest {
	match, _ := c.match10()
	return &FlowStatsRequest{Match: match, Table: c.paddedU8(1), OutPort: c.port10(), OutGroup: GroupAny}
}

func niciraFlowSelector(c *cursor) (m *FlowStatsRequest, err error) {
	m = &FlowStatsRequest{OutPort: c.port10(), OutGroup: GroupAny}
	length := int(c.u16())
	m.Table = c.paddedU8(3)
	m.Match, m.Cookie, m.CookieMask, err = c.nxmMatch(length)
	return m, err
}

func (w writer) flowStats10(s *FlowStats) writer {
	start := len(w)
	w = w.pad(2).u8(s.Table).pad(1).match10(s.Match).duration(s.Duration).u16(s.Priority).u16(s.IdleTimeout).u16(s.HardTimeout)
	return w.pad(6).u64(s.Cookie).u64(s.Packets).u64(s.Bytes).instructions10(s.Instructions).length(start, start)
}

func (w writer) niciraFlowStats(s *FlowStats) writer {
	start := len(w)
	w = w.pad(2).u8(s.Table).pad(1).duration(s.Duration).u16(s.Priority).u16(s.IdleTimeout).u16(s.HardTimeout)
	lengthAt := len(w)
	w = w.pad(6).u64(s.Cookie).u64(s.Packets).u64(s.Bytes).nxmMatch(s.Match, lengthAt)
	return w.instructions10(s.Instructions).length(start, start)
}

func (x answer) flowRemoved10(w writer, m *FlowRemoved) writer {
	reason := uint8(m.Reason.In(OpenFlow10))
	if !x.NXM {
		w = w.header(TypeFlowRemoved).match10(m.Match).u64(m.Cookie).u16(m.Priority).u8(reason).pad(1)
		return w.duration(m.Duration).u16(m.IdleTimeout).pad(2).u64(m.Packets).u64(m.Bytes)
	}
	w = w.experimenter(ExperimenterNicira, niciraFlowRemoved).u64(m.Cookie).u16(m.Priority).u8(reason).u8(m.Table + 1)
	w = w.duration(m.Duration).u16(m.IdleTimeout)
	return w.pad(2).u64(m.Packets).u64(m.Bytes).nxmMatch(m.Match, len(w))
}
