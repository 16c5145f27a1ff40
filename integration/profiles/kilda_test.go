package profiles

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/server42"
)

var be = binary.BigEndian

const pushVXLAN = "push_vxlan(eth_src=02:00:00:00:00:0a,eth_dst=02:00:00:00:00:0b,ipv4_src=127.0.0.1,ipv4_dst=127.0.0.2,udp_src=4500,vni=7)"

func stampAt(t *testing.T, frame []byte, at int) time.Time {
	t.Helper()
	timestamp := server42.Timestamp(be.Uint64(frame[at:]))
	if !timestamp.Valid() {
		t.Fatalf("the stamp %x is zero, or has a second or more of nanoseconds", frame[at:at+8])
	}
	return timestamp.Time()
}

// datagram has a payload of zeros, and no checksums.
func datagram(t *testing.T, match string, payload int) []byte {
	frame := rig.WithPayload(rig.Packet(t, match), make([]byte, payload))
	clear(frame[rig.UDPChecksumAt:rig.PayloadAt])
	return frame
}

// withOptions gives an untagged IPv4 packet so many words of options.
func withOptions(frame []byte, words int) []byte {
	frame = slices.Concat(frame[:rig.UDPAt], bytes.Repeat([]byte{1}, 4*words), frame[rig.UDPAt:])
	frame[rig.IPAt] += byte(words)
	be.PutUint16(frame[rig.IPAt+2:], be.Uint16(frame[rig.IPAt+2:])+uint16(4*words))
	return frame
}

func TestKildaStories(t *testing.T) {
	const ends, swapped = "dl_src=02:00:00:00:00:01,dl_dst=02:00:00:00:00:02", "dl_src=02:00:00:00:00:02,dl_dst=02:00:00:00:00:01"
	onTwins(t, "kilda", func(t *testing.T, s *rig.Switch) {
		tell(t, s, []story{
			{"a miss drops", []string{"in_port=2,actions=output:3"}, "ip", nil},
			{"metadata merges across tables", []string{
				"dl_vlan=7,actions=pop_vlan,write_metadata:0x21/0xff,goto_table:1",
				"table=1,vlan_tci=0/0x1000,actions=write_metadata:0x302/0xf0f,goto_table:5", "table=5,metadata=0x322,actions=output:2"},
				"arp,dl_vlan=7", map[uint32]string{2: "arp"}},
			{"each output has the edits before it", []string{"udp,actions=output:2,mod_tp_src:7,output:3,mod_tp_dst:8,mod_dl_src:02:00:00:00:00:09,controller"},
				"udp,tp_src=1,tp_dst=2", map[uint32]string{2: "udp,tp_src=1,tp_dst=2", 3: "udp,tp_src=7,tp_dst=2", rig.Controller: "udp,tp_src=7,tp_dst=8,dl_src=02:00:00:00:00:09"}},
			{"only IN_PORT turns back", []string{"actions=output:1,swap_field(src=eth_src,dst=eth_dst),in_port,output:77"},
				"ip," + ends, map[uint32]string{1: "ip," + swapped}},
			{"a flood goes on to the next table", []string{"actions=flood,goto_table:1", "table=1,actions=controller"},
				"ip", map[uint32]string{2: "ip", 3: "ip", 4: "ip", rig.Controller: "ip"}},
			{"buckets edit their own copies", []string{
				"group_id=1,type=all,bucket=actions=pop_vlan,output:2,bucket=actions=set_field:4105->vlan_vid,output:3,bucket=actions=in_port", "actions=group:1"},
				"ip,dl_vlan=7,dl_vlan_pcp=3", map[uint32]string{1: "ip,dl_vlan=7,dl_vlan_pcp=3", 2: "ip", 3: "ip,dl_vlan=9,dl_vlan_pcp=3"}},
			{"a bucket leaves alone what the packet lacks", []string{"group_id=1,type=indirect,bucket=actions=pop_vxlan,pop_vlan,set_field:9->udp_dst,output:2", "actions=group:1"},
				"tcp", map[uint32]string{2: "tcp"}},
			{"a tunnel is seen by the next table, and comes off again", []string{
				"actions=" + pushVXLAN + ",goto_table:1", "table=1,udp,tp_src=4500,tp_dst=4789,tun_id=7,actions=pop_vxlan,output:2"},
				"tcp,dl_vlan=5", map[uint32]string{2: "tcp,dl_vlan=5"}},
			{"a missing header matches no value", []string{"priority=9,udp_src=0,actions=output:2", "priority=8,ip_proto=0,actions=output:3", "priority=1,actions=output:4"},
				"arp", map[uint32]string{4: "arp"}},
		})
	})
}

func TestTagsArePushedAndPoppedAtEveryDepth(t *testing.T) {
	onTwins(t, "kilda", func(t *testing.T, s *rig.Switch) {
		plain := rig.Packet(t, "udp,tp_dst=53")
		tagged := func(tags ...uint32) []byte {
			frame := slices.Clone(plain[:12])
			for _, tag := range tags {
				frame = be.AppendUint32(frame, tag)
			}
			return append(frame, plain[12:]...)
		}
		const a, b, c, d = 0x88a8_b001, 0x8100_2002, 0x8100_0003, 0x8100_0004
		for actions, want := range map[string][]byte{
			"pop_vlan,pop_vlan,pop_vlan":                                 tagged(d),
			"pop_vlan,set_field:4105->vlan_vid":                          tagged(0x8100_2009, c, d),
			"pop_vlan,push_vlan:0x88a8":                                  tagged(0x88a8_2002, b, c, d),
			"push_vlan:0x8100,push_vlan:0x88a8,set_field:4096->vlan_vid": tagged(0x88a8_a000, 0x8100_a001, a, b, c, d),
		} {
			s.Add("udp,tp_dst=53,dl_vlan=1,actions=" + actions + ",output:2")
			s.Forwards(1, tagged(a, b, c, d), rig.On(2, want))
		}
	})
}

func TestIPOptionsHideNothing(t *testing.T) {
	onTwins(t, "kilda", func(t *testing.T, s *rig.Switch) {
		s.Add("udp,tp_dst=53,actions=output:2", "udp,tp_dst=54,actions=mod_tp_dst:55,output:2", "priority=1,actions=output:3")
		for _, words := range []int{1, 4, 10} {
			frame := withOptions(rig.Packet(t, "udp,tp_dst=53"), words)
			s.Inject(1, withOptions(rig.Packet(t, "udp,tp_dst=54"), words)) // egress cannot reach its ports, so it must not leave
			s.Forwards(1, frame, rig.On(2, frame))
		}
	})
}

func TestStampsLandWhereAsked(t *testing.T) {
	onTwins(t, "kilda", func(t *testing.T, s *rig.Switch) {
		for _, place := range []struct {
			base       string
			offset, at int
		}{{"udp_payload", 0, rig.PayloadAt}, {"udp_payload", 8, rig.PayloadAt + 8}, {"packet_offset", 54, 54}, {"packet_offset", 66, 66}, {"packet_offset", 80, 80}} {
			for _, clock := range []string{"rx", "tx"} {
				s.Add("udp,actions=" + rig.CopyClock(clock, place.base, place.offset) + ",output:2")
				short := datagram(t, "udp", place.at+7-rig.PayloadAt)
				s.Forwards(1, short, rig.On(2, short))
				want, since := datagram(t, "udp", place.at+8-rig.PayloadAt), time.Now()
				s.Inject(1, want)
				got := s.Collect(1)
				if len(got) != 1 || !bytes.Equal(got[0].Bytes[:place.at], want[:place.at]) {
					t.Fatalf("%v: got %v", place, got)
				}
				if at := stampAt(t, got[0].Bytes, place.at); at.Before(since.Add(-time.Second)) || time.Until(at) > time.Second {
					t.Errorf("%v: stamped %v at %v", place, at, since)
				}
			}
		}
	})
}

func TestMetersAndCounters(t *testing.T) {
	onTwins(t, "kilda", func(t *testing.T, s *rig.Switch) {
		const sent = 20
		s.Add("meter=9,pktps,burst,stats,bands=type=drop,rate=1,burst_size=3", "group_id=4,type=indirect,bucket=actions=output:2",
			"actions=goto_table:1", "table=1,actions=meter:9,group:4")
		frame := rig.Packet(t, "udp")
		s.Inject(1, slices.Repeat([][]byte{frame}, sent)...)
		var meter of.MeterStats
		rig.Eventually(t, "the meter has seen every packet", func() bool {
			meter = rig.Ask[*of.MeterStatsReply](s, &of.MeterStatsRequest{ID: 9}).Meters[0]
			return meter.Packets == sent
		})
		passed := sent - meter.Bands[0].Packets
		if left := len(s.Collect(int(passed))); passed < 3 || passed == sent || left != int(passed) {
			t.Errorf("%d packets passed a burst of 3, and %d left", passed, left)
		}
		for _, flow := range s.Dump() {
			if flow.Packets != sent || flow.Bytes != sent*uint64(len(frame)) {
				t.Errorf("table %d counted %d packets and %d bytes", flow.Table, flow.Packets, flow.Bytes)
			}
		}
		if group := rig.Ask[*of.GroupStatsReply](s, &of.GroupStatsRequest{ID: 4}).Groups[0]; group.Packets != passed {
			t.Errorf("the group counted %d packets of %d", group.Packets, passed)
		}
	})
}

func TestKildaHoldsItsFlowsOfAnyMask(t *testing.T) {
	const flows = 8192
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "kilda"))
	rules := make([]string, flows)
	for i := range rules {
		rules[i] = fmt.Sprintf("in_port=%d,ip,dl_vlan=%d,actions=set_field:%d->vlan_vid,output:%d", 1+i/4096, i%4096, 4096+(i+1)%4096, 3+i/4096)
	}
	s.Add(rules...)
	s.Refuses(of.FlowModTableFull, rig.Mod(t, "table=5,actions=drop"))
	s.Forwards(2, rig.Packet(t, "ip,dl_vlan=4000"), rig.On(4, rig.Packet(t, "ip,dl_vlan=4001")))
}

func TestKildaRefusesWhatItLacks(t *testing.T) {
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "kilda"))
	for rule, code := range map[string]of.ErrorCode{
		"ip,nw_dst=10.0.0.1,actions=drop":                                    of.BadMatchBadField,
		"udp6,actions=drop":                                                  of.BadMatchBadField,
		"state=1,actions=drop":                                               of.BadMatchBadField,
		"metadata=0x100000000,actions=drop":                                  of.BadMatchBadValue,
		"tun_id=0x1000000,actions=drop":                                      of.BadMatchBadValue,
		"in_port=65537,actions=drop":                                         of.BadMatchBadValue,
		"actions=write_metadata:0x100000000":                                 of.BadInstructionUnsupMetadata,
		"actions=write_actions(output:2)":                                    of.BadInstructionUnsupInst,
		"actions=push_mpls:0x8847,output:2":                                  of.BadActionBadType,
		"actions=resubmit(,1)":                                               of.BadActionBadType,
		"actions=set_state(1)":                                               of.BadActionBadType,
		"actions=set_queue:1,output:2":                                       of.BadActionBadQueue,
		"ip,actions=mod_nw_dst:10.0.0.1,output:2":                            of.BadActionBadSetType,
		"udp,actions=swap_field(src=udp_src,dst=udp_dst),output:2":           of.BadActionBadSetType,
		"udp,actions=" + rig.CopyClock("tx", "udp_payload", 4) + ",output:2": of.BadActionBadArgument,
		"group_id=1,type=select,bucket=actions=output:2":                     of.GroupModBadType,
		"meter=1,kbps,bands=type=dscp_remark,rate=1,prec_level=1":            of.MeterModBadBand,
	} {
		s.Refuses(code, rig.Mod(t, rule))
	}
	table := rig.Ask[*of.TableFeaturesReply](s, &of.TableFeaturesRequest{}).Tables[0]
	fields := []of.Field{
		of.FieldInPort, of.FieldMetadata, of.FieldEthDst, of.FieldEthSrc, of.FieldEthType,
		of.FieldVLANVID, of.FieldIPProto, of.FieldUDPSrc, of.FieldUDPDst, of.FieldTunnelID,
	}
	if !slices.Equal(table.Wildcards, fields) || len(table.WriteActions) > 0 || table.MetadataMatch != 0xffffffff {
		t.Errorf("the features are %+v", table)
	}
}
