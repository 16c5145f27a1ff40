package datapath

import (
	"errors"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath/bundles"
	"github.com/of2p4/of2p4/openflow"
)

// commitBundle is called with no transaction open, and leaves none open.
func (d *Datapath) commitBundle(p *peer, req *channel.Request, commit *openflow.BundleControl) (done bool) {
	steps := make([]bundles.Step, len(req.Bundle))
	for i := range req.Bundle {
		part := &req.Bundle[i]
		if m, isPacketOut := part.Message.(*openflow.PacketOut); isPacketOut {
			steps[i].Check = func() error { return d.packetOuts.Check(m, part.XID) }
			steps[i].Finish = func() { outcomeOf(part)(d.packetOuts.Send(m, part.XID)) }
		} else {
			steps[i].Apply = d.changeBy(part)
		}
	}
	done = d.offer(p, bundles.Change(d.tx, steps, func(err error) {
		if refusal, ok := errors.AsType[*bundles.Refusal](err); ok {
			req.Conn.Refuse(req.Bundle[refusal.Step], refusal.Err)
		}
		if d.monitors.Flush(); err == nil {
			req.Reply(commit.Reply())
		} else {
			req.Conn.Refuse(*req, openflow.BundleMsgFailed.Errorf("nothing of bundle %d was done: %v", commit.ID, err))
		}
	}))
	d.tx.Commit()
	return done
}
