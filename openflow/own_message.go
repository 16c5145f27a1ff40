package openflow

import "time"

// The messages of [ExperimenterOf2p4], for what Open vSwitch does through its database or its control socket.
const (
	ownAddPort = iota + 1
	ownDeletePort
	ownFlushMACTable
	ownMACTable // a multipart
	ownSetLogicalPort
	ownDeleteLogicalPort
	ownLogicalPorts // a multipart
)

// Of2p4Failed refuses one of these messages. The error's data is the reason, in words.
const Of2p4Failed ErrorCode = ExperimenterOf2p4<<32 + errorTypeExperimenter<<16

func decodeOwnMessage(kind uint32, c *cursor) (Message, error) {
	switch kind {
	case ownAddPort:
		return &AddPort{c.u32(), c.u32(), c.text(portNameLen)}, nil
	case ownDeletePort:
		return &DeletePort{c.paddedU32()}, nil
	case ownSetLogicalPort:
		return c.logicalPort(), nil
	case ownDeleteLogicalPort:
		return &DeleteLogicalPort{c.paddedU32()}, nil
	case ownFlushMACTable:
		return &FlushMACTable{}, nil
	}
	return nil, refuseExperimenter(c, ExperimenterOf2p4, kind)
}

// AddPort makes an interface of the switch's host a port.
type AddPort struct {
	// Number is OpenFlow's name for the port, and TargetPort the P4 program's, or 0 for any.
	Number, TargetPort uint32
	Interface          string
}

// DeletePort undoes an [AddPort], or what the switch was told at its start.
type DeletePort struct{ Number uint32 }

func (m *AddPort) encode(w writer) writer {
	return w.experimenter(ExperimenterOf2p4, ownAddPort).u32(m.Number).u32(m.TargetPort).text(m.Interface, portNameLen)
}

func (m *DeletePort) encode(w writer) writer {
	return w.experimenter(ExperimenterOf2p4, ownDeletePort).u32(m.Number).pad(4)
}

// FlushMACTable makes the NORMAL port forget what it has learned.
type FlushMACTable struct{}

// MACTableRequest asks for a [MACTableReply].
type MACTableRequest struct{}

// MACEntry is where the NORMAL port last saw an address.
type MACEntry struct {
	Port    uint32
	VLAN    uint16
	Address [6]byte
	Age     time.Duration
}

// MACTableReply lists what the NORMAL port has learned.
type MACTableReply struct {
	More    bool
	Entries []MACEntry
}

func (*FlushMACTable) encode(w writer) writer {
	return w.experimenter(ExperimenterOf2p4, ownFlushMACTable)
}

func (*MACTableRequest) encode(w writer) writer {
	return w.request(multipartExperimenter).u32(ExperimenterOf2p4).u32(ownMACTable)
}

func decodeMACEntry(c *cursor) (MACEntry, error) {
	return MACEntry{c.paddedU32(), c.u16(), c.mac(), c.duration()}, nil
}

func (m *MACTableReply) encode(w writer) writer {
	header := w.reply(multipartExperimenter).u32(ExperimenterOf2p4).u32(ownMACTable)
	return split(w, header, m.More, m.Entries, func(w writer, e *MACEntry) writer {
		return w.u32(e.Port).pad(4).u16(e.VLAN).raw(e.Address[:]).duration(e.Age)
	})
}
