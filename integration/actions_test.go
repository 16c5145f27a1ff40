package integration

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/openflow"
)

// story is a few rules, a packet that arrives on port 1, and what leaves.
type story struct {
	name   string
	rules  []string
	packet string
	// out maps ports to changes from the packet, or with a leading "=" to whole packets.
	out map[uint32]string
	// passes is how often the packet and its copies go through ingress, if it matters.
	passes uint64
}

const toController = rig.Controller

var stories = []story{
	{"a single table takes one pass", []string{"tcp,actions=mod_dl_dst:02:00:00:00:00:09,push_vlan:0x8100,set_field:4106->vlan_vid,dec_ttl,mod_nw_dst:192.0.2.9,mod_tp_dst:8080,output:2"},
		"tcp,tp_dst=80", map[uint32]string{2: "=tcp,dl_dst=02:00:00:00:00:09,dl_vlan=10,nw_ttl=63,nw_dst=192.0.2.9,tp_dst=8080"}, 1},
	{"so does a list of outputs with edits between", []string{"udp,actions=output:2,mod_dl_src:02:00:00:00:00:09,output:3,mod_tp_src:7,output:4,controller"},
		"udp", map[uint32]string{2: "", 3: "dl_src=02:00:00:00:00:09", 4: "dl_src=02:00:00:00:00:09,tp_src=7", toController: "dl_src=02:00:00:00:00:09,tp_src=7"}, 1},
	{"and an action set from one table", []string{"ip,actions=write_actions(output:2,mod_nw_src:192.0.2.9,dec_ttl)"},
		"ip", map[uint32]string{2: "nw_src=192.0.2.9,nw_ttl=63"}, 1},
	{"and a group of buckets", []string{"group_id=1,type=all,bucket=actions=output:2,bucket=actions=mod_dl_dst:02:00:00:00:00:09,output:3", "actions=group:1"},
		"arp", map[uint32]string{2: "", 3: "dl_dst=02:00:00:00:00:09"}, 1},
	{"and three tables in a row", []string{"actions=pop_vlan,write_metadata:5,goto_table:1", "table=1,metadata=5,actions=goto_table:2", "table=2,vlan_tci=0,actions=flood"},
		"ip,dl_vlan=7", map[uint32]string{2: "=ip", 3: "=ip", 4: "=ip"}, 1},
	{"a miss discards the action set", []string{"actions=write_actions(output:2),goto_table:9"}, "ip", nil, 0},
	{"tables merge their action sets, and a group overrides an output", []string{
		"group_id=1,type=indirect,bucket=actions=output:3",
		"ip,actions=write_actions(group:1,mod_nw_src:192.0.2.1,mod_nw_dst:192.0.2.2),goto_table:200",
		"table=200,ip,actions=write_actions(output:2,mod_nw_src:192.0.2.3)"},
		"udp", map[uint32]string{3: "nw_src=192.0.2.3,nw_dst=192.0.2.2"}, 0},
	{"an output to LOCAL replaces the set's output", []string{"actions=write_actions(output:2),goto_table:1", "table=1,actions=write_actions(local)"}, "ip", nil, 0},
	{"a group's edits stay in the group", []string{"group_id=1,type=indirect,bucket=actions=mod_dl_src:02:00:00:00:00:09,output:2", "actions=group:1,output:3"},
		"ip", map[uint32]string{2: "dl_src=02:00:00:00:00:09", 3: ""}, 0},
	{"the ingress port takes only IN_PORT", []string{"actions=output:1,output:2,in_port,output:77"}, "ip", map[uint32]string{1: "", 2: ""}, 0},
	{"clearing in_port lets a packet turn back", []string{"actions=load:0->NXM_OF_IN_PORT[],output:1"}, "ip", map[uint32]string{1: ""}, 0},
	{"a bucket leaves alone what the packet lacks", []string{"group_id=1,type=indirect,bucket=actions=set_field:9->tcp_dst,set_field:2001:db8::1->ipv6_dst,set_field:9->arp_op,pop_mpls:0x800,pop_vlan,output:2", "actions=group:1"},
		"udp,tp_dst=53", map[uint32]string{2: ""}, 0},
	{"SCTP keeps its CRC", []string{"sctp6,actions=set_field:4321->sctp_src,set_field:9->sctp_dst,output:2"},
		"sctp6,tp_src=1,tp_dst=2", map[uint32]string{2: "=sctp6,tp_src=4321,tp_dst=9"}, 0},
	{"neighbour discovery keeps its checksum", []string{"icmp6,icmp_type=136,actions=set_field:2001:db8::9->nd_target,set_field:02:00:00:00:00:09->nd_tll,set_field:2001:db8::7->ipv6_src,output:2"},
		"icmp6,icmp_type=136,nd_tll=02:00:00:00:00:01", map[uint32]string{2: "=icmp6,icmp_type=136,nd_target=2001:db8::9,nd_tll=02:00:00:00:00:09,ipv6_src=2001:db8::7"}, 0},
	{"the next table sees beneath a popped label", []string{"ip,actions=push_mpls:0x8847,set_field:9->mpls_label,goto_table:1", "table=1,mpls,mpls_label=9,mpls_ttl=64,actions=pop_mpls:0x800,goto_table:2", "table=2,udp,tp_dst=53,actions=output:2"},
		"udp,tp_dst=53", map[uint32]string{2: ""}, 0},
	{"a spent TTL drops the packet", []string{"ip,actions=output:2,dec_ttl,output:3"}, "ip,nw_ttl=1", map[uint32]string{2: ""}, 0},
	{"a resubmit returns, even from a miss and from behind", []string{"actions=goto_table:5", "table=5,actions=resubmit(,7),resubmit(,2),output:3", "table=2,actions=output:2,mod_dl_src:02:00:00:00:00:09"},
		"ip", map[uint32]string{2: "", 3: "dl_src=02:00:00:00:00:09"}, 0},
	{"a resubmit borrows in_port for the lookup only", []string{"in_port=1,actions=resubmit(3,1)", "table=1,in_port=3,actions=output:3,in_port"},
		"ip", map[uint32]string{1: "", 3: ""}, 0},
	{"exit ends the callers too", []string{"actions=resubmit(,1),output:3", "table=1,actions=output:2,exit,output:4"}, "ip", map[uint32]string{2: ""}, 0},
	{"moves cross headers and registers", []string{"udp,actions=move:NXM_OF_IP_SRC[]->NXM_NX_REG15[],move:NXM_OF_IP_DST[]->NXM_OF_IP_SRC[],move:NXM_NX_REG15[]->NXM_OF_IP_DST[],move:NXM_OF_UDP_DST[0..3]->NXM_NX_REG3[28..31],move:NXM_OF_UDP_SRC[]->NXM_OF_VLAN_TCI[],output:NXM_NX_REG3[28..31]"},
		"udp,nw_src=192.0.2.1,nw_dst=192.0.2.2,tp_src=0x7009,tp_dst=0xff4", map[uint32]string{4: "=udp,nw_src=192.0.2.2,nw_dst=192.0.2.1,tp_src=0x7009,tp_dst=0xff4,dl_vlan=9,dl_vlan_pcp=3"}, 0},
	{"a mark passes from table to table", []string{"actions=load:5->NXM_NX_PKT_MARK[4..7],goto_table:1", "table=1,pkt_mark=0x50/0xf0,actions=output:2"}, "ip", map[uint32]string{2: ""}, 0},
	{"a clone's edits stay in the clone", []string{"ip,actions=clone(dec_ttl,load:1->NXM_NX_REG0[],resubmit(,1)),resubmit(,1)", "table=1,reg0=1,actions=output:2", "table=1,reg0=0,actions=output:3"},
		"ip", map[uint32]string{2: "nw_ttl=63", 3: ""}, 0},
	{"an exit in a clone ends the list around it", []string{"actions=clone(output:2,exit,output:4),output:3"}, "ip", map[uint32]string{2: ""}, 0},
	{"a clone comes before its own flow's write-actions", []string{"ip,actions=clone(dec_ttl),write_actions(output:2)"}, "ip", map[uint32]string{2: ""}, 0},
	{"a clone runs the action set, and returns to no caller", []string{
		"ip,actions=write_actions(output:2),goto_table:1", "table=1,actions=resubmit(,2),output:3", "table=2,ip,actions=clone(dec_ttl,resubmit(,3))", "table=3,actions=write_actions(output:4)"},
		"ip", map[uint32]string{2: "", 3: "", 4: "nw_ttl=63"}, 0},
	{"OpenFlow 1.0 tags a frame that has no tag", []string{"actions=of10(mod_vlan_vid:5),of10(mod_vlan_pcp:3),output:2"}, "ip", map[uint32]string{2: "dl_vlan=5,dl_vlan_pcp=3"}, 0},
	{"and rewrites the tag of one that has", []string{"actions=of10(mod_vlan_vid:5),output:2"}, "ip,dl_vlan=9,dl_vlan_pcp=6", map[uint32]string{2: "=ip,dl_vlan=5,dl_vlan_pcp=6"}, 0},
	{"and sets whichever ports a frame has", []string{"actions=of10(mod_tp_dst:7),output:2"}, "udp,tp_dst=53", map[uint32]string{2: "=udp,tp_dst=7"}, 0},
	{"NORMAL floods what it has not learned, with the edits so far", []string{"ip,actions=dec_ttl,normal,controller"},
		"ip,dl_dst=02:00:00:00:00:09", map[uint32]string{2: "nw_ttl=63", 3: "nw_ttl=63", 4: "nw_ttl=63", toController: "nw_ttl=63"}, 0},
	{"a loop through a group ends", []string{"group_id=1,type=all,bucket=actions=resubmit(,0),bucket=actions=resubmit(,0)", "actions=group:1"}, "ip", nil, 0},
}

func TestStories(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.Start(t, target)
		for _, story := range stories {
			t.Log(story.name)
			s.Reset()
			s.Add(story.rules...)
			var want []rig.Frame
			for port, change := range story.out {
				if change == "" || change[0] != '=' {
					change = "=" + story.packet + "," + change
				}
				want = append(want, rig.On(port, rig.Packet(t, change[1:])))
			}
			var before uint64
			if s.Embedded != nil {
				before = s.Embedded.Stats().Passes
			}
			s.Forwards(1, rig.Packet(t, story.packet), want...)
			if s.Embedded != nil && story.passes != 0 {
				if passes := s.Embedded.Stats().Passes - before; passes != story.passes {
					t.Errorf("%s: took %d passes, want %d", story.name, passes, story.passes)
				}
			}
		}
	})
}

func TestFragmentsAreToldApart(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.Start(t, target)
		for _, version := range []string{"ip", "ipv6"} {
			s.Add(version+",nw_frag=no,actions=output:2", version+",nw_frag=first,actions=output:3", version+",nw_frag=later,actions=output:4")
		}
		const more, offset = 0x20, 1
		for port, flags := range map[uint32]byte{2: 0, 3: more, 4: offset} {
			v4, v6 := rig.Packet(t, "udp"), rig.Packet(t, "udp6")
			v4[14+6] = flags
			if flags != 0 {
				v6[14+5], v6[14+6] = v6[14+5]+8, 44
				v6 = slices.Insert(v6, 14+40, 17, 0, flags&offset, flags/more, 0, 0, 0, 1)
			}
			s.Forwards(1, v4, rig.On(port, v4))
			s.Forwards(1, v6, rig.On(port, v6))
		}
	})
}

func TestQueuesAreChosenAndRestored(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, frame := rig.Start(t, target), rig.Packet(t, "ip")
		s.Add("actions=set_queue:1,enqueue:2:3,output:3,pop_queue,output:4")
		s.Forwards(1, frame, rig.On(2, frame), rig.On(3, frame), rig.On(4, frame))
		used := map[uint32]uint32{}
		for _, queue := range rig.Ask[*openflow.QueueStatsReply](s, &openflow.QueueStatsRequest{Port: openflow.PortAny, Queue: openflow.QueueAll}).Queues {
			if queue.TxPackets > 0 {
				used[queue.Port] = queue.Queue
			}
		}
		if want := (map[uint32]uint32{2: 3, 3: 1, 4: 0}); !maps.Equal(used, want) {
			t.Errorf("the ports used the queues %v, want %v", used, want)
		}
	})
}

func TestAMeterActionMetersWhatFollowsIt(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		const sent = 20
		s, frame := rig.Start(t, target), rig.Packet(t, "ip")
		s.Add("meter=1,pktps,burst,bands=type=drop,rate=1,burst_size=1")
		s.Send(&openflow.FlowMod{BufferID: openflow.NoBuffer, Instructions: []openflow.Instruction{openflow.ApplyActions{Actions: []openflow.Action{
			openflow.Output{Port: 2}, openflow.MeterAction{ID: 1}, openflow.Output{Port: 3},
		}}}})
		s.Inject(1, slices.Repeat([][]byte{frame}, sent)...)
		left := map[uint32]int{}
		for _, f := range s.Collect(sent + 1) {
			left[f.Port]++
		}
		if left[2] != sent || left[3] == 0 || left[3] == sent {
			t.Errorf("of %d frames, these left the ports: %v", sent, left)
		}
		if s.Send(&openflow.MeterMod{Command: openflow.MeterDelete, ID: 1}); len(s.Dump()) != 0 {
			t.Error("the flow outlived its meter")
		}
	})
}

func TestChecksumsAreRightWhereTheyCarry(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.Start(t, target)
		for _, c := range []struct {
			protocol, field, from, to string
			checksumAt                int
		}{
			{"tcp", "nw_src", "0.0.0.1", "255.255.255.255", 14 + 20 + 16},
			{"udp", "nw_src", "255.255.255.254", "0.0.0.1", 14 + 20 + 6},
			{"tcp6", "ipv6_src", "::1", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:fffe", 14 + 40 + 16},
			{"udp6", "ipv6_src", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff", "8000::", 14 + 40 + 6},
		} {
			s.Add(fmt.Sprintf("%s,actions=set_field:%s->%s,output:2", c.protocol, c.to, c.field))
			frame := func(address string, port uint16) []byte {
				return rig.Packet(t, fmt.Sprintf("%s,%s=%s,tp_src=%d", c.protocol, c.field, address, port))
			}
			// This port brings the new checksum to zero.
			edge := binary.BigEndian.Uint16(frame(c.to, 0)[c.checksumAt:])
			for _, port := range []uint16{edge - 2, edge - 1, edge, edge + 1, edge + 2, 0, 0xffff} {
				s.Forwards(1, frame(c.from, port), rig.On(2, frame(c.to, port)))
			}
		}
	})
}
