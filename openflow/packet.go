package openflow

// PacketInReason says why a packet comes to the controller.
type PacketInReason uint8

// The reasons of a [PacketIn].
const (
	ReasonNoMatch PacketInReason = iota
	ReasonAction
	ReasonInvalidTTL
	// OpenFlow 1.4 tells these three from ReasonAction.
	ReasonActionSet
	ReasonGroup
	ReasonPacketOut
	// ReasonNoFlow is a table miss without a table-miss flow. Only OpenFlow 1.0 reports it.
	ReasonNoFlow PacketInReason = 0xff
)

// In returns the reason that a version gives in r's place.
func (r PacketInReason) In(v Protocol) PacketInReason {
	switch {
	case v == OpenFlow10 && r == ReasonNoFlow:
		return ReasonNoMatch
	case v == OpenFlow10 && r == ReasonNoMatch, v < OpenFlow14 && r >= ReasonActionSet && r <= ReasonPacketOut:
		return ReasonAction
	}
	return r
}

// PacketIn hands a packet to the controller.
type PacketIn struct {
	BufferID uint32
	// TotalLen is the length of the frame, of which Data may be only the start.
	TotalLen uint16
	Reason   PacketInReason
	Table    uint8
	Cookie   uint64
	// Match holds in_port and the pipeline fields that are set.
	Match Match
	Data  []byte
	// ControllerID and UserData are those of a [Controller] action. The id is not sent.
	ControllerID uint16
	UserData     []byte
}

func decodePacketIn(c *cursor) (Message, error) {
	m := &PacketIn{BufferID: c.u32(), TotalLen: c.u16(), Reason: PacketInReason(c.u8()), Table: c.u8(), Cookie: c.u64()}
	var err error
	m.Match, err = c.match()
	c.skip(2)
	m.Data = c.rest()
	return m, err
}

func (m *PacketIn) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *PacketIn) encodeIn(w writer, x answer) writer {
	switch reason := m.Reason.In(x.Protocol); {
	case x.PacketIn == PacketInNicira2, x.Protocol == Native && len(m.UserData) > 0:
		return w.niciraPacketIn2(m, reason)
	case x.PacketIn == PacketInNicira:
		return w.niciraPacketIn(m, reason)
	case x.Protocol == OpenFlow10:
		inPort, _ := m.Match.Get(FieldInPort)
		return w.header(TypePacketIn).u32(m.BufferID).u16(m.TotalLen).port10(uint32(inPort.Value.Lo)).u8(uint8(reason)).pad(1).raw(m.Data)
	default:
		w = w.header(TypePacketIn).u32(m.BufferID).u16(m.TotalLen).u8(uint8(reason)).u8(m.Table).u64(m.Cookie)
		return w.match(m.Match).pad(2).raw(m.Data)
	}
}

// PacketOut runs actions on a packet from the controller. Senders set BufferID
// to NoBuffer.
type PacketOut struct {
	BufferID uint32
	InPort   uint32
	Actions  []Action
	Data     []byte
}

func decodePacketOut(c *cursor) (Message, error) {
	if c.version == OpenFlow15 {
		return decodePacketOut15(c)
	}
	m := &PacketOut{BufferID: c.u32(), InPort: c.u32()}
	length := int(c.u16())
	c.skip(6)
	var err error
	m.Actions, err = c.actions(length)
	m.Data = c.rest()
	return m, err
}

// decodePacketOut15 turns the pipeline fields that the packet is to start with into actions that set them.
func decodePacketOut15(c *cursor) (Message, error) {
	m := &PacketOut{BufferID: c.u32(), InPort: PortController}
	length := int(c.u32() >> 16)
	fields, err := c.match()
	if err == nil {
		fields, err = fields.Normalize(Options{})
	}
	if err != nil {
		return nil, err
	}
	for _, mf := range fields {
		switch f := mf.Field; {
		case f == FieldInPort:
			m.InPort = uint32(mf.Value.Lo)
		case f == FieldMetadata, f == FieldTunnelID, f == FieldPacketMark, f >= FieldReg0 && f <= FieldReg15:
			m.Actions = append(m.Actions, SetField{Exact(f, mf.Value.Lo)})
		case f != FieldInPhyPort:
			return nil, BadRequestPipelineFieldsOnly.Errorf("a packet-out cannot be given %v", f)
		}
	}
	actions, err := c.actions(length)
	m.Actions, m.Data = append(m.Actions, actions...), c.rest()
	return m, err
}

func (m *PacketOut) encode(w writer) writer { return m.encodeIn(w, answer{}) }

func (m *PacketOut) encodeIn(w writer, x answer) writer {
	w = w.header(TypePacketOut).u32(m.BufferID).u32(m.InPort).pad(8)
	start := len(w)
	return w.actions(x.Protocol, m.Actions...).length(start, start-8).raw(m.Data)
}

const ethernetHeaderLen = 14

// Check refuses a packet-out that is wrong whatever the switch holds. It leaves
// BufferID to the caller. InPort may be PortAny, which many controllers send.
func (m *PacketOut) Check(opts Options) error {
	if m.InPort > PortMax && m.InPort < PortController {
		return BadRequestBadPort.Errorf("a packet cannot come from port %#x", m.InPort)
	}
	if err := CheckActions(m.Actions, opts); err != nil {
		return err
	}
	// With no actions it asks for a drop, which needs no frame.
	if m.BufferID == NoBuffer && len(m.Data) < ethernetHeaderLen && len(m.Actions) > 0 {
		return BadRequestBadPacket.Errorf("%d bytes are no Ethernet frame", len(m.Data))
	}
	return nil
}
