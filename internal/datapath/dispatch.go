package datapath

import (
	"errors"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath/link"
	"github.com/of2p4/of2p4/internal/datapath/logical"
	"github.com/of2p4/of2p4/internal/datapath/monitors"
	"github.com/of2p4/of2p4/internal/datapath/states"
	"github.com/of2p4/of2p4/internal/datapath/txn"
	"github.com/of2p4/of2p4/openflow"
)

// handle takes a peer's first request to the part that owns it, and reports whether it
// is done. If not, it is handled again when the peer is ready, or finished in the background.
func (d *Datapath) handle(p *peer, req *channel.Request) (done bool) {
	req.CheckRole()
	switch m := req.Message.(type) {
	case *openflow.StateMod:
		d.states.StateMod(m, outcomeOf(req))
		return true
	case *openflow.FlagMod:
		d.states.FlagMod(m, outcomeOf(req))
		return true
	}
	if !d.states.Flush() {
		return false
	}
	if apply := d.changeBy(req); apply != nil {
		return d.offer(p, txn.Change{Apply: apply, Done: outcomeOf(req)})
	}
	switch m := req.Message.(type) {
	case nil:
		return d.refuse(req, req.Err)
	case *openflow.ScopeMod:
		if !d.states.Supported() {
			return d.refuse(req, states.ErrUnsupported)
		}
		d.states.ScopeMod(m, outcomeOf(req))
		return true
	}
	// The rest see, or are ordered after, all earlier changes.
	if !d.tx.Commit() {
		return false
	}
	d.monitors.Flush()
	switch m := req.Message.(type) {
	case *openflow.BundleControl:
		return d.commitBundle(p, req, m)
	case *openflow.PacketOut:
		return d.packetOut(p, req, m)
	case *openflow.BarrierRequest:
		p.busy = true
		d.packetOuts.Fence(func() { d.finish(p, req, &openflow.BarrierReply{}, nil) })
		return false
	case *openflow.TableFeaturesRequest:
		return d.tableFeatures(p, req, m)
	}
	if req.Conn.Ended() || d.answerAtOnce(req) {
		return true
	}
	d.answer(p, req)
	return false
}

// changeBy is changeFor, with what tells other controllers of the change.
func (d *Datapath) changeBy(req *channel.Request) func() error {
	apply := d.changeFor(req.Message)
	forwarding := func(mod openflow.Message, err error) error {
		if err == nil {
			d.tx.OnCommit(func() { req.Forward(mod) })
		}
		return err
	}
	switch m := req.Message.(type) {
	case *openflow.GroupMod, *openflow.MeterMod:
		own := apply
		apply = func() error { return forwarding(m, own()) }
	case *openflow.BucketMod:
		apply = func() error {
			mod, err := d.groups.AsModify(m)
			if err != nil {
				return err
			}
			return forwarding(mod, d.groups.Apply(mod))
		}
	}
	if apply == nil || !d.monitors.Any() {
		return apply
	}
	return func() error {
		d.monitors.Cause = monitors.Cause{Peer: req.Conn, XID: req.XID}
		defer func() { d.monitors.Cause = monitors.Cause{} }()
		return apply()
	}
}

// changeFor returns what applies a request in a transaction, or nil if it is not that kind of request.
func (d *Datapath) changeFor(message openflow.Message) func() error {
	switch m := message.(type) {
	case *openflow.FlowMod:
		return func() error { return d.flows.Apply(m) }
	case *openflow.GroupMod:
		return func() error { return d.groups.Apply(m) }
	case *openflow.MeterMod:
		return func() error { return d.meters.Apply(m) }
	case *openflow.PortMod:
		return func() error { return d.ports.Modify(m) }
	case *openflow.SetLogicalPort:
		return func() error { return d.logical.Set(m) }
	case *openflow.DeleteLogicalPort:
		return func() error { return d.logical.Delete(m.Number) }
	case *openflow.PacketOut:
		if logical.IsCommand(m) {
			return func() error { return d.logical.Command(m) }
		}
	case *openflow.SetConfig:
		return func() error { return d.settings.Apply(m) }
	case *openflow.TableMod:
		return func() error { return d.tableMod(m) }
	case *openflow.StatefulMod:
		return func() error {
			if !d.states.Supported() {
				return states.ErrUnsupported
			}
			return d.states.SetStateful(map[uint8]bool{m.Table: m.Stateful})
		}
	}
	return nil
}

// offer applies a change, to be refused or committed along with its neighbours.
// It waits for a target that has just gone, and once for room that is about to be freed.
func (d *Datapath) offer(p *peer, c txn.Change) (done bool) {
	switch {
	case d.link.Awaited():
		p.until = d.link.Settled
	case p.reclaimed:
		d.tx.Add(c)
	default:
		p.until = d.tx.Offer(c)
		p.reclaimed = p.until != nil && !d.tx.Stalled()
	}
	return p.until == nil
}

// refuse queues an error behind those of earlier requests.
func (d *Datapath) refuse(req *channel.Request, err error) (done bool) {
	d.tx.Add(txn.Change{Apply: func() error { return err }, Done: outcomeOf(req)})
	return true
}

// outcomeOf returns what sends a request's error, if it has one.
func outcomeOf(req *channel.Request) func(error) {
	return func(err error) {
		if failure, is := errors.AsType[*txn.Failure](err); is {
			err = refusalFor(req.Message, failure)
		}
		if err != nil {
			req.Conn.Refuse(*req, err)
		}
	}
}

// refusalFor chooses the error for a sound request that could not be made to hold.
func refusalFor(m openflow.Message, failure *txn.Failure) error {
	full, other := openflow.BadRequestEPerm, openflow.BadRequestEPerm
	switch m.(type) {
	case *openflow.FlowMod:
		full, other = openflow.FlowModTableFull, openflow.FlowModUnknown
	case *openflow.GroupMod:
		full, other = openflow.GroupModOutOfGroups, openflow.GroupModEPerm
	case *openflow.PacketOut:
		full, other = openflow.BFDTooMany, openflow.BFDFailed
	case *openflow.SetLogicalPort, *openflow.DeleteLogicalPort:
		full, other = openflow.Of2p4Failed, openflow.Of2p4Failed
	case *openflow.MeterMod:
		full, other = openflow.MeterModOutOfMeters, openflow.MeterModUnknown
	}
	if failure.TargetIsFull() {
		return full.Errorf("%v", failure)
	}
	return other.Errorf("%v", failure)
}

// mayTryAgain reports whether a peer's first request can wait for a target that it has lost.
func (d *Datapath) mayTryAgain(p *peer) bool {
	return p.faults+1 < link.Attempts && (d.link.Up() || d.link.Awaited())
}

// parkOnFault has a request handled again once the target is back, if that is why it failed.
func (d *Datapath) parkOnFault(p *peer, err error) bool {
	if !link.IsFault(err) || !d.mayTryAgain(p) {
		return false
	}
	p.faults++
	p.until = d.link.Settled
	return true
}

func (d *Datapath) packetOut(p *peer, req *channel.Request, m *openflow.PacketOut) (done bool) {
	err := d.packetOuts.Send(m, req.XID)
	if txn.IsFull(err) && !p.reclaimed {
		p.until, p.reclaimed = d.reclaim(), true
	}
	if p.until != nil || d.parkOnFault(p, err) {
		return false
	}
	outcomeOf(req)(err)
	return true
}
