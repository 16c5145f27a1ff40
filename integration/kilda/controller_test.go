package kilda

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	of "github.com/of2p4/of2p4/openflow"
)

// floodlights are OpenKilda's two connections to a switch: one manages it, and one only reads.
type floodlights struct {
	*rig.Switch
	statistics *rig.Switch

	t      *testing.T
	cookie uint64
	isTwin bool
}

func connect(t *testing.T, target string, options ...func(*server.Options)) *floodlights {
	f := &floodlights{Switch: rig.Start(t, target, append(options, rig.NoviFlow)...), t: t, cookie: 1 << 63}
	f.statistics = rig.Attach(t, f.Connect(), nil)
	for s, role := range map[*rig.Switch]of.Role{f.Switch: of.RoleEqual, f.statistics: of.RoleSlave} {
		s.Send(&of.SetConfig{MissSendLen: 0xffff})
		if config := rig.Ask[*of.GetConfigReply](s, &of.GetConfigRequest{}); config.MissSendLen != 0xffff {
			t.Errorf("miss_send_len is %#x", config.MissSendLen)
		}
		if reply := rig.Ask[*of.RoleReply](s, &of.RoleRequest{Role: role}); reply.Role != role {
			t.Fatalf("asked for role %v, and got %v", role, reply.Role)
		}
	}
	return f
}

// install sends rules as OpenKilda does: with cookies and RESET_COUNTS, the
// instructions in reverse, and either of its two values of max_len.
func (f *floodlights) install(texts ...string) (mods []of.Message) {
	for _, text := range texts {
		m := rig.Mod(f.t, text)
		if flow, ok := m.(*of.FlowMod); ok {
			f.cookie++
			flow.Cookie, flow.Flags = f.cookie, of.FlowResetCounts
			slices.Reverse(flow.Instructions)
			for _, instruction := range flow.Instructions {
				apply, _ := instruction.(of.ApplyActions)
				for i, action := range apply.Actions {
					if output, ok := action.(of.Output); ok {
						apply.Actions[i] = of.Output{Port: output.Port, MaxLen: uint16(f.cookie % 2 * 0xffff)}
					}
				}
			}
		}
		mods = append(mods, m)
	}
	f.Send(mods...)
	return mods
}

// remove deletes rules by messages that are the same but for the command.
func (f *floodlights) remove(mods []of.Message) {
	for _, m := range mods {
		switch m := m.(type) {
		case *of.FlowMod:
			m.Command, m.CookieMask = of.FlowDeleteStrict, ^uint64(0)
		case *of.GroupMod:
			m.Command = of.GroupDelete
		case *of.MeterMod:
			m.Command = of.MeterDelete
		}
	}
	slices.Reverse(mods)
	f.Send(mods...)
}

// checkEcho holds all that the switch reports, on both connections, against the bytes of some messages.
func (f *floodlights) checkEcho(mods []of.Message) {
	f.t.Helper()
	encode := func(messages []of.Message) (lines []string) {
		for _, m := range messages {
			wire, err := of.Append(nil, 0, m)
			rig.Must(f.t, err)
			lines = append(lines, fmt.Sprintf("%s %x", of.FormatMessage(m), wire))
		}
		return slices.Sorted(slices.Values(lines))
	}
	for _, s := range []*rig.Switch{f.Switch, f.statistics} {
		var held []of.Message
		for _, r := range s.Dump() {
			held = append(held, &of.FlowMod{
				Cookie: r.Cookie, Table: r.Table, Priority: r.Priority, Flags: r.Flags, IdleTimeout: r.IdleTimeout, HardTimeout: r.HardTimeout,
				Match: r.Match, Instructions: r.Instructions, BufferID: of.NoBuffer, OutPort: of.PortAny, OutGroup: of.GroupAny,
			})
		}
		for _, g := range rig.Ask[*of.GroupDescReply](s, &of.GroupDescRequest{}).Groups {
			held = append(held, &of.GroupMod{ID: g.ID, Type: g.Type, Buckets: g.Buckets})
		}
		for _, m := range rig.Ask[*of.MeterConfigReply](s, &of.MeterConfigRequest{ID: of.MeterAll}).Meters {
			held = append(held, &of.MeterMod{ID: m.ID, Flags: m.Flags, Bands: m.Bands})
		}
		if got, want := encode(held), encode(mods); !slices.Equal(got, want) {
			f.t.Fatalf("the switch reports\n%s\nand was sent\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
}

// checkCounted waits until a frame has met each rule with a later cookie.
func (f *floodlights) checkCounted(since uint64) {
	f.t.Helper()
	rig.Eventually(f.t, "each rule has counted a frame", func() bool {
		return !slices.ContainsFunc(f.statistics.Dump(), func(r of.FlowStats) bool { return r.Cookie > since && r.Packets == 0 })
	})
}

func (f *floodlights) forward(s shape) {
	f.t.Helper()
	since := time.Now()
	var got []rig.Frame
	if f.Inject(s.in.Port, s.in.Bytes); s.stamps == nil {
		got = f.Leaves(s.out...)
	} else if f.isTwin { // which has a test of its own, since it leaves the UDP checksum out
		if got = f.Collect(1); len(got) != 1 || got[0].Port != s.out[0].Port {
			f.t.Errorf("these frames left: %v", got)
		}
	} else {
		got = leavesStamped(f.t, f.Switch, s.out[0], since, s.stamps...)
	}
	if f.Embedded != nil {
		passes := len(f.Embedded.Trace(s.in.Port, slices.Clone(s.in.Bytes)).Passes)
		if f.t.Logf("%s: %d passes", s.name, passes); s.usual && passes > 1 {
			f.t.Errorf("it took %d passes", passes)
		}
	}
	for _, frame := range got {
		if in := frame.PacketIn; in != nil {
			if port, _ := in.Match.Get(of.FieldInPort); in.Cookie != f.cookie || port.Value.Lo != uint64(s.in.Port) || int(in.TotalLen) != len(in.Data) {
				f.t.Errorf("want cookie %#x, in_port %d and the whole frame in %s", f.cookie, s.in.Port, of.FormatMessage(in))
			}
		}
	}
}

func TestEveryShapeOfRule(t *testing.T) {
	t.Parallel()
	for _, profile := range []string{"full", "kilda"} {
		t.Run(profile, func(t *testing.T) {
			t.Parallel()
			tryEveryShape(t, profile)
		})
	}
}

func tryEveryShape(t *testing.T, profile string) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		f := connect(t, target, withProfile(t, profile))
		f.isTwin = profile != "full"
		common := f.install(commonRules...)
		for _, s := range slices.Concat(serviceShapes(t), probeShapes(t), ingressShapes(t), islShapes(t)) {
			t.Log(s.name)
			before := f.cookie
			mods := f.install(s.rules...)
			f.forward(s)
			// OpenKilda sends a bucket's actions in any order.
			for _, m := range mods {
				if g, ok := m.(*of.GroupMod); ok {
					for _, bucket := range g.Buckets {
						slices.Reverse(bucket.Actions)
					}
					f.Send(&of.GroupMod{Command: of.GroupModify, ID: g.ID, Type: g.Type, Buckets: g.Buckets})
					f.forward(s)
				}
			}
			f.checkCounted(before)
			f.checkEcho(slices.Concat(common, mods))
			if t.Failed() {
				t.Fatal(strings.Join(s.rules, "\n"))
			}
			f.remove(mods)
		}
		f.checkCounted(0)
		f.statistics.Leaves()
		f.statistics.Refuses(of.BadRequestIsSlave, rig.Mod(t, "actions=drop"))
		for _, request := range []of.Message{
			&of.PortStatsRequest{Port: of.PortAny}, &of.TableStatsRequest{}, &of.MeterStatsRequest{ID: of.MeterAll}, &of.GroupStatsRequest{ID: of.GroupAll},
		} {
			rig.Ask[of.Message](f.statistics, request)
		}
		f.remove(common)
		f.checkEcho(nil)
	})
}

func TestPersona(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		f := connect(t, target)
		// These are OpenKilda's own tests of the description.
		d := rig.Ask[*of.DescReply](f.Switch, &of.DescRequest{})
		if !strings.Contains(strings.ToLower(d.Manufacturer), "noviflow") || !strings.HasPrefix(d.Manufacturer, "of2p4") ||
			regexp.MustCompile(`Centec|Sonus`).MatchString(d.Manufacturer) || regexp.MustCompile(`^(WB|SM)5\d{3}-`).MatchString(d.Hardware) {
			t.Errorf("%+v does not enable copy, swap, VXLAN and groups honestly", d)
		}
		if regexp.MustCompile(`NW\d{3}\.\d+\.\d+`).MatchString(d.Software) {
			t.Errorf("software %q enables BFD", d.Software)
		}
		if features := rig.Ask[*of.FeaturesReply](f.Switch, &of.FeaturesRequest{}); features.Tables < 6 {
			t.Errorf("there are %d tables", features.Tables)
		}
		// Floodlight hangs up at an action that it cannot name.
		for _, id := range rig.Ask[*of.TableFeaturesReply](f.statistics, &of.TableFeaturesRequest{}).Tables[0].ApplyActions {
			if id.Type > of.ActionPopPBB {
				t.Errorf("table features name action %v", id)
			}
		}

		// A match implies its prerequisites, and an action needs none.
		f.checkEcho(f.install("priority=9,in_port=1,udp_src=10,actions=pop_vlan,pop_vlan,output:2", "priority=1,actions=output:3"))
		for match, port := range map[string]uint32{"udp,tp_src=10": 2, "udp6,tp_src=10": 2, "tcp,tp_src=10": 3, "udp,tp_src=11": 3, "arp": 3} {
			frame := rig.Packet(t, match)
			f.Forwards(1, frame, rig.On(port, frame))
		}
		frame := rig.Packet(t, "udp,tp_src=10")
		f.Forwards(1, tagged(frame, 1, 2, 3), rig.On(2, tagged(frame, 3)))
		f.Refuses(of.BadMatchBadPrereq, rig.Mod(t, "arp,udp_src=10,actions=drop"))

		// A port's speed is its link's bandwidth, and its state says whether it is enabled.
		port := func() of.Port { return rig.Ask[*of.PortDescReply](f.statistics, &of.PortDescRequest{}).Ports[3] }
		if p := port(); p.CurrentSpeed == 0 || p.State&of.PortStateLinkDown != 0 {
			t.Errorf("the port is %+v", p)
		}
		f.Send(&of.PortMod{Port: 4, HardwareAddr: port().HardwareAddr, Config: of.PortConfigDown, Mask: of.PortConfigDown})
		rig.Eventually(t, "the port's state is down", func() bool { return port().State&of.PortStateLinkDown != 0 })
	})
}

func TestTheDefaultPersonaNeedsPrerequisites(t *testing.T) {
	t.Parallel()
	rig.Start(t, "embedded").Refuses(of.BadMatchBadPrereq, rig.Mod(t, "udp_src=10,actions=drop"))
}

func TestSlowMeters(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		f := connect(t, target)
		mods := f.install("meter=32,kbps,burst,stats,band=type=drop,rate=1,burst_size=1", "meter=13,pktps,burst,stats,band=type=drop,rate=1,burst_size=1",
			"in_port=1,actions=meter:32,output:2", "in_port=3,actions=output:4,goto_table:3", "table=3,actions=meter:13,controller")
		f.checkEcho(mods)
		frame := datagram(t, "", 1000)
		burst := slices.Repeat([][]byte{frame}, 20)
		metered := func(id uint32) (stats of.MeterStats) {
			rig.Eventually(t, "the meter has seen the burst", func() bool {
				stats = rig.Ask[*of.MeterStatsReply](f.statistics, &of.MeterStatsRequest{ID: id}).Meters[0]
				return stats.Packets == uint64(len(burst))
			})
			if dropped := stats.Bands[0].Packets; dropped == stats.Packets || dropped < stats.Packets/2 {
				t.Errorf("meter %d dropped %d of %d frames", id, dropped, stats.Packets)
			}
			return stats
		}
		passed := func(port uint32, stats of.MeterStats) []rig.Frame {
			return slices.Repeat([]rig.Frame{rig.On(port, frame)}, int(stats.Packets-stats.Bands[0].Packets))
		}
		f.Inject(1, burst...)
		f.Leaves(passed(2, metered(32))...)

		// A later table's meter leaves alone the copy that is already out.
		f.Inject(3, burst...)
		f.Leaves(append(passed(rig.Controller, metered(13)), slices.Repeat([]rig.Frame{rig.On(4, frame)}, len(burst))...)...)

		faster := rig.Mod(t, "meter=32,kbps,burst,stats,band=type=drop,rate=100000,burst_size=105000").(*of.MeterMod)
		f.Send(&of.MeterMod{Command: of.MeterModify, ID: faster.ID, Flags: faster.Flags, Bands: faster.Bands})
		f.checkEcho(append(mods[1:], faster))
		f.Inject(1, burst...)
		f.Leaves(slices.Repeat([]rig.Frame{rig.On(2, frame)}, len(burst))...)
	})
}

func TestPacketOuts(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		f, since := connect(t, target), time.Now()
		hello := udpFrame(t, own, discovery, 61231, 61231)
		f.Send(rig.PacketOut(t, rig.CopyClock("tx", "packet_offset", 66)+",output:2", hello))
		leavesStamped(t, f.Switch, rig.On(2, hello), since, 66)
		f.Send(rig.PacketOut(t, rig.CopyClock("rx", "packet_offset", len(hello)-8)+",output:2", hello))
		leavesStamped(t, f.Switch, rig.On(2, hello), since, len(hello)-8)
		f.Send(rig.PacketOut(t, rig.CopyClock("rx", "packet_offset", len(hello)-7)+",output:2", hello))
		f.Leaves(rig.On(2, hello))

		v := tunnel{ownID, farID, 4500, 9}
		ping := rig.PacketOut(t, "output:3", v.around(udpFrame(t, pingMAC, far, 61232, 61232)))
		ping.InPort = customer
		f.Send(ping)
		f.Leaves(rig.On(3, ping.Data))
		f.Send(rig.PacketOut(t, v.push()+",output:2,pop_vxlan,swap_field(src=eth_src,dst=eth_dst),output:3", hello))
		f.Leaves(rig.On(2, v.around(hello)), rig.On(3, udpFrame(t, discovery, own, 61231, 61231)))

		// BFD, INT, the symmetric hash, and a push without addresses: each as a change to a pop's subtype.
		wire, err := of.Append(nil, 1, rig.PacketOut(t, "pop_vxlan,output:2", hello))
		rig.Must(t, err)
		for _, subtype := range []byte{2, 4, 7, 12, 13, 14, 15} {
			rig.Must(t, f.Client.SendRaw(bytes.Replace(wire, []byte{2, 0xff, 0, 0, 3}, []byte{2, 0xff, 0, 0, subtype}, 1)))
			if f.Try() == nil {
				t.Errorf("subtype %d was accepted", subtype)
			}
		}
		f.Leaves()
	})
}
