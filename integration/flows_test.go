package integration

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
)

func flowMod(t *testing.T, command openflow.FlowCommand, text string) *openflow.FlowMod {
	m := rig.Mod(t, text).(*openflow.FlowMod)
	m.Command = command
	return m
}

func TestCountersFollowTheFlow(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, frame := rig.Start(t, target), rig.Packet(t, "udp")
		counts := func(want uint64, after string) {
			t.Helper()
			if flow := s.Dump()[0]; flow.Packets != want || flow.Bytes != want*uint64(len(frame)) {
				t.Errorf("after %s: %d packets and %d bytes, want %d packets", after, flow.Packets, flow.Bytes, want)
			}
		}
		s.Add("udp,actions=output:2")
		s.Forwards(1, frame, rig.On(2, frame))
		s.Send(rig.PacketOut(t, "table", frame))
		s.Leaves(rig.On(2, frame))
		s.Forwards(1, rig.Packet(t, "arp"))
		counts(2, "a packet and a packet-out")
		s.Send(flowMod(t, openflow.FlowModify, "actions=output:3"))
		s.Forwards(1, frame, rig.On(3, frame))
		counts(3, "a modify")
		s.Add("udp,cookie=7,actions=output:4")
		counts(3, "an add over it")

		every := &openflow.AggregateStatsRequest{Table: openflow.TableAll, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny}
		if got := rig.Ask[*openflow.AggregateStatsReply](s, every); got.Flows != 1 || got.Packets != 3 {
			t.Errorf("aggregate %+v", got)
		}
		if got, want := rig.Ask[*openflow.TableStatsReply](s, &openflow.TableStatsRequest{}).Tables[0], (openflow.TableStats{Active: 1, Lookups: 4, Matches: 3}); got != want {
			t.Errorf("table 0 has %+v, want %+v", got, want)
		}
		s.Add("udp,reset_counts,send_flow_rem,cookie=8,actions=output:4")
		counts(0, "reset_counts")
		s.Forwards(1, frame, rig.On(4, frame))
		s.Reset()
		if got := rig.Notice[*openflow.FlowRemoved](s); got.Reason != openflow.RemovedDelete || got.Cookie != 8 || got.Packets != 1 {
			t.Errorf("removed as %+v", got)
		}
	})
}

func TestTimeouts(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		t.Parallel()
		s, frame := rig.Start(t, target), rig.Packet(t, "udp")
		s.Add("udp,idle_timeout=1,send_flow_rem,actions=drop", "arp,hard_timeout=2,send_flow_rem,actions=drop")
		var lastPacket time.Time
		for len(s.Dump()) == 2 {
			lastPacket = time.Now()
			s.Inject(1, frame, rig.Packet(t, "arp"))
			time.Sleep(50 * time.Millisecond)
		}
		if got := rig.Notice[*openflow.FlowRemoved](s); got.Reason != openflow.RemovedHardTimeout || got.Duration < 2*time.Second {
			t.Errorf("under traffic, the first to go was %+v", got)
		}
		if got := rig.Notice[*openflow.FlowRemoved](s); got.Reason != openflow.RemovedIdleTimeout || time.Since(lastPacket) < time.Second {
			t.Errorf("%v after the last packet, %+v went", time.Since(lastPacket), got)
		}
	})
}

func TestPacketInsSayWhyAndFromWhere(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.Start(t, target)
		s.Send(&openflow.SetAsync{AsyncConfig: openflow.AsyncConfig{PacketIn: [2]uint32{7, 0}}})
		s.Add("priority=0,cookie=1,actions=controller", "udp,actions=set_field:9->reg2,set_field:6->tun_id,write_metadata:5,goto_table:7",
			"table=7,cookie=2,actions=resubmit(,8),controller:20", "table=8,cookie=3,actions=drop", "tcp,cookie=4,actions=dec_ttl,output:2")
		for _, want := range []struct {
			packet, match string
			reason        openflow.PacketInReason
			table         uint8
			cookie        uint64
		}{
			{"arp", "in_port=3", openflow.ReasonNoMatch, 0, 1},
			{"udp", "in_port=3,metadata=5,tun_id=6,reg2=9", openflow.ReasonAction, 7, 2},
			{"tcp,nw_ttl=1", "in_port=3", openflow.ReasonInvalidTTL, 0, 4},
		} {
			frame := rig.Packet(t, want.packet)
			got := s.Forwards(3, frame, rig.On(rig.Controller, frame))[0].PacketIn
			match, _ := openflow.ParseMatch(want.match)
			if got.Reason != want.reason || got.Table != want.table || got.Cookie != want.cookie || got.Match.String() != match.String() || int(got.TotalLen) != len(frame) {
				t.Errorf("%s came as %s", want.packet, openflow.FormatMessage(got))
			}
		}
	})
}

func TestRefusalsChangeNothing(t *testing.T) {
	s := rig.Start(t, server.TargetEmbedded)
	s.Add("group_id=1,type=all", "group_id=2,type=all,bucket=actions=group:1", "meter=1,pktps,bands=type=drop,rate=1", "priority=5,tcp,actions=output:2")
	before := s.Dump()
	for text, want := range map[string]openflow.ErrorCode{
		"priority=5,tcp,actions=write_actions(clone(output:1))":                   openflow.BadActionBadType,
		"priority=5,tcp,actions=output:3,group:9":                                 openflow.BadActionBadOutGroup,
		"priority=5,tcp,actions=meter:9":                                          openflow.MeterModUnknownMeter,
		"priority=5,tcp,actions=set_queue:8":                                      openflow.BadActionBadQueue,
		"priority=5,ip,check_overlap,actions=drop":                                openflow.FlowModOverlap,
		"priority=5,tcp,actions=write_actions(load:1->NXM_NX_REG0[0..3])":         openflow.BadActionBadSetArgument,
		"priority=5,tcp,actions=write_actions(learn(table=1,NXM_OF_ETH_SRC[]))":   openflow.BadActionBadType,
		"group_id=1,type=all":                                                     openflow.GroupModGroupExists,
		"group_id=3,type=all,bucket=actions=group:9":                              openflow.BadActionBadOutGroup,
		"meter=1,pktps,bands=type=drop,rate=1":                                    openflow.MeterModMeterExists,
		"meter=2,kbps,bands=type=drop,rate=1,type=drop,rate=2,type=drop,rate=300": openflow.MeterModOutOfBands,
	} {
		s.Refuses(want, rig.Mod(t, text))
	}
	loop := rig.Mod(t, "group_id=1,type=all,bucket=actions=group:2").(*openflow.GroupMod)
	loop.Command = openflow.GroupModify
	s.Refuses(openflow.GroupModLoop, loop)
	s.Refuses(openflow.GroupModChainedGroup, &openflow.GroupMod{Command: openflow.GroupDelete, ID: 1})
	s.Refuses(openflow.SwitchConfigBadFlags, &openflow.SetConfig{Flags: openflow.FragReasm})
	s.Refuses(openflow.BadRequestBufferUnknown, &openflow.PacketOut{BufferID: 7, InPort: 1})

	after := s.Dump()
	after[0].Duration = before[0].Duration
	if diff := cmp.Diff(before, after); diff != "" || len(rig.Ask[*openflow.GroupDescReply](s, &openflow.GroupDescRequest{}).Groups) != 2 {
		t.Errorf("the switch changed:\n%s", diff)
	}
	frame := rig.Packet(t, "tcp")
	s.Forwards(1, frame, rig.On(2, frame))
}

func TestFragments(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, whole := rig.Start(t, target), rig.Packet(t, "udp,tp_dst=53")
		const flagsAt = 14 + 6
		first, later := slices.Clone(whole), slices.Clone(whole)
		first[flagsAt], later[flagsAt+1] = 0x20, 1
		s.Add("priority=2,udp,tp_dst=53,actions=output:2", "priority=1,udp,actions=output:3")
		s.Inject(1, whole, first, later)
		s.Leaves(rig.On(2, whole), rig.On(2, first), rig.On(3, later))
		s.Send(&openflow.SetConfig{Flags: openflow.FragDrop})
		s.Inject(1, whole, first, later)
		s.Leaves(rig.On(2, whole))
	})
}

func TestTagStacksAndOddFramesPassWhole(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, plain := rig.Start(t, target), rig.Packet(t, "udp,tp_dst=53")
		tagged := func(n int) []byte {
			frame := slices.Clone(plain[:12])
			for i := range n {
				frame = append(frame, 0x88, 0xa8, byte(i)<<4, byte(n-i))
			}
			return append(frame, plain[12:]...)
		}
		snap := slices.Concat(plain[:12], []byte{0, 90, 0xaa, 0xaa, 3, 0, 0, 0}, plain[12:])
		llc := slices.Concat(plain[:12], []byte{0, 90, 0x42, 0x42, 3}, plain[12:])
		jumbo := append(slices.Clone(plain), make([]byte, 9000)...)
		s.Add("priority=2,udp,tp_dst=53,actions=output:2", "priority=2,dl_type=0x5ff,actions=output:4", "priority=1,actions=output:3")
		s.Inject(1, tagged(1), tagged(8), tagged(12), snap, llc, jumbo, plain[:40])
		s.Leaves(rig.On(2, tagged(1)), rig.On(2, tagged(8)), rig.On(3, tagged(12)), rig.On(2, snap), rig.On(4, llc), rig.On(2, jumbo), rig.On(3, plain[:40]))
		s.Send(rig.PacketOut(t, strings.Repeat("pop_vlan,", 12)+"output:2", tagged(12)))
		s.Leaves(rig.On(2, plain))
	})
}
