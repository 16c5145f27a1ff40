package openflow

// Message is a pointer to one of the message structs of this package.
type Message interface {
	// encode writes the whole message but for its length and xid.
	encode(w writer) writer
}

// MessageType is the type in a message's header.
type MessageType uint8

// The message types.
const (
	TypeHello MessageType = iota
	TypeError
	TypeEchoRequest
	TypeEchoReply
	TypeExperimenter
	TypeFeaturesRequest
	TypeFeaturesReply
	TypeGetConfigRequest
	TypeGetConfigReply
	TypeSetConfig
	TypePacketIn
	TypeFlowRemoved
	TypePortStatus
	TypePacketOut
	TypeFlowMod
	TypeGroupMod
	TypePortMod
	TypeTableMod
	TypeMultipartRequest
	TypeMultipartReply
	TypeBarrierRequest
	TypeBarrierReply
	TypeQueueGetConfigRequest
	TypeQueueGetConfigReply
	TypeRoleRequest
	TypeRoleReply
	TypeGetAsyncRequest
	TypeGetAsyncReply
	TypeSetAsync
	TypeMeterMod
	TypeStateMod // OpenState 0.x
	TypeFlagMod  // OpenState 0.x
)

// The types of OpenFlow 1.4 and 1.5, which begin where OpenState 0.x does.
const (
	type14RoleStatus MessageType = iota + TypeMeterMod + 1
	_
	type14RequestForward
	type14BundleControl
	type14BundleAdd
)

func (w writer) header(t MessageType) writer { return append(w, Version, byte(t), 0, 0, 0, 0, 0, 0) }

// XID returns the transaction id in a frame's header, or zero if it has none.
func XID(frame []byte) uint32 {
	if len(frame) < HeaderLen {
		return 0
	}
	return be.Uint32(frame[4:])
}

// Append appends the bytes of m to buf. A multipart list too long for one
// message becomes several, each but the last flagged as having more to follow.
// On an error buf comes back as it was.
func Append(buf []byte, xid uint32, m Message) ([]byte, error) { return Wire{}.Append(buf, xid, m) }

// Decode decodes one whole message. The result shares no memory with frame.
// Any error is an [*Error]. Hellos and errors may be of any version.
func Decode(frame []byte) (Message, error) { return Wire{}.Decode(frame) }

func decodeBody(t MessageType, c *cursor) (Message, error) {
	switch t {
	case TypeError:
		return decodeError(c), nil
	case TypeEchoRequest:
		return &EchoRequest{c.rest()}, nil
	case TypeEchoReply:
		return &EchoReply{c.rest()}, nil
	case TypeExperimenter:
		return decodeExperimenter(c)
	case TypeFeaturesRequest:
		return &FeaturesRequest{}, nil
	case TypeFeaturesReply:
		return decodeFeaturesReply(c), nil
	case TypeGetConfigRequest:
		return &GetConfigRequest{}, nil
	case TypeGetConfigReply:
		return &GetConfigReply{c.u16(), c.u16()}, nil
	case TypeSetConfig:
		return &SetConfig{c.u16(), c.u16()}, nil
	case TypePacketIn:
		return decodePacketIn(c)
	case TypeFlowRemoved:
		return decodeFlowRemoved(c)
	case TypePortStatus:
		return decodePortStatus(c), nil
	case TypePacketOut:
		return decodePacketOut(c)
	case TypeFlowMod:
		return decodeFlowMod(c)
	case TypeGroupMod:
		return decodeGroupMod(c)
	case TypePortMod:
		return decodePortMod(c)
	case TypeTableMod:
		return &TableMod{c.paddedU8(3), c.u32()}, nil
	case TypeMultipartRequest:
		return decodeMultipartRequest(c)
	case TypeMultipartReply:
		return decodeMultipartReply(c)
	case TypeBarrierRequest:
		return &BarrierRequest{}, nil
	case TypeBarrierReply:
		return &BarrierReply{}, nil
	case TypeQueueGetConfigRequest:
		return &QueueGetConfigRequest{c.paddedU32()}, nil
	case TypeQueueGetConfigReply:
		return decodeQueueGetConfigReply(c)
	case TypeRoleRequest:
		return &RoleRequest{Role(c.paddedU32()), c.u64()}, nil
	case TypeRoleReply:
		return &RoleReply{Role(c.paddedU32()), c.u64()}, nil
	case TypeGetAsyncRequest:
		return &GetAsyncRequest{}, nil
	case TypeGetAsyncReply:
		return &GetAsyncReply{c.asyncConfig()}, nil
	case TypeSetAsync:
		return &SetAsync{c.asyncConfig()}, nil
	case TypeMeterMod:
		return decodeMeterMod(c)
	case TypeStateMod:
		return decodeStateMod0x(c)
	case TypeFlagMod:
		return decodeFlagMod0x(c)
	}
	return nil, BadRequestBadType.Errorf("unknown message type %d", t)
}

// decodeBody14 reads the requests that OpenFlow 1.4 or 1.5 changed, and passes the others on.
func decodeBody14(t MessageType, c *cursor) (Message, error) {
	switch t {
	case TypeTableMod:
		return decodeTableMod14(c)
	case TypeRoleRequest:
		return decodeRoleRequest14(c)
	case TypeSetAsync:
		return decodeChangeAsync(c)
	case type14BundleControl:
		return decodeBundleControl(c)
	case type14BundleAdd:
		return decodeBundleAdd(c)
	case TypeQueueGetConfigRequest, TypeStateMod, TypeFlagMod:
		return nil, BadRequestBadType.Errorf("a switch of %v does not receive messages of type %d", c.version, t)
	}
	return decodeBody(t, c)
}

func (w writer) experimenter(id, kind uint32) writer {
	return w.header(TypeExperimenter).u32(id).u32(kind)
}

// The ONF's extensions to OpenFlow 1.3.
const (
	onfFlowMonitor   = 1870 // a multipart, and the message that cancels one
	onfMonitorPaused = 1871
	onfBundleControl = 2300
	onfBundleAdd     = 2301
)

func decodeExperimenter(c *cursor) (Message, error) {
	id, kind := c.u32(), c.u32()
	switch isONF := id == ExperimenterONF && c.version.Number() == Version; {
	case c.short:
	case id == ExperimenterOpenState && c.version != OpenFlow10:
		return decodeOpenStateMessage(kind, c)
	case id == ExperimenterNicira:
		return decodeNiciraMessage(kind, c)
	case id == ExperimenterOf2p4:
		return decodeOwnMessage(kind, c)
	case isONF && kind == onfBundleControl:
		return decodeBundleControl(c)
	case isONF && kind == onfBundleAdd:
		return decodeBundleAdd(c)
	case isONF && kind == onfFlowMonitor:
		return decodeMonitorCancel(c), nil
	}
	return nil, refuseExperimenter(c, id, kind)
}

func refuseExperimenter(c *cursor, id, kind uint32) error {
	switch {
	case c.short:
		return BadRequestBadLen.Errorf("an experimenter message is cut off")
	case id == ExperimenterNicira || id == ExperimenterONF || id == ExperimenterNoviFlow || id == ExperimenterOf2p4:
		return BadRequestBadExpType.Errorf("message %d of experimenter %#x is not supported", kind, id)
	}
	return BadRequestBadExperimenter.Errorf("unknown experimenter %#x", id)
}
