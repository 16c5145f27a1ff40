package packets

import (
	"encoding/binary"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// Translator puts packet-outs' action lists on the target.
type Translator interface {
	Place(known translate.Placement, compile func() error) (translate.Placement, error)
	CompilePacketOut(actions []openflow.Action, xid uint32) (translate.Program, error)
	ReadsXID([]openflow.Action) bool
	Hold(translate.Program)
	Release(translate.Program)
	WouldRelieve(released ...translate.Program) bool
}

// OutConfig is what packet-outs need.
type OutConfig struct {
	Checks     openflow.Options
	Schema     *schema.Schema
	Translator Translator
	Link       *link.Link
	Logger     *slog.Logger
}

// Out sends packet-outs. It keeps the action lists of recent ones on the target, so that the next needs no write.
type Out struct {
	// Sent counts them. Any goroutine may read it.
	Sent atomic.Uint64

	config OutConfig
	lists  map[string]*list
	fenced uint64 // how many are known to have entered the pipeline
}

type list struct {
	program translate.Program
	used    time.Time
}

// NewOut returns a sender that has no lists.
func NewOut(config OutConfig) *Out { return &Out{config: config, lists: map[string]*list{}} }

// Check reports why a packet-out would be refused as things are. It keeps nothing, so a transaction may be open.
func (o *Out) Check(m *openflow.PacketOut, xid uint32) error {
	if err := o.checkMessage(m); err != nil {
		return err
	}
	_, err := o.compile(m.Actions, xid)
	return err
}

func (o *Out) checkMessage(m *openflow.PacketOut) error {
	if err := m.Check(o.config.Checks); err != nil {
		return err
	}
	if m.BufferID != openflow.NoBuffer {
		return openflow.BadRequestBufferUnknown.Errorf("this switch has no buffers")
	}
	if !o.config.Link.Up() {
		return o.config.Link.Away()
	}
	return nil
}

func (o *Out) compile(actions []openflow.Action, xid uint32) (program translate.Program, err error) {
	_, err = o.config.Translator.Place("", func() (err error) {
		program, err = o.config.Translator.CompilePacketOut(actions, xid)
		return err
	})
	return program, err
}

// Send takes a packet-out. No transaction may be open.
func (o *Out) Send(m *openflow.PacketOut, xid uint32) error {
	if err := o.checkMessage(m); err != nil || len(m.Actions) == 0 {
		return err
	}
	program, err := o.programFor(m.Actions, xid)
	if err != nil {
		return err
	}
	inPort := m.InPort
	if inPort == openflow.PortAny {
		inPort = openflow.PortController
	}
	o.Sent.Add(1)
	return o.config.Link.PacketOut(o.packet(m.Data, inPort, program))
}

func (o *Out) packet(frame []byte, inPort uint32, program translate.Program) *p4v1.PacketOut {
	packet := &p4v1.PacketOut{Payload: frame}
	for _, field := range o.config.Schema.PacketHeader("packet_out") {
		var value uint32
		switch field.GetName() {
		case "in_port":
			value = inPort
		case "first_step":
			value = program.Address()
		}
		packet.Metadata = append(packet.Metadata, &p4v1.PacketMetadata{MetadataId: field.GetId(), Value: schema.Bytes(value)})
	}
	return packet
}

func (o *Out) programFor(actions []openflow.Action, xid uint32) (program translate.Program, err error) {
	translator := o.config.Translator
	key, err := openflow.AppendActions(make([]byte, 0, 64), actions)
	if err != nil {
		return program, err
	}
	if translator.ReadsXID(actions) {
		key = binary.BigEndian.AppendUint16(key, uint16(xid))
	}
	now := time.Now()
	if known := o.lists[string(key)]; known != nil {
		known.used = now
		return known.program, nil
	}
	if len(o.lists) == limits.PacketOutLists {
		o.Forget()
	}
	if program, err = o.compile(actions, xid); err != nil {
		return program, err
	}
	translator.Hold(program)
	if err := o.config.Link.Flush(); err != nil {
		translator.Release(program)
		return program, err
	}
	o.lists[string(key)] = &list{program, now}
	return program, nil
}

// Forget drops every list, as is needed when something that they may name has gone.
func (o *Out) Forget() {
	if len(o.lists) > 0 {
		o.evict(time.Now())
	}
}

// Tick drops the lists that have long been unused.
func (o *Out) Tick(now time.Time) { o.evict(now.Add(-limits.PacketOutRest)) }

func (o *Out) evict(usedUntil time.Time) {
	for key, l := range o.lists {
		if !l.used.After(usedUntil) {
			o.config.Translator.Release(l.program)
			delete(o.lists, key)
		}
	}
}

// MakeRoom drops the lists if they have room that the latest change lacked.
func (o *Out) MakeRoom() {
	if o.config.Translator.WouldRelieve() {
		return
	}
	programs := make([]translate.Program, 0, len(o.lists))
	for _, l := range o.lists {
		programs = append(programs, l.program)
	}
	if o.config.Translator.WouldRelieve(programs...) {
		o.Forget()
	}
}

// Fence has the loop call then once the packet-outs so far, which later writes
// could otherwise overtake, have entered the pipeline. That may be at once.
func (o *Out) Fence(then func()) {
	sent := o.Sent.Load()
	if o.fenced == sent || !o.config.Link.Up() {
		then()
		return
	}
	o.config.Link.AwaitPasses(1, 0, func(err error) {
		if o.fenced = max(o.fenced, sent); err != nil {
			o.config.Logger.Warn("packet-outs may have been lost", "cause", err)
		}
		then()
	})
}
