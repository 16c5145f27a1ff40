package datapath

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server/setup"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// description adds what a trace needs and cannot ask for.
func (d *Datapath) description() openflow.Message {
	s := setup.Setup{
		Profile: d.config.Profile.Name, Hash: d.config.Profile.Hash, LittleEndianKeys: d.config.LittleEndianKeys,
		Simon: d.config.Simon, IngressCounter: d.settings.IngressCounter, EgressCounter: d.settings.EgressCounter,
		Scopes: map[uint8]setup.Scopes{},
	}
	for id, t := range d.states.tables {
		scopes := setup.Scopes{t.Active(openflow.ScopeLookup), t.Active(openflow.ScopeUpdate), t.Active(openflow.ScopeSecondUpdate)}
		if scopes.String() != "" {
			s.Scopes[id] = scopes
		}
	}
	description := d.config.Description
	description.Datapath = s.String()
	return &description
}

// The methods below serve whoever traces frames through the target. Any goroutine may call them.

// FlowOfRule returns the flow that the P4 program knows by a rule number, or nil.
func (d *Datapath) FlowOfRule(rule uint64) *openflow.FlowMod {
	if rule >= uint64(len(d.byRule)) {
		return nil
	}
	f := d.byRule[rule].Load()
	if f == nil {
		return nil
	}
	return &openflow.FlowMod{Table: f.Table, Priority: f.Priority, Cookie: f.cookie, Match: f.sentMatch, Instructions: f.instructions}
}

// GroupOfIndex returns the id of the group that the P4 program knows by an index.
// No group-mod may be under way.
func (d *Datapath) GroupOfIndex(index int) uint32 {
	for id, g := range d.groups {
		if g.Index == index {
			return id
		}
	}
	return openflow.GroupAny
}

// Teaches reports whether a packet-in is for learning actions, rather than for controllers.
func (d *Datapath) Teaches(packet *p4v1.PacketIn) bool {
	return d.newPacketInReader().header(packet).note > translate.NoteControlReply
}

// Absorb handles a packet-in as if the target had sent it, and reports whether
// controllers were told. A barrier that follows covers what it taught.
func (d *Datapath) Absorb(packet *p4v1.PacketIn) (announced bool) {
	before := d.status.packetIns.Load()
	d.newPacketInReader().read(packet)
	for len(d.learning) > 0 && d.ctx.Err() == nil {
		time.Sleep(time.Millisecond)
	}
	return d.status.packetIns.Load() != before
}

// ReadFaults asks the target for [Status.Faults] as they are now.
func (d *Datapath) ReadFaults(ctx context.Context) (map[string]uint64, error) {
	faults, counter := map[string]uint64{}, d.schema.Counter("faults")
	if counter.Size == 0 {
		return faults, nil
	}
	stream, err := p4v1.NewP4RuntimeClient(d.config.Conn).Read(ctx, &p4v1.ReadRequest{
		DeviceId: d.config.Target.DeviceID, Entities: []*p4v1.Entity{counter.CounterCell(schema.EveryCell, nil)},
	})
	for err == nil {
		var reply *p4v1.ReadResponse
		reply, err = stream.Recv()
		for _, entity := range reply.GetEntities() {
			if cell := entity.GetCounterEntry(); int(cell.GetIndex().GetIndex()) < len(faultCauses) {
				faults[faultCauses[cell.GetIndex().GetIndex()].name] = uint64(cell.GetData().GetPacketCount())
			}
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return faults, err
}
