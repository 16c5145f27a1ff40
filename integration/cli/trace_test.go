package cli

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/cli/trace"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

func (s listening) trace(args ...string) *process {
	return of2p4(s.t, append([]string{"trace", s.address}, args...)...)
}

// A story is a packet, and phrases of its report, divided by "|". Later ones depend on earlier ones.
type story struct{ packet, phrases string }

// tells traces packets from port 1, and checks the reports, and that the switch then does as they say.
func (s listening) tells(stories ...story) {
	t := s.t
	t.Helper()
	var capture bytes.Buffer
	writer, err := pcapgo.NewNgWriter(&capture, layers.LinkTypeEthernet)
	rig.Must(t, err)
	for _, story := range stories {
		frame := rig.Packet(t, story.packet)
		rig.Must(t, writer.WritePacket(gopacket.CaptureInfo{Length: len(frame), CaptureLength: len(frame)}, frame))
	}
	rig.Must(t, writer.Flush())
	p := s.trace("in_port=1", writeFile(t, "frames.pcapng", capture.String()), "--json")
	lines := strings.Split(strings.TrimSpace(p.succeeds()), "\n")
	if len(lines) != len(stories) || p.stderr.String() != "" {
		t.Fatalf("got %d reports of %d frames, and:\n%s", len(lines), len(stories), &p.stderr)
	}
	s.Leaves()
	for _, flow := range s.Dump() {
		if flow.Packets != 0 {
			t.Errorf("the trace was counted: %v", flow)
		}
	}
	for i, line := range lines {
		report := decode[trace.Report](t, line)
		contains(t, report.Text(trace.Style{}), strings.Split(stories[i].phrases, "|")...)
		var want []rig.Frame
		for _, output := range report.Outputs {
			port, err := openflow.Parser{}.Port(output.Port)
			rig.Must(t, err)
			frame, err := hex.DecodeString(output.Hex)
			rig.Must(t, err)
			want = append(want, rig.On(port, frame))
		}
		flows := len(s.Dump())
		s.Forwards(1, rig.Packet(t, stories[i].packet), want...)
		if len(report.Learned) > 0 {
			rig.Eventually(t, "the switch learns too", func() bool { return len(s.Dump()) > flows })
		}
	}
}

func TestTraceTellsWhatTheSwitchDoes(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := startSwitch(t, target)
		s.Add("meter=1,kbps,band=type=drop,rate=1000",
			"group_id=9,type=indirect,bucket=mod_dl_src:02:00:00:00:00:09,output:3",
			"group_id=1,type=all,bucket=output:1,bucket=output:2,bucket=group:9,bucket=output:4",
			"group_id=2,type=select,bucket=output:2,bucket=output:3",
			"group_id=3,type=ff,bucket=watch_port:9,output:9,bucket=watch_port:3,output:3",
			"cookie=0x8000000000000001,priority=1,actions=drop",
			"tcp,actions=meter:1,push_vlan:0x8100,set_field:4106->vlan_vid,write_actions(output:2),goto_table:3",
			"table=3,ip,actions=mod_nw_dst:192.0.2.9,controller",
			"arp,actions=group:1", "icmp,actions=group:2,group:3",
			"udp,tp_dst=1,actions=resubmit(,7),resubmit(,8),output:3,output:44", "table=7,actions=load:5->reg0",
			"udp,tp_dst=2,actions=resubmit(,0)",
			"udp,tp_dst=3,actions=learn(table=9,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:NXM_OF_UDP_SRC[])",
			"udp,tp_dst=4,actions=goto_table:9",
			"udp,tp_dst=5,actions=goto_table:5",
			"table=5,state=0,flags=2/2,actions=set_state(7),set_flags:1/1,output:3", "table=5,state=7,actions=output:2")
		s.ctl("mod-port", "4", "no-forward")
		s.ctl("mod-table", "5", "stateful")
		s.ctl("set-scope", "5", "lookup", "ipv4_dst")
		s.ctl("set-scope", "5", "update", "ipv4_src")
		s.ctl("set-state", "table=5,ipv4_dst=10.0.0.1,state=7")
		s.ctl("set-flags", "2")
		s.tells(
			story{"ipv6", "table 0: priority=1  cookie=0x8000000000000001 (DROP_RULE)|drop|P4: ingress.|-> hit(|after 1 pass:\n  no frame leaves"},
			story{"tcp", "meter:1|goto_table:3|table 3: priority=32768,ip|Result|controller (reason=action table=3|port 2: dl_vlan=10, ipv4_dst=192.0.2.9, +4 bytes"},
			story{"arp", "group 1: type=all|port 1 is where it came in|port 4 is down or does not forward|group 9: type=indirect|port 3: eth_src=02:00:00:00:00:09"},
			story{"icmp,nw_src=10.0.0.1", "group 2: type=select|bucket |group 3: type=ff\n      bucket 1: output:3\n"},
			story{"icmp,nw_src=10.0.0.2", "group 2"}, story{"icmp,nw_src=10.0.0.3", "group 2"}, story{"icmp,nw_src=10.0.0.4", "group 2"},
			story{"udp,tp_dst=1", "there is no port 44|table 7: priority=32768|table 8: no flow matches|port 3: unchanged"},
			story{"udp,tp_dst=2", "more passes|no frame leaves|fault: calls_too_deep"},
			story{"udp,tp_dst=4,dl_dst=02:00:00:00:00:05", "table 9: no flow matches"},
			story{"udp,tp_dst=3,tp_src=2,dl_src=02:00:00:00:00:05", "learned: add table=9,dl_dst=02:00:00:00:00:05 actions=output:2"},
			story{"udp,tp_dst=4,dl_dst=02:00:00:00:00:05", "table 9: priority=32768,dl_dst=02:00:00:00:00:05|port 2: unchanged"},
			story{"udp,tp_dst=5,nw_dst=10.0.0.1", "table 5: the state of ipv4_dst=10.0.0.1 is 7|port 2: unchanged"},
			story{"udp,tp_dst=5,nw_dst=10.0.0.2,nw_src=10.0.0.2", "table 5: the state is 0 (DEFAULT)|10.0.0.2 becomes 7|the global state becomes 0x3"},
			story{"udp,tp_dst=5,nw_dst=10.0.0.2", "the state of ipv4_dst=10.0.0.2 is 7"})

		before := s.ctl("dump-states", "--no-stats")
		contains(t, s.trace("in_port=2,udp,tp_dst=5,nw_src=10.0.0.77", "--no-p4").succeeds(), "Frame: in_port=2,", "10.0.0.77 becomes 7")
		if after := s.ctl("dump-states", "--no-stats"); after != before {
			t.Errorf("the trace changed the states to:\n%s", after)
		}
	})
}

func TestTraceCopiesWhatOpenFlowCannotAskFor(t *testing.T) {
	s := startSwitch(t, server.TargetEmbedded, func(o *server.Options) { o.LittleEndianKeys = true })
	for _, command := range []string{
		"mod-table 0 stateful", "set-scope 0 both udp_dst", "set-scope 0 second-update udp_src", "set-state udp_dst=258,state=7 --little-endian-keys",
		"mod-table 1 stateful", "set-scope 1 both ipv4_dst", "set-state table=1,ipv4_dst=0.0.0.0,state=7", "mod-table 1 stateless",
	} {
		words := strings.Fields(command)
		s.ctl(words[0], append(words[1:], "--dialect", "beba")...)
	}
	s.ctl("mod-port", "4", "down")
	s.Add("group_id=1,type=ff,bucket=watch_port:4,output:4,bucket=watch_port:3,output:3",
		"state=7,actions=exp_set_state(state=8,second_scope),goto_table:1", "state=8,actions=group:1,output:4", "table=1,state=7,actions=output:2")
	s.tells(
		story{"udp,tp_dst=258,tp_src=772", "the state of udp_dst=258 is 7|772 becomes 8|table 1: no flow matches"},
		story{"udp,tp_dst=772", "the state of udp_dst=772 is 8|port 4 is down|Result|port 3: unchanged"})
}

func TestTraceFollowsSimonsTables(t *testing.T) {
	s := startSwitch(t, server.TargetEmbedded, rig.Simon)
	s.Send(rig.PacketOut(t, "increment_table_id(INGRESS)", rig.Packet(t, "arp")))
	rig.Eventually(t, "the counter has moved", func() bool { return strings.Contains(s.ctl("dump-desc"), "simon=1,0") })
	s.Add("table=0,arp,actions=output:2", "table=1,arp,actions=output:3", "table=2,arp,actions=output:4")
	s.tells(
		story{"arp", "table 0: priority|table 1: priority|table 150: no flow matches|port 2: unchanged\n  port 3: unchanged\n"},
		story{"ip", "table 0: no flow matches|table 1: no flow matches|table 150: no flow matches|no frame leaves"})
}

func TestTraceReadsAnotherMakersSwitch(t *testing.T) {
	declared, _ := rig.Cables(t)
	s := listening{t: t, address: rig.StartOpenVSwitch(t, declared).Address}
	rig.Must(t, rig.DialWhenUp(t, s.address).Close())
	s.ctl("add-flows", writeFile(t, "rules.txt", "group_id=1,type=all,bucket=output:2\nip,actions=load:7->reg1,resubmit(,3)\ntable=3,reg1=7,actions=group:1\n"))
	p := s.trace("in_port=1,ip")
	contains(t, p.succeeds(), "table 3: priority=32768,reg1=0x7", "group 1", "port 2: unchanged")
	contains(t, p.stderr.String(), "the switch is not of2p4")
}

func withProfile(t *testing.T, name string) func(*server.Options) {
	profile, err := p4src.Load(name)
	rig.Must(t, err)
	return func(o *server.Options) { o.Profile = profile }
}

func TestTraceRunsTheOpenStateProfile(t *testing.T) {
	s := startSwitch(t, server.TargetEmbedded, withProfile(t, "openstate"))
	s.ctl("mod-table", "1", "stateful")
	s.ctl("set-scope", "1", "lookup", "ipv4_dst,udp_dst")
	s.ctl("set-scope", "1", "update", "ipv4_src,udp_src")
	s.ctl("set-state", "table=1,ipv4_dst=10.0.0.1,udp_dst=53,state=7")
	s.Add("actions=goto_table:1", "table=1,state=0,actions=set_state(9),set_flags:1/1,output:3", "table=1,state=7,actions=output:2")
	s.tells(
		story{"udp,nw_dst=10.0.0.1,tp_dst=53", "table 1: the state of ipv4_dst=10.0.0.1,udp_dst=53 is 7|table 1: priority|port 2: unchanged"},
		story{"udp,nw_src=10.0.0.2,tp_src=5", "udp_dst=0 is 0|10.0.0.2,udp_dst=5 becomes 9|the global state becomes 0x1|port 3: unchanged"},
		story{"udp,nw_dst=10.0.0.2,tp_dst=5", "10.0.0.2,udp_dst=5 is 9|table 1: no flow matches"},
		story{"arp", "table 1: the state is NULL|table 1: no flow matches"})
}

func TestTraceRunsTheKildaProfile(t *testing.T) {
	s := startSwitch(t, server.TargetEmbedded, rig.NoviFlow, withProfile(t, "kilda"))
	s.Add("group_id=1,type=all,bucket=output:2,bucket=output:3", "dl_vlan=5,actions=pop_vlan,goto_table:4", "table=4,udp_dst=9,actions=group:1")
	s.tells(
		story{"udp,dl_vlan=5,tp_dst=9", "table 0: |pop_vlan|table 4: |group 1: type=all|port 2: no dl_vlan|port 3: no dl_vlan"},
		story{"udp,dl_vlan=5,tp_dst=8", "table 4: no flow matches"},
		story{"arp", "table 0: no flow matches"})
}

// No chip is at hand, so its twin passes for it.
func TestTraceOfAChipRunsItsTwin(t *testing.T) {
	for _, twin := range []string{"kilda", "openstate", "combined"} {
		t.Run(twin, func(t *testing.T) {
			chip, err := p4src.Load("tofino-" + twin)
			if err != nil {
				t.Skip("needs the P4Info that make tofino writes:", err)
			}
			s := startSwitch(t, server.TargetEmbedded, withProfile(t, twin), func(o *server.Options) { o.Profile.Name, o.Profile.Hash = chip.Name, chip.Hash })
			s.Add("in_port=1,actions=output:2")
			p := s.trace("in_port=1,udp")
			contains(t, p.succeeds(), "table 0: priority=32768,in_port=1", "port 2: unchanged")
			contains(t, p.stderr.String(), "its software twin, "+twin+", ran instead")
		})
	}
}

func TestTraceReadsEachFormOfFrame(t *testing.T) {
	s := startSwitch(t, server.TargetEmbedded)
	s.Add("arp,actions=output:2")
	arp := rig.Packet(t, "arp")
	var capture bytes.Buffer
	writer := pcapgo.NewWriter(&capture)
	rig.Must(t, writer.WriteFileHeader(1500, layers.LinkTypeEthernet))
	rig.Must(t, writer.WritePacket(gopacket.CaptureInfo{Length: 200, CaptureLength: len(arp)}, arp))
	p := s.trace("in_port=port1", "0x"+strings.ToUpper(hex.EncodeToString(arp)), "-", "--hex")
	p.Stdin = bytes.NewReader(capture.Bytes())
	leaves := "  port 2: unchanged\n      " + hex.EncodeToString(arp)
	contains(t, p.succeeds(), "==== 1 of 2", leaves, "==== 2 of 2", leaves)
	contains(t, p.stderr.String(), "the capture cut 1 frames short")

	for want, args := range map[string][]string{
		"as in in_port=1":              {"tcp"},
		`did you mean "nw_dst"?`:       {"in_port=1,ip,nw_dts=10.0.0.1"},
		"reg0 cannot be given":         {"in_port=1,reg0=1"},
		"14 or more whole bytes":       {"in_port=1", "ffff"},
		"give only in_port":            {"in_port=1,tcp", hex.EncodeToString(arp)},
		"no such file":                 {"in_port=1", "absent.pcap"},
		"neither a pcap nor a pcapng":  {"in_port=1", writeFile(t, "text.pcap", "some text")},
		"cut.pcap: frame 1 is damaged": {"in_port=1", writeFile(t, "cut.pcap", capture.String()[:capture.Len()-9])},
		"empty.pcap holds no frames":   {"in_port=1", writeFile(t, "empty.pcap", capture.String()[:24])},
	} {
		s.trace(args...).fails(want)
	}
}

func TestTraceShowsTheTablesThatWereComposed(t *testing.T) {
	for _, name := range []string{"full", "kilda"} {
		s := startSwitch(t, server.TargetEmbedded, withProfile(t, name))
		s.Add("priority=9,in_port=1,actions=goto_table:1", "table=1,priority=8,in_port=1,dl_vlan=5,actions=pop_vlan,write_metadata:2/2,goto_table:2",
			"table=1,priority=1,actions=goto_table:4", "table=2,priority=7,metadata=2/2,actions=output:2,goto_table:3", "table=3,priority=6,actions=drop")
		s.tells(story{"ip,dl_vlan=5", "table 0: priority=9|table 1: priority=8|table 2: priority=7|to port 2|table 3: priority=6|after 1 pass"},
			story{"ip,dl_vlan=6", "table 0: priority=9|table 1: priority=1|table 4: no flow matches"})
	}
}
