package datapath

import (
	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/datapath/chores"
	"github.com/of2p4/of2p4/internal/datapath/states"
	"github.com/of2p4/of2p4/openflow"
)

// finish ends a request that has kept its peer busy.
func (d *Datapath) finish(p *peer, req *channel.Request, reply openflow.Message, err error) {
	if p.busy = false; d.parkOnFault(p, err) {
		return
	}
	if err != nil {
		req.Conn.Refuse(*req, err)
	} else if reply != nil {
		req.Reply(reply)
	}
	p.advance()
	d.backlog.settle(p)
}

// answerAtOnce answers a request that needs neither the target nor any record that changes with it, and reports whether it was one.
func (d *Datapath) answerAtOnce(req *channel.Request) bool {
	switch req.Message.(type) {
	case *openflow.BarrierRequest:
		req.Reply(&openflow.BarrierReply{})
	case *openflow.FeaturesRequest:
		req.Reply(d.features())
	case *openflow.PortDescRequest:
		req.Reply(d.ports.Descriptions())
	default:
		return false
	}
	return true
}

// answer gathers the reply to a request that reads, in as many slices as that takes.
func (d *Datapath) answer(p *peer, req *channel.Request) {
	p.busy = true
	finish := func(reply openflow.Message, err error) { d.finish(p, req, reply, err) }
	if d.answerFromStates(p, req.Message, finish) {
		return
	}
	switch m := req.Message.(type) {
	case *openflow.MonitorRequest:
		reply, err := d.monitors.Request(req.Conn, m)
		if err != nil {
			finish(nil, err)
			return
		}
		d.chores.Go(func() { req.Reply(reply) }, func() { d.monitors.Answered(req.Conn); finish(nil, nil) })
		return
	case *openflow.FlushMACTable:
		d.macs.Flush(func(err error) { finish(nil, err) })
		return
	case *openflow.MACTableRequest:
		d.macs.List(func(reply *openflow.MACTableReply, err error) { finish(reply, err) })
		return
	}
	query := d.query(p, req)
	if reply, err := query(); reply != nil || err != nil {
		finish(reply, err)
		return
	}
	d.chores.Slice(func() bool {
		reply, err := query()
		if err != nil || req.Conn.Ended() {
			finish(nil, err)
			return true
		}
		if reply != nil {
			d.replyAtLength(p, req, reply)
		}
		return reply != nil
	})
}

// replyAtLength leaves the encoding of a long reply to another goroutine.
func (d *Datapath) replyAtLength(p *peer, req *channel.Request, reply openflow.Message) {
	d.chores.Go(func() { req.Reply(reply) }, func() { d.finish(p, req, nil, nil) })
}

// answerFromStates reports whether a request is one that OpenState answers.
func (d *Datapath) answerFromStates(p *peer, message openflow.Message, finish func(openflow.Message, error)) bool {
	stats, isStats := message.(*openflow.StateStatsRequest)
	_, isFlags := message.(*openflow.GlobalStateRequest)
	switch {
	case !isStats && !isFlags:
		return false
	case !d.states.Supported():
		finish(nil, states.ErrUnsupported)
	case !d.link.Up():
		finish(nil, d.link.Away())
	case isFlags:
		d.states.Flags(finish)
	default:
		req := &p.requests[0]
		d.states.Stats(stats, func(reply openflow.Message, err error) {
			if err != nil {
				finish(nil, err)
			} else {
				d.replyAtLength(p, req, reply)
			}
		})
	}
	return true
}

func (d *Datapath) query(p *peer, req *channel.Request) chores.Query {
	switch m := req.Message.(type) {
	case *openflow.GetConfigRequest:
		return chores.Known(d.settings.Config(req.Conn.MissSendLen()), nil)
	case *openflow.LogicalPortsRequest:
		return chores.Known(d.logical.Describe(), nil)
	case *openflow.DescRequest:
		return chores.Known(d.description(), nil)
	case *openflow.FlowStatsRequest:
		return d.flows.Stats(m, func() bool { return d.mayTryAgain(p) })
	case *openflow.AggregateStatsRequest:
		return d.flows.Aggregate(m)
	case *openflow.TableStatsRequest:
		return d.flows.TableStats
	case *openflow.PortStatsRequest:
		return d.ports.Stats(m.Port)
	case *openflow.QueueGetConfigRequest:
		return chores.Known(d.ports.QueueConfig(m.Port))
	case *openflow.QueueStatsRequest:
		return d.ports.QueueStats(m)
	case *openflow.GroupDescRequest:
		return d.groups.Descriptions()
	case *openflow.GroupStatsRequest:
		return d.groups.Stats(m.ID)
	case *openflow.GroupFeaturesRequest:
		return chores.Known(d.groups.Features(d.capabilities()[0].ApplyActions), nil)
	case *openflow.MeterConfigRequest:
		return chores.Known(d.meters.Configs(m.ID), nil)
	case *openflow.MeterStatsRequest:
		return d.meters.Stats(m.ID)
	case *openflow.MeterFeaturesRequest:
		return chores.Known(d.meters.Features(), nil)
	}
	return chores.Known(nil, openflow.BadRequestBadType.Errorf("%T is not supported", req.Message))
}
