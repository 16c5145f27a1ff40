package translate

import (
	"cmp"
	"time"

	"github.com/of2p4/of2p4/openflow"
)

// action lowers one action, and returns its place in an action set.
func (l *listing) action(action openflow.Action) (place int) {
	switch a := action.(type) {
	case openflow.Output:
		l.output(a.Port)
		return placeOutput
	case openflow.OutputReg:
		l.outputToField(a.Src)
		return placeOutput
	case openflow.Controller:
		l.controller(a)
		return placeOutput
	case openflow.Group:
		l.group(a.ID)
		return placeGroup
	case openflow.SetQueue:
		l.setQueue(a.ID)
		return placeQueue
	case openflow.PopQueue:
		l.setQueue(0)
	case openflow.Enqueue:
		before := l.queue
		l.setQueue(a.Queue)
		l.output(a.Port)
		l.setQueue(before)
	case openflow.SetField, openflow.SetMasked, openflow.Modify, openflow.Load, openflow.SetNWTTL, openflow.SetMPLSTTL:
		l.write(action)
	case openflow.DecNWTTL:
		l.step("decrement_ip_ttl")
		return placeDecrementTTL
	case openflow.DecMPLSTTL:
		l.step("decrement_mpls_ttl")
		return placeDecrementMPLSTTL
	case openflow.CopyTTLIn:
		l.step("copy_ttl_in")
		return placeCopyTTLIn
	case openflow.CopyTTLOut:
		l.step("copy_ttl_out")
		return placeCopyTTLOut
	case openflow.PushVLAN:
		l.step("push_vlan", number("ether_type", a.EtherType))
		return placePushVLAN
	case openflow.PopVLAN:
		l.step("pop_vlan")
		return placePopVLAN
	case openflow.PushMPLS:
		l.reframe("push_mpls", number("ether_type", a.EtherType))
		return placePushMPLS
	case openflow.PopMPLS:
		l.reframe("pop_mpls", number("ether_type", a.EtherType))
		return placePopMPLS
	case openflow.PushPBB:
		l.reframe("push_pbb", number("ether_type", a.EtherType))
		return placePushPBB
	case openflow.PopPBB:
		l.reframe("pop_pbb")
		return placePopPBB
	case openflow.PushVXLAN:
		l.reframe("push_vxlan", octets("src_mac", a.EthSrc[:]), octets("dst_mac", a.EthDst[:]), octets("src_ip", a.IPv4Src[:]),
			octets("dst_ip", a.IPv4Dst[:]), number("src_port", a.UDPSrc), number("vni", a.VNI))
		return placePushVXLAN
	case openflow.PopVXLAN:
		l.reframe("pop_vxlan")
		return placePopVXLAN
	case openflow.Move:
		l.move(a.Src, a.Dst, false)
	case openflow.SwapField:
		l.move(a.Src, a.Dst, true)
		return placeSwap
	case openflow.CopyField:
		l.copyField(a)
		return placeCopy
	case openflow.SetState:
		l.step("write_state", number("table_id", a.Table), flag("scope", a.SecondScope),
			number("new_state", a.State&a.Mask), number("mask", a.Mask),
			number("hard_timeout", a.HardTimeout), number("hard_rollback", a.HardRollback),
			number("idle_timeout", a.IdleTimeout), number("idle_rollback", a.IdleRollback))
	case openflow.IncrementState:
		l.step("write_state", number("table_id", a.Table), flag("increment", true))
	case openflow.SetFlags:
		l.step("write_flags", number("flags", a.Value&a.Mask), number("mask", a.Mask))
		return placeFlags
	case openflow.Resubmit:
		l.resubmit(a)
		return placeResubmit
	case openflow.Clone:
		l.clone(a.Actions)
	case openflow.MeterAction:
		l.meter(a.ID)
	case openflow.Exit:
		l.flushLearning(true)
		l.flushWrites()
		l.exited = true
	case openflow.Note:
	case openflow.TimeoutAct:
		l.checkTimeoutAct(a)
	default:
		l.fail(openflow.BadActionBadType.Errorf("%v is not supported", action))
	}
	return noPlace
}

func (l *listing) setQueue(id uint32) {
	if int64(id) >= int64(l.t.pipeline.queues) {
		l.fail(openflow.BadActionBadQueue.Errorf("there is no queue %d: each port has %d", id, l.t.pipeline.queues))
	}
	l.queue = id
	l.step("enqueue", number("queue", id))
}

func (l *listing) output(port uint32) {
	switch {
	case port == openflow.PortNormal:
		l.normal()
	case port == openflow.PortTable && l.table == noTable && !l.inBucket:
		l.append(op{kind: opCopy, to: l.t.pipeline.tableRef(0)})
	case port == openflow.PortTable:
		l.call(0, openflow.PortInPort)
	case port == openflow.PortEgress && l.t.options.Simon:
		l.call(simonEgress, openflow.PortInPort)
	default:
		if port == openflow.PortController && l.note != NoteOutput && l.t.pipeline.hasNotes() {
			l.append(op{kind: opEmit, port: port, note: number("note", l.note)})
		} else if port != openflow.PortLocal || l.t.pipeline.hasLocal() {
			l.append(op{kind: opEmit, port: port})
		}
		l.reportToSimonEgress(uint16(port))
	}
}

func (l *listing) outputToField(src openflow.Subfield) {
	runs := l.locate(src)
	if len(runs) != 1 || runs[0].bits != src.Bits {
		l.fail(openflow.BadActionBadArgument.Errorf("cannot take a port from %v", src))
		return
	}
	l.step("output_to_field", number("at", runs[0].position), wide("mask", openflow.Ones(src.Bits)))
}

// DefaultMACAgeing is how long NORMAL remembers an address that it has stopped seeing, unless told otherwise.
const DefaultMACAgeing = 300 * time.Second

func (l *listing) normal() {
	if l.t.pipeline.offered["normal"] == nil {
		l.fail(openflow.BadActionBadOutPort.Errorf("this profile has no NORMAL port"))
		return
	}
	l.step("normal", number("lifetime", uint64(cmp.Or(l.t.options.MACAgeing, DefaultMACAgeing).Microseconds())))
}

// clone sends a copy round again, to a chain of its own. As in Open vSwitch, the copy
// then runs the action set, and an exit ends the packet's own list too.
func (l *listing) clone(actions []openflow.Action) {
	if l.t.pipeline.offered[shortcut] == nil {
		l.fail(openflow.BadActionBadType.Errorf("this profile cannot clone"))
		return
	}
	copied := &listing{t: l.t, table: l.table, inBucket: l.inBucket, inClone: true, note: l.note, queue: l.queue}
	copied.actions(actions)
	if first, err := copied.compile(passStart, cloneEnd); err != nil {
		l.fail(err)
	} else if first != stop {
		l.append(op{kind: opCopy, to: first})
	}
	if copied.exited {
		l.action(openflow.Exit{})
	}
}
