package openflow

// Protocol is a wire version of OpenFlow.
type Protocol uint8

// The versions that a switch can speak.
const (
	// Native is the form that [Append] and [Decode] use: OpenFlow 1.3, with extensions
	// of its own for what only other versions can say. It alone loses nothing.
	Native     Protocol = 0
	OpenFlow10 Protocol = 1
	OpenFlow13 Protocol = Version
	OpenFlow14 Protocol = 5
	OpenFlow15 Protocol = 6
)

// Protocols lists the standard versions, oldest first.
var Protocols = []Protocol{OpenFlow10, OpenFlow13, OpenFlow14, OpenFlow15}

// NativeVersions is the bitmap in the hello of a peer that speaks [Native]. Other switches see only 1.3 in it.
const NativeVersions = 1<<Version | 1<<31

// Number returns the version byte of v's headers.
func (v Protocol) Number() uint8 {
	if v == Native {
		return Version
	}
	return uint8(v)
}

// String returns Open vSwitch's name for the version, such as OpenFlow13.
func (v Protocol) String() string { return "OpenFlow1" + decimalText(v.Number()-1) }

// PacketInFormat is one of the layouts of a packet-in that a controller can ask Open vSwitch for.
type PacketInFormat uint8

// The formats. Only the last carries user data.
const (
	PacketInStandard PacketInFormat = iota
	PacketInNicira
	PacketInNicira2
)

// Wire is what the two ends of a connection have settled. It translates between their bytes and this
// package's values. Beyond 1.3 it serves the switch's end: it decodes requests, and encodes the rest.
type Wire struct {
	Protocol Protocol
	// NXM and FlowModTableID are Nicira's extensions to OpenFlow 1.0, which a [Preference] turns on.
	NXM, FlowModTableID bool
	PacketIn            PacketInFormat
}

// Decode is like the function [Decode].
func (x Wire) Decode(frame []byte) (Message, error) {
	if err := x.checkHeader(frame); err != nil {
		return nil, err
	}
	return x.decode(frame)
}

func (x Wire) checkHeader(frame []byte) error {
	if len(frame) < HeaderLen || int(be.Uint16(frame[2:])) != len(frame) {
		return BadRequestBadLen.Errorf("%d bytes are not one whole message", len(frame))
	}
	if t := MessageType(frame[1]); frame[0] != x.Protocol.Number() && t != TypeHello && t != TypeError {
		return BadRequestBadVersion.Errorf("wire version %d is not %v", frame[0], x.Protocol)
	}
	return nil
}

// decode does not look at the length in the header, which joined parts have outgrown.
func (x Wire) decode(frame []byte) (m Message, err error) {
	c := cursor{b: frame[HeaderLen:], version: x.Protocol}
	switch t := TypeOf(frame); {
	case t == TypeHello:
		m = decodeHello(frame[0], &c)
	case x.Protocol == OpenFlow10:
		m, err = x.decodeBody10(t, &c)
	case x.Protocol >= OpenFlow14:
		m, err = decodeBody14(t, &c)
	default:
		m, err = decodeBody(t, &c)
	}
	if err != nil {
		return nil, err
	}
	if !c.exact() {
		return nil, BadRequestBadLen.Errorf("a %T cannot have %d bytes", m, len(frame))
	}
	if add, ok := m.(*BundleAdd); ok && XID(add.Frame) != XID(frame) {
		return nil, BundleMsgBadXID.Errorf("the message has xid %#x, and what adds it %#x", XID(add.Frame), XID(frame))
	}
	return m, nil
}

// Append is like the function [Append]. It appends nothing for a message that the version has no need of.
func (x Wire) Append(buf []byte, xid uint32, m Message) ([]byte, error) {
	return answer{Wire: x}.append(buf, xid, m)
}

// AppendReply is Append for the reply to a frame. In some versions the request chooses the reply's layout, or a part of it.
func (x Wire) AppendReply(buf, request []byte, m Message) ([]byte, error) {
	return answer{x, request}.append(buf, XID(request), m)
}

// answer is a wire, and the request being answered if there is one.
type answer struct {
	Wire
	request []byte
}

// versioned is a message whose layout is not 1.3's in every version.
type versioned interface {
	encodeIn(w writer, x answer) writer
}

func (x answer) encode(w writer, m Message) writer {
	if other, ok := m.(versioned); ok {
		return other.encodeIn(w, x)
	}
	return m.encode(w)
}

func (x answer) append(buf []byte, xid uint32, m Message) ([]byte, error) {
	var w writer
	if x.Protocol == OpenFlow10 {
		w = x.encode10(buf, m)
	} else {
		w = x.encode(buf, m)
	}
	_, isHello := m.(*Hello)
	// Only the parts that a split has closed have a length so far.
	for at := len(buf); at < len(w); at += int(be.Uint16(w[at+2:])) {
		if be.PutUint32(w[at+4:], xid); !isHello {
			w[at] = x.Protocol.Number()
		}
		if be.Uint16(w[at+2:]) != 0 {
			continue
		}
		if len(w)-at > MaxMessageLen {
			return buf, BadRequestBadLen.Errorf("a %T of %d bytes is too long for OpenFlow", m, len(w)-at)
		}
		w.length(at, at+2)
	}
	return w, nil
}

// requestBody returns the request from so many bytes into it, or nothing.
func (x answer) requestBody(offset int) *cursor {
	c := &cursor{b: x.request}
	c.skip(offset)
	return c
}

// requested reports whether the request was of this type, and if that is a multipart, of this kind.
func (x answer) requested(t MessageType, kind uint16) bool {
	return len(x.request) >= HeaderLen && TypeOf(x.request) == t && (t != TypeMultipartRequest || x.requestBody(HeaderLen).u16() == kind)
}

// TypeOf returns the type of a frame of any version, by the numbers of OpenFlow 1.3 and later.
func TypeOf(frame []byte) MessageType {
	t := MessageType(frame[1])
	switch {
	case Protocol(frame[0]) != OpenFlow10 || t < type10PortMod:
		return t
	case t == type10PortMod:
		return TypePortMod
	case t <= type10QueueGetConfigReply:
		return t + TypeMultipartRequest - type10StatsRequest
	}
	return 0xff
}
