// Package packets is what passes between controllers and the pipeline: packet-ins,
// and packet-outs with the action lists that they leave on the target.
package packets

import (
	"cmp"
	"sync/atomic"

	"github.com/of2p4/of2p4/internal/datapath/flows"
	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Receivers are where packet-ins go, and what they are read by. They are called on the stream's goroutine.
type Receivers struct {
	FlowOfRule    func(rule uint64) *flows.Flow
	ReportsMisses func(port uint32) bool
	Announce      func(openflow.Message)
	Controller    func(note uint32) (openflow.Controller, bool)
	// Local gets a frame that was sent to LOCAL, with the physical port by which it came.
	Local func(port uint32, frame []byte)
	// Learn gets a packet that met learning actions, with the flow that has them, or nil for a packet-out.
	Learn func(note uint32, from *flows.Flow, fields []byte)
}

// In handles what the P4 program sends up. That does not pass through the event loop, and so never waits for it.
type In struct {
	// Announced counts packet-ins for controllers, and Unlearned the learning packets that came before [In.Open].
	Announced, Unlearned atomic.Uint64
	// CPUPort is the port by which the latest control frame was answered, if the program tells.
	CPUPort atomic.Uint32

	link      *link.Link
	names     map[uint32]string // of the header's fields, by id
	receivers atomic.Pointer[Receivers]
}

// NewIn returns a reader that so far passes on only the answers to control frames.
func NewIn(l *link.Link, s *schema.Schema) *In {
	in := &In{link: l, names: map[uint32]string{}}
	for _, field := range s.PacketHeader("packet_in") {
		in.names[field.GetId()] = field.GetName()
	}
	return in
}

// Open is called once the flows and ports are known.
func (in *In) Open(r Receivers) { in.receivers.Store(&r) }

type header struct {
	note, rule, inPort, member, metadata, tunnelID, mark uint64
	registers                                            []byte
}

func (in *In) header(packet *p4v1.PacketIn) (h header) {
	for _, field := range packet.GetMetadata() {
		switch value := field.GetValue(); in.names[field.GetMetadataId()] {
		case "note":
			h.note = schema.Uint(value)
		case "rule":
			h.rule = schema.Uint(value)
		case "in_port":
			h.inPort = schema.Uint(value)
		case "member":
			h.member = schema.Uint(value)
		case "metadata":
			h.metadata = schema.Uint(value)
		case "tunnel_id":
			h.tunnelID = schema.Uint(value)
		case "pkt_mark":
			h.mark = schema.Uint(value)
		case "registers":
			h.registers = value
		}
	}
	return h
}

// match lists the port, and the pipeline fields that are not zero.
func (h header) match() openflow.Match {
	match := openflow.Match{openflow.Exact(openflow.FieldInPort, h.inPort)}
	add := func(f openflow.Field, value uint64) {
		if value != 0 {
			match = append(match, openflow.Exact(f, value))
		}
	}
	add(openflow.FieldInPhyPort, h.member)
	add(openflow.FieldMetadata, h.metadata)
	add(openflow.FieldTunnelID, h.tunnelID)
	add(openflow.FieldPacketMark, h.mark)
	for f, rest := openflow.FieldReg0, h.registers; len(rest) > 0 && f <= openflow.FieldReg15; f++ {
		low := max(0, len(rest)-4)
		add(f, schema.Uint(rest[low:]))
		rest = rest[:low]
	}
	return match
}

// Teaches reports whether a packet-in is for learning actions, rather than for controllers.
func (in *In) Teaches(packet *p4v1.PacketIn) bool { return in.header(packet).teaches() }

func (h header) teaches() bool {
	return h.note >= translate.FirstLearnNote && h.note < translate.FirstControllerNote
}

// IsLocal reports whether a packet-in is a frame that was sent to LOCAL.
func (in *In) IsLocal(packet *p4v1.PacketIn) bool {
	return in.header(packet).note == translate.NoteLocal
}

// Read takes a packet-in from the target.
func (in *In) Read(packet *p4v1.PacketIn) {
	h, frame, r := in.header(packet), packet.GetPayload(), in.receivers.Load()
	switch {
	case h.note == translate.NoteControlReply:
		in.CPUPort.Store(uint32(h.rule))
		in.link.Deliver(frame)
	case r == nil && h.teaches():
		in.Unlearned.Add(1)
	case r == nil:
	case h.note == translate.NoteLocal:
		r.Local(uint32(cmp.Or(h.member, h.inPort)), frame)
	case h.teaches():
		r.Learn(uint32(h.note), r.FlowOfRule(h.rule), frame)
	default:
		in.announce(r, h, frame)
	}
}

var reasons = map[uint64]openflow.PacketInReason{
	translate.NoteActionSet: openflow.ReasonActionSet, translate.NoteGroup: openflow.ReasonGroup, translate.NotePacketOut: openflow.ReasonPacketOut,
}

func (in *In) announce(r *Receivers, h header, frame []byte) {
	m := &openflow.PacketIn{BufferID: openflow.NoBuffer, TotalLen: uint16(len(frame)), Cookie: ^uint64(0), Data: frame}
	m.Reason = cmp.Or(reasons[h.note], openflow.ReasonAction)
	if f := r.FlowOfRule(h.rule); f != nil && h.note != translate.NoteMiss {
		if m.Table, m.Cookie = f.Table, f.Cookie; f.IsTableMiss() {
			m.Reason = openflow.ReasonNoMatch
		}
	}
	switch {
	case h.note == translate.NoteTTLExpired:
		m.Reason = openflow.ReasonInvalidTTL
	case h.note == translate.NoteMiss:
		m.Reason, m.Table = openflow.ReasonNoFlow, uint8(h.rule)
	case h.note >= translate.FirstControllerNote:
		action, known := r.Controller(uint32(h.note))
		if !known {
			return
		}
		if m.ControllerID, m.UserData = action.ID, action.UserData; action.Reason != openflow.ReasonAction {
			m.Reason = action.Reason
		}
	}
	if m.Reason != openflow.ReasonNoMatch && m.Reason != openflow.ReasonNoFlow || r.ReportsMisses(uint32(h.inPort)) {
		m.Match = h.match()
		in.Announced.Add(1)
		r.Announce(m)
	}
}
