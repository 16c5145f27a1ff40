package datapath

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/openflow"
)

// Setup is what the switch has been told that OpenFlow has no request for.
type Setup struct {
	IngressCounter, EgressCounter uint8
	// Scopes has, for each table that reads or writes states, the fields of each [openflow.Scope].
	Scopes map[uint8][3][]openflow.Field
}

func (d *Datapath) description() openflow.Message {
	description := d.config.Description
	if s := d.settings.Get(); d.config.DescribeSetup != nil {
		description.Datapath = d.config.DescribeSetup(Setup{s.IngressCounter, s.EgressCounter, d.states.Scopes()})
	}
	return &description
}

// The methods below serve whoever traces frames through the target. Any goroutine may call them.

// FlowOfRule returns the flow that the P4 program knows by a rule number, or nil.
func (d *Datapath) FlowOfRule(rule uint64) *openflow.FlowMod {
	f := d.flows.OfRule(rule)
	if f == nil {
		return nil
	}
	return &openflow.FlowMod{Table: f.Table, Priority: f.Priority, Cookie: f.Cookie, Match: f.SentMatch, Instructions: f.Instructions}
}

// GroupOfIndex returns the id of the group that the P4 program knows by an index.
// No group-mod may be under way.
func (d *Datapath) GroupOfIndex(index int) uint32 {
	return d.groups.OfIndex(index)
}

// Teaches reports whether a packet-in is for learning actions, rather than for controllers.
func (d *Datapath) Teaches(packet *p4v1.PacketIn) bool {
	return d.packetIns.Teaches(packet)
}

// IsLocal reports whether a packet-in is a frame for BFD, rather than for controllers.
func (d *Datapath) IsLocal(packet *p4v1.PacketIn) bool { return d.packetIns.IsLocal(packet) }

// PretendSessions has some BFD ports be up although no session runs, as they are on the switch that this one copies.
func (d *Datapath) PretendSessions(ctx context.Context, up []uint32) error {
	_, err := onLoop(ctx, d, func(done func(struct{})) {
		d.logical.Pretend(up)
		done(struct{}{})
	})
	return err
}

// Absorb handles a packet-in as if the target had sent it, and reports whether
// controllers were told. A barrier that follows covers what it taught.
func (d *Datapath) Absorb(packet *p4v1.PacketIn) (announced bool) {
	before := d.packetIns.Announced.Load()
	d.packetIns.Read(packet)
	for len(d.learner.Events()) > 0 && d.ctx.Err() == nil {
		time.Sleep(time.Millisecond)
	}
	return d.packetIns.Announced.Load() != before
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
