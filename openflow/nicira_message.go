package openflow

import "math"

// Nicira's messages.
const (
	niciraRoleRequest   = 10
	niciraRoleReply     = 11
	niciraFlowMod       = 13
	niciraFlowRemoved   = 14
	niciraPacketIn      = 17
	niciraSetAsync      = 19
	niciraMonitorCancel = 21
	niciraMonitorPaused = 22
	niciraSetAsync2     = 27
	niciraPacketIn2     = 30
	niciraGroupMod      = 31
)

// PreferenceKind says what a [Preference] chooses. Its value is Nicira's number for the message.
type PreferenceKind uint32

// The kinds of preference.
const (
	PreferFlowFormat     PreferenceKind = 12 // 0 for OpenFlow 1.0's matches, 2 for NXM
	PreferFlowModTableID PreferenceKind = 15 // 1 if a flow-mod's command holds its table
	PreferPacketInFormat PreferenceKind = 16 // a PacketInFormat
	PreferFlowAge        PreferenceKind = 18 // no value, and no effect
	PreferControllerID   PreferenceKind = 20 // the id that a [Controller] action can name
)

const flowFormatNXM = 2

// Preference is any of Nicira's messages by which a controller chooses how its connection is served.
type Preference struct {
	Kind  PreferenceKind
	Value uint32
}

func (m *Preference) encode(w writer) writer {
	switch w = w.experimenter(ExperimenterNicira, uint32(m.Kind)); m.Kind {
	case PreferFlowAge:
		return w
	case PreferFlowModTableID:
		return w.u8(uint8(m.Value)).pad(7)
	case PreferControllerID:
		return w.u64(uint64(m.Value))
	}
	return w.u32(m.Value)
}

// With returns the wire as a preference leaves it.
func (x Wire) With(p *Preference) (Wire, error) {
	switch {
	case p.Kind == PreferFlowFormat && (p.Value == 0 || p.Value == flowFormatNXM):
		x.NXM = p.Value == flowFormatNXM
	case p.Kind == PreferFlowModTableID:
		x.FlowModTableID = p.Value != 0
	case p.Kind == PreferPacketInFormat && p.Value <= uint32(PacketInNicira2):
		x.PacketIn = PacketInFormat(p.Value)
	case p.Kind == PreferFlowFormat || p.Kind == PreferPacketInFormat:
		return x, BadRequestEPerm.Errorf("there is no format %d", p.Value)
	}
	return x, nil
}

func decodeNiciraMessage(kind uint32, c *cursor) (Message, error) {
	switch is10, preference := c.version == OpenFlow10, PreferenceKind(kind); {
	case preference == PreferFlowFormat && is10, preference == PreferPacketInFormat:
		return &Preference{preference, c.u32()}, nil
	case preference == PreferFlowModTableID:
		return &Preference{preference, uint32(c.paddedU8(7))}, nil
	case preference == PreferFlowAge:
		return &Preference{Kind: preference}, nil
	case preference == PreferControllerID:
		return &Preference{preference, uint32(uint16(c.u64()))}, nil
	case kind == niciraSetAsync:
		return &SetAsync{c.asyncConfig()}, nil
	case kind == niciraSetAsync2:
		return decodeChangeAsync(c)
	case kind == niciraPacketIn2 && c.version == Native:
		return decodePacketIn2(c)
	case kind == niciraRoleRequest && is10:
		return &NiciraRoleRequest{Role(min(c.u32(), uint32(RoleSlave))) + RoleEqual}, nil
	case kind == niciraGroupMod && is10:
		return decodeGroupMod15(c)
	case kind == niciraMonitorCancel && is10:
		return decodeMonitorCancel(c), nil
	}
	return nil, refuseExperimenter(c, ExperimenterNicira, kind)
}

// NiciraRoleRequest is a [RoleRequest] without a generation, for OpenFlow 1.0.
type NiciraRoleRequest struct{ Role Role }

func (m *NiciraRoleRequest) encode(w writer) writer {
	return w.experimenter(ExperimenterNicira, niciraRoleRequest).u32(uint32(m.Role - RoleEqual))
}

func (w writer) niciraPacketIn(m *PacketIn, reason PacketInReason) writer {
	w = w.experimenter(ExperimenterNicira, niciraPacketIn).u32(m.BufferID).u16(m.TotalLen).u8(uint8(reason)).u8(m.Table).u64(m.Cookie)
	return w.pad(8).nxmMatch(m.Match, len(w)).pad(2).raw(m.Data)
}

// The properties of Nicira's second packet-in.
const (
	packetIn2Data     = 0
	packetIn2Table    = 3
	packetIn2Cookie   = 4
	packetIn2Reason   = 5
	packetIn2Fields   = 6
	packetIn2UserData = 7
)

func (w writer) niciraPacketIn2(m *PacketIn, reason PacketInReason) writer {
	w = w.experimenter(ExperimenterNicira, niciraPacketIn2).property(packetIn2Data, m.Data).property(packetIn2Table, writer{m.Table})
	if m.Cookie != math.MaxUint64 {
		w = w.property(packetIn2Cookie, writer{}.pad(4).u64(m.Cookie))
	}
	var fields writer
	for _, mf := range m.Match {
		fields = fields.matchField(mf)
	}
	if w = w.property(packetIn2Reason, writer{uint8(reason)}).property(packetIn2Fields, fields); len(m.UserData) > 0 {
		w = w.property(packetIn2UserData, m.UserData)
	}
	return w
}

func decodePacketIn2(c *cursor) (Message, error) {
	m := &PacketIn{BufferID: NoBuffer, Cookie: math.MaxUint64}
	return m, c.properties(BadRequestBadLen, func(kind uint16, p *cursor) (err error) {
		switch kind {
		case packetIn2Data:
			m.Data = p.rest()
			m.TotalLen = uint16(len(m.Data))
		case packetIn2Table:
			m.Table = p.u8()
		case packetIn2Cookie:
			p.skip(4)
			m.Cookie = p.u64()
		case packetIn2Reason:
			m.Reason = PacketInReason(p.u8())
		case packetIn2Fields:
			m.Match, err = repeated(p, func(c *cursor) (MatchField, error) { return c.matchField(BadMatchBadField, BadMatchBadLen) })
		case packetIn2UserData:
			m.UserData = p.rest()
		}
		return err
	})
}
