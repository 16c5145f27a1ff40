package profiles

import (
	"slices"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	of "github.com/of2p4/of2p4/openflow"
)

const gateway, host = "0e:00:00:00:00:01", "0e:00:00:00:01:01"

// router has the shapes of Faucet's tables for VLANs, sources, routes and destinations.
var router = []string{
	"in_port=1,vlan_tci=0/0x1000,actions=push_vlan:0x8100,set_field:4196->vlan_vid,goto_table:1",
	"table=1,priority=9,ip,dl_vlan=100,dl_dst=" + gateway + ",actions=goto_table:2",
	"table=1,priority=9,ipv6,dl_vlan=100,dl_dst=" + gateway + ",actions=goto_table:2",
	"table=1,priority=10,tcp6,tp_dst=22,actions=drop", "table=1,priority=10,icmp6,icmp_type=135,actions=controller",
	"table=1,priority=10,arp,arp_tpa=10.0.0.254,actions=controller",
	"table=1,priority=8,in_port=1,dl_vlan=100,dl_src=00:00:00:00:00:00,actions=goto_table:3",
	"table=2,ip,dl_vlan=100,nw_dst=10.0.1.1,actions=dec_ttl,set_field:4296->vlan_vid,mod_dl_src:" + gateway + ",mod_dl_dst:" + host + ",goto_table:3",
	"table=2,ipv6,dl_vlan=100,ipv6_dst=fc00::/64,actions=dec_ttl,set_field:4296->vlan_vid,mod_dl_src:" + gateway + ",mod_dl_dst:" + host + ",goto_table:3",
	"table=3,dl_vlan=200,dl_dst=" + host + ",actions=pop_vlan,output:2", "table=3,dl_vlan=100,dl_dst=" + host + ",actions=output:4",
}

func TestFaucetSwitchesInTwoPassesAndRoutesInThree(t *testing.T) {
	const routed = ",dl_src=" + gateway + ",dl_dst=" + host
	onTwins(t, "faucet", func(t *testing.T, s *rig.Switch) {
		s.Add(router...)
		for _, c := range []struct {
			in, out string
			port    uint32
			passes  int
		}{
			{"udp,dl_dst=" + host, "udp,dl_vlan=100,dl_dst=" + host, 4, 2},
			{"udp,nw_ttl=9,nw_dst=10.0.1.1,dl_dst=" + gateway, "udp,nw_ttl=8,nw_dst=10.0.1.1" + routed, 2, 3},
			{"tcp6,nw_ttl=2,ipv6_dst=fc00::5,dl_dst=" + gateway, "tcp6,nw_ttl=1,ipv6_dst=fc00::5" + routed, 2, 3},
			{"arp,arp_tpa=10.0.0.254", "arp,dl_vlan=100,arp_tpa=10.0.0.254", rig.Controller, 1},
			{"icmp6,icmp_type=135", "icmp6,dl_vlan=100,icmp_type=135", rig.Controller, 1},
		} {
			s.Forwards(1, rig.Packet(t, c.in), rig.On(c.port, rig.Packet(t, c.out)))
			if s.Embedded != nil {
				if passes := len(s.Embedded.Trace(1, rig.Packet(t, c.in)).Passes); passes != c.passes {
					t.Errorf("%s took %d passes, want %d", c.in, passes, c.passes)
				}
			}
		}
	})
}

func TestATTLRunsOutAndEveryChecksumIsMended(t *testing.T) {
	onTwins(t, "faucet", func(t *testing.T, s *rig.Switch) {
		s.Send(&of.SetAsync{AsyncConfig: of.AsyncConfig{PacketIn: [2]uint32{1 << of.ReasonInvalidTTL}}})
		s.Add("ip,actions=dec_ttl,output:2")
		last := rig.Packet(t, "udp,nw_ttl=1")
		if got := s.Forwards(1, last, rig.On(rig.Controller, last)); len(got) == 1 && got[0].PacketIn.Reason != of.ReasonInvalidTTL {
			t.Errorf("the reason is %v", got[0].PacketIn.Reason)
		}
		// The header's id brings its checksum to each side of where a carry comes round.
		withChecksum := func(frame []byte, checksum uint16) []byte {
			const idAt, checksumAt = rig.IPAt + 4, rig.IPAt + 10
			sum := uint32(be.Uint16(frame[idAt:])) + uint32(be.Uint16(frame[checksumAt:])) + uint32(^checksum)
			be.PutUint16(frame[idAt:], uint16(sum%0xffff))
			be.PutUint16(frame[checksumAt:], checksum)
			return frame
		}
		for before, after := range map[uint16]uint16{0: 0x0100, 0xfefe: 0xfffe, 0xfeff: 0, 0xff00: 1, 0xfffe: 0x00ff} {
			s.Forwards(1, withChecksum(rig.Packet(t, "udp,nw_ttl=9"), before), rig.On(2, withChecksum(rig.Packet(t, "udp,nw_ttl=8"), after)))
		}
	})
}

func TestIPv6ExtensionsHideNoPort(t *testing.T) {
	extended := func(frame []byte, headers, words int) []byte {
		const nextAt, lengthAt, payloadAt, destinationOptions = rig.IPAt + 6, rig.IPAt + 4, rig.IPAt + 40, 60
		for range headers {
			header := append([]byte{frame[nextAt], byte(words - 1)}, make([]byte, 8*words-2)...)
			frame = slices.Concat(frame[:payloadAt], header, frame[payloadAt:])
			frame[nextAt] = destinationOptions
			be.PutUint16(frame[lengthAt:], be.Uint16(frame[lengthAt:])+uint16(len(header)))
		}
		return frame
	}
	onTwins(t, "faucet", func(t *testing.T, s *rig.Switch) {
		s.Add("priority=9,tcp6,tp_dst=22,actions=drop", "priority=1,actions=output:2")
		ssh, web := rig.Packet(t, "tcp6,tp_dst=22"), extended(rig.Packet(t, "tcp6,tp_dst=80"), 1, 1)
		s.Inject(1, extended(ssh, 1, 1), extended(ssh, 2, 1), extended(ssh, 1, 2))
		s.Forwards(1, web, rig.On(2, web))
	})
}

func TestCombinedHasAnActionSetAndRewritesAddresses(t *testing.T) {
	onTwins(t, "combined", func(t *testing.T, s *rig.Switch) {
		const group = "group_id=1,type=indirect,bucket=actions=output:4"
		tell(t, s, []story{
			{"the last output wins", []string{"actions=write_actions(output:2),goto_table:1", "table=1,actions=write_actions(output:3)"}, "ip", map[uint32]string{3: "ip"}},
			{"a group overrides it", []string{group, "actions=write_actions(group:1),goto_table:1", "table=1,actions=write_actions(output:3)"}, "ip", map[uint32]string{4: "ip"}},
			{"it can be cleared", []string{"actions=write_actions(output:2),goto_table:1", "table=1,actions=output:3,clear_actions"}, "ip", map[uint32]string{3: "ip"}},
			{"a miss does not run it", []string{"actions=write_actions(output:2),goto_table:1"}, "ip", nil},
			{"a table that drops does", []string{"actions=write_actions(output:2),goto_table:1", "table=1,actions=output:3,goto_table:2", "table=2,actions=drop"},
				"ip", map[uint32]string{2: "ip", 3: "ip"}},
			{"TCP's checksum follows", []string{"ip,actions=mod_nw_src:10.1.2.3,mod_nw_dst:10.4.5.6,output:2"}, "tcp", map[uint32]string{2: "tcp,nw_src=10.1.2.3,nw_dst=10.4.5.6"}},
			{"and UDP's", []string{"udp,actions=mod_nw_src:10.1.2.3,mod_tp_dst:7,output:2"}, "udp", map[uint32]string{2: "udp,nw_src=10.1.2.3,tp_dst=7"}},
		})
		s.Refuses(of.BadActionBadType, rig.Mod(t, "actions=write_actions(pop_vlan,output:2)"))
	})
}
