package kilda

import (
	"fmt"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
)

// The ports of the switch that has every shape of rule.
const (
	customer = 1
	west     = 2 // an ISL on which traffic arrives
	east     = 3
	probes   = 4
)

const (
	ownID, farID = 1, 3

	own, far  = "00:00:00:00:00:01", "00:00:00:00:00:03"
	serverMAC = "42:42:42:42:42:42"
	anySwitch = "00:26:e1:ff:ff:fd"
	pingMAC   = "00:26:e1:ff:ff:fe"
	discovery = "00:26:e1:ff:ff:ff"
)

// commonRules are the meters, the tables' catch-alls and the ports' rules.
var commonRules = []string{
	"meter=2,pktps,burst,stats,band=type=drop,rate=200,burst_size=4096",
	"meter=13,pktps,burst,stats,band=type=drop,rate=1,burst_size=4096",
	"meter=31,pktps,burst,stats,band=type=drop,rate=100,burst_size=100",
	"meter=2500,kbps,burst,stats,band=type=drop,rate=10000001,burst_size=10500001",
	"table=0,priority=1,actions=drop", "table=1,priority=1,actions=goto_table:2", "table=2,priority=1,actions=drop",
	"table=3,priority=1,actions=drop", "table=4,priority=1,actions=goto_table:5", "table=5,priority=1,actions=drop",
	"priority=24574,in_port=1,actions=goto_table:1",
	"priority=24571,in_port=2,actions=goto_table:4",
	"priority=24574,in_port=2,dl_dst=" + own + ",udp,udp_src=4500,udp_dst=4789,actions=goto_table:4",
	"priority=24573,in_port=2,udp,udp_src=4500,udp_dst=4789,actions=goto_table:5",
}

// shape is some of OpenKilda's rules, a frame that meets them all, and what leaves.
// A packet-in comes from the last rule.
type shape struct {
	name  string
	rules []string
	in    rig.Frame
	out   []rig.Frame
	// stamps are the offsets of timestamps in the one frame that leaves.
	stamps []int
	// usual marks the paths of ordinary customer traffic, which must take one pass.
	usual bool
}

func newShape(name string, rules []string, in rig.Frame, out ...rig.Frame) shape {
	return shape{name: name, rules: rules, in: in, out: out}
}

func (s shape) stampedAt(offsets ...int) shape { s.stamps = offsets; return s }
func (s shape) isUsual() shape                 { s.usual = true; return s }

func rules(texts ...string) []string { return texts }
func up(frame []byte) rig.Frame      { return rig.On(rig.Controller, frame) }
func setVLAN(vlan uint16) string     { return fmt.Sprintf("set_field:%d->vlan_vid,", 0x1000|vlan) }
func tag(vlan uint16) string         { return "push_vlan:0x8100," + setVLAN(vlan) }

func udpFrame(t testing.TB, from, to string, src, dst int) []byte {
	return rig.Packet(t, fmt.Sprintf("udp,dl_src=%s,dl_dst=%s,nw_src=192.168.0.1,nw_dst=192.168.1.1,tp_src=%d,tp_dst=%d", from, to, src, dst))
}

func serviceShapes(t testing.TB) []shape {
	const toController = "actions=meter:13,controller"
	var (
		hello    = udpFrame(t, far, discovery, 61231, 61231)
		ping     = udpFrame(t, pingMAC, own, 61232, 61232)
		passing  = tagged(udpFrame(t, pingMAC, far, 61232, 61232), 500)
		returned = udpFrame(t, own, discovery, 61231, 61232)
		lacp     = rig.Packet(t, "dl_src="+far+",dl_dst=01:80:c2:00:00:02,dl_type=0x8809")
		ownLACP  = rig.Packet(t, "dl_src="+own+",dl_dst=01:80:c2:00:00:02,dl_type=0x8809")
	)
	vxlanPing := tunnel{0x0026e1fffffe, ownID, 4500, 9}.around(ping)
	shapes := []shape{
		newShape("discovery", rules(
			"group_id=1,type=all,bucket=actions=mod_dl_dst:"+own+",controller,bucket=actions=set_field:61232->udp_dst,in_port",
			"priority=31768,dl_dst="+discovery+",udp,udp_dst=61231,actions=meter:2,group:1"),
			rig.On(west, hello), up(udpFrame(t, far, own, 61231, 61231)), rig.On(west, udpFrame(t, far, discovery, 61231, 61232))),
		newShape("BFD", rules("priority=31770,dl_dst="+own+",udp,udp_dst=3784,actions=local"), rig.On(west, udpFrame(t, far, own, 3784, 3784))),
		newShape("ping", rules("priority=31768,dl_src="+pingMAC+",dl_dst="+own+",actions=meter:2,controller,mod_dl_dst:"+far),
			rig.On(west, tagged(ping, 500)), up(tagged(ping, 500))),
		newShape("the switch's own discovery", rules("priority=31769,dl_src="+own+",dl_dst="+discovery+",actions=drop"), rig.On(west, returned)),
		newShape("VXLAN ping", rules("priority=31769,dl_src="+pingMAC+",dl_dst="+own+",udp,udp_src=4500,actions=meter:2,pop_vxlan,controller,mod_dl_dst:"+far),
			rig.On(west, vxlanPing), up(ping)),
		newShape("round-trip latency", rules("priority=31770,dl_src="+own+",dl_dst="+discovery+",udp,udp_dst=61232,actions="+rig.CopyClock("rx", "packet_offset", 80)+",controller"),
			rig.On(west, returned), up(returned)).stampedAt(80),
		newShape("the switch's own LACP", rules("priority=24784,dl_src="+own+",dl_dst=01:80:c2:00:00:02,dl_type=0x8809,actions=drop"), rig.On(customer, ownLACP)),
		newShape("LACP", rules("priority=24774,in_port=1,dl_dst=01:80:c2:00:00:02,dl_type=0x8809,actions=meter:31,controller"), rig.On(customer, lacp), up(lacp)),
		newShape("ping in transit", rules("priority=24575,in_port=2,dl_src="+pingMAC+",actions=goto_table:5", "table=5,priority=24576,in_port=2,dl_vlan=500,actions=output:3"),
			rig.On(west, passing), rig.On(east, passing)),
		newShape("an unknown port", nil, rig.On(east, ping)),
		newShape("an unknown VLAN on an ISL", nil, rig.On(west, passing)),
		newShape("a customer without a flow", nil, rig.On(customer, ping)),
	}
	for etherType, bit := range map[int]int{0x88cc: 1, 0x0806: 4} {
		match, noted := fmt.Sprintf("dl_type=%#x", etherType), fmt.Sprintf("%#x/%#x", 0x20000000|bit, 0xe0000000|bit)
		frame, v := rig.Packet(t, match), tunnel{ownID, farID, 4500, 9}
		input := "priority=24575,in_port=1," + match + ",actions=write_metadata:" + noted + ",goto_table:1"
		const ingress = "table=2,priority=24575,in_port=1,actions=meter:2500,"
		shapes = append(shapes,
			newShape(match+" from an unknown port", rules("priority=2,"+match+","+toController), rig.On(east, frame), up(frame)),
			newShape(match+" from an ISL", rules("table=5,priority=24575,"+match+","+toController), rig.On(west, frame), up(frame)),
			newShape(match+" in no flow", rules(input, "table=2,priority=2,metadata="+noted+","+toController), rig.On(customer, frame), up(frame)),
			newShape(match+" in a VLAN flow", rules(input, ingress+tag(500)+"output:3,goto_table:3", "table=3,priority=24574,metadata="+noted+","+toController),
				rig.On(customer, frame), rig.On(east, tagged(frame, 500)), up(tagged(frame, 500))),
			newShape(match+" in a one-switch flow", rules(input, ingress+"output:4,write_metadata:0x20000002/0xe0000002,goto_table:3",
				fmt.Sprintf("table=3,priority=24576,metadata=%#x/%#x,%s", 0x20000002|bit, 0xe0000002|bit, toController)),
				rig.On(customer, frame), rig.On(probes, frame), up(frame)),
			newShape(match+" in a VXLAN flow", rules(input, ingress+v.push()+",output:3,goto_table:3",
				"table=3,priority=24575,metadata="+noted+",ip_proto=17,udp_src=4500,udp_dst=4789,actions=meter:13,pop_vxlan,controller"),
				rig.On(customer, frame), rig.On(east, v.around(frame)), up(frame)))
	}
	return shapes
}

func probeShapes(t testing.TB) []shape {
	const (
		service = "priority=31768,udp,"
		turn    = "swap_field(src=eth_src,dst=eth_dst),in_port"
		address = "mod_dl_src:" + own + ",mod_dl_dst:" + serverMAC + ","
	)
	second := rig.CopyClock("tx", "udp_payload", 8)
	inner, home := udpFrame(t, serverMAC, far, 4700, 4700), udpFrame(t, own, serverMAC, 4701, 4700)
	haProbe := tunnel{ownID, farID, 4702, 9}.around(inner)
	shapes := []shape{
		newShape("flow RTT turn", rules(service+"dl_dst="+own+",udp_src=4700,actions=set_field:4701->udp_src,"+turn),
			rig.On(west, tagged(udpFrame(t, far, own, 4700, 4700), 500)), rig.On(west, tagged(udpFrame(t, own, far, 4701, 4700), 500))),
		newShape("VXLAN turn", rules("priority=31770,udp,dl_dst="+own+",udp_src=4700,udp_dst=4789,actions=set_field:4702->udp_src,"+turn),
			rig.On(west, tunnel{farID, ownID, 4700, 9}.around(inner)), rig.On(west, tunnel{ownID, farID, 4702, 9}.around(inner))),
		newShape("ISL RTT input", rules(service+"in_port=4,dl_dst="+own+",udp_src=10003,actions=set_field:4710->udp_src,mod_dl_dst:"+anySwitch+",output:3"),
			rig.On(probes, udpFrame(t, serverMAC, own, 10003, 58169)), rig.On(east, udpFrame(t, serverMAC, anySwitch, 4710, 58169))),
		newShape("ISL RTT turn", rules(service+"dl_dst="+anySwitch+",udp_src=4710,actions=set_field:4711->udp_src,in_port"),
			rig.On(west, udpFrame(t, serverMAC, anySwitch, 4710, 58169)), rig.On(west, udpFrame(t, serverMAC, anySwitch, 4711, 58169))),
		newShape("returning HA probe in a VLAN", rules("priority=24573,in_port=2,dl_vlan=500,dl_dst="+far+",udp,udp_src=4700,udp_dst=4700,actions=output:3"),
			rig.On(west, tagged(inner, 500)), rig.On(east, tagged(inner, 500))),
		newShape("returning HA probe in VXLAN", rules("priority=24573,in_port=2,dl_dst="+far+",udp,udp_src=4702,udp_dst=4789,tun_id=9,actions=output:3"),
			rig.On(west, haProbe), rig.On(east, haProbe)),
	}
	for push, vlans := range map[string][]uint16{"": nil, tag(42): {42}} {
		at := rig.PayloadAt + 4*len(vlans) + 8
		shapes = append(shapes,
			newShape("ISL RTT output", rules(service+"dl_dst="+anySwitch+",udp_src=4711,actions="+push+address+"output:4"),
				rig.On(east, udpFrame(t, serverMAC, anySwitch, 4711, 58169)), rig.On(probes, tagged(udpFrame(t, own, serverMAC, 4711, 58169), vlans...))),
			newShape("VLAN RTT output", rules(service+"dl_dst="+own+",udp_src=4701,udp_dst=4700,actions="+push+address+second+",output:4"),
				rig.On(east, tagged(udpFrame(t, far, own, 4701, 4700), 500)), rig.On(probes, tagged(tagged(home, 500), vlans...))).stampedAt(at+4),
			newShape("VXLAN RTT output", rules(service+"dl_dst="+own+",udp_src=4702,udp_dst=4789,actions=pop_vxlan,"+push+address+"set_field:4701->udp_src,"+second+",output:4"),
				rig.On(east, tunnel{farID, ownID, 4702, 9}.around(inner)), rig.On(probes, tagged(home, vlans...))).stampedAt(at))
	}

	input := "priority=24574,in_port=4,dl_src=" + serverMAC + ",udp,udp_src=5007,actions=set_field:4700->udp_src,set_field:4700->udp_dst," +
		rig.CopyClock("tx", "udp_payload", 0) + ",write_metadata:0x20070000/0xefff0000,goto_table:1"
	outer := "table=1,priority=24576,in_port=4,dl_vlan=100,actions=pop_vlan,write_metadata:0x20000648/0xe000fff8,goto_table:2"
	probe, v := udpFrame(t, serverMAC, far, 5007, 58168), tunnel{ownID, farID, 4700, 9}
	for _, c := range []struct {
		vlans               []uint16
		before              []string
		match, retag, untag string
	}{
		{nil, rules(input), "priority=24566,metadata=0x20070000/0xefff0000", tag(500), ""},
		{[]uint16{100}, rules(input, outer), "priority=24576,metadata=0x20070648/0xeffffff8", tag(500), ""},
		{[]uint16{100, 200}, rules(input, outer), "priority=24586,metadata=0x20070648/0xeffffff8,dl_vlan=200", setVLAN(500), "pop_vlan,"},
	} {
		with := func(actions string) []string {
			return append(slices.Clone(c.before), "table=2,in_port=4,"+c.match+",actions="+actions+"output:3")
		}
		in := rig.On(probes, tagged(probe, c.vlans...))
		shapes = append(shapes,
			newShape("VLAN probe ingress", with("mod_dl_src:"+own+","+c.retag), in, rig.On(east, tagged(udpFrame(t, own, far, 4700, 4700), 500))).stampedAt(rig.PayloadAt+4),
			newShape("VXLAN probe ingress", with(c.untag+v.push()+","), in, rig.On(east, v.around(inner))).stampedAt(vxlanBytes+rig.PayloadAt))
	}
	return shapes
}

// rewrites are the changes of tags that OpenKilda makes, by how many tags it knows the frame to have.
var rewrites = [2]map[string][]uint16{
	{"": nil, tag(11): {11}, tag(11) + tag(12): {12, 11}},
	{"": {200}, "pop_vlan,": nil, setVLAN(11): {11}, tag(11): {11, 200}, setVLAN(11) + tag(12): {12, 11}},
}

// traffic has a further tag of the customer's, which no rule may touch.
func traffic(t testing.TB) []byte {
	return tagged(rig.Packet(t, "tcp,dl_dst=02:00:00:00:00:0b,tp_dst=80"), 999)
}

func ingressShapes(t testing.TB) (shapes []shape) {
	frame, v := traffic(t), tunnel{ownID, farID, 4500, 0xfedcba}
	const (
		outer   = "table=1,priority=24576,in_port=1,dl_vlan=100,actions=pop_vlan,write_metadata:0x20000648/0xe000fff8,goto_table:2"
		counter = "table=1,priority=24566,in_port=1,dl_vlan=999,actions=goto_table:2"
		whole   = "table=2,priority=24575,in_port=1,actions="
	)
	for _, c := range []struct {
		before, match string
		vlans         []uint16
	}{
		{counter, whole, nil},
		{outer, "table=2,priority=24576,in_port=1,metadata=0x20000648/0xe000fff8,actions=", []uint16{100}},
		{outer, "table=2,priority=24586,in_port=1,metadata=0x20000648/0xe000fff8,dl_vlan=200,actions=", []uint16{100, 200}},
	} {
		for actions, vlans := range rewrites[len(c.vlans)/2] {
			in, ingress := rig.On(customer, tagged(frame, c.vlans...)), c.match+"meter:2500,"+actions
			shapes = append(shapes,
				newShape("VLAN ingress", rules(c.before, ingress+"output:3,write_metadata:0x20000002/0xe0000002,goto_table:3"), in, rig.On(east, tagged(frame, vlans...))).isUsual(),
				newShape("VXLAN ingress", rules(c.before, ingress+v.push()+",output:3,goto_table:3"), in, rig.On(east, v.around(tagged(frame, vlans...)))).isUsual())
		}
	}
	in, theirs := rig.On(customer, frame), tunnel{7, 8, 1234, 5}.around(frame)
	const mirror = "table=2,priority=24625,in_port=1,actions=meter:2500,"
	return append(shapes,
		newShape("a customer's own VXLAN", rules(whole+"meter:2500,"+v.push()+",output:3,goto_table:3"), rig.On(customer, theirs), rig.On(east, v.around(theirs))).isUsual(),
		newShape("a one-switch flow on one port", rules(whole+"meter:2500,"+tag(11)+"in_port,goto_table:3"), in, rig.On(customer, tagged(frame, 11))).isUsual(),
		newShape("loop", rules("table=2,priority=24675,in_port=1,actions="+tag(100)+"in_port"), in, rig.On(customer, tagged(frame, 100))),
		newShape("VLAN mirror, two points on one port", rules(
			"group_id=2,type=all,bucket=actions="+tag(500)+"output:3,bucket=actions="+tag(21)+"output:4,bucket=actions="+tag(22)+"output:4", mirror+tag(11)+tag(12)+"group:2,goto_table:3"),
			in, rig.On(east, tagged(frame, 500, 12, 11)), rig.On(probes, tagged(frame, 21, 12, 11)), rig.On(probes, tagged(frame, 22, 12, 11))),
		newShape("VXLAN mirror, the point on the flow's own port", rules(
			"group_id=2500,type=all,bucket=actions="+v.push()+",output:3,bucket=actions=output:3,bucket=actions=output:3", mirror+"group:2500,goto_table:3"),
			in, rig.On(east, v.around(frame)), rig.On(east, frame), rig.On(east, frame)),
		newShape("HA ingress", rules("group_id=3,type=all,bucket=actions="+tag(500)+"output:2,bucket=actions="+v.push()+",output:3", whole+"meter:2500,group:3"),
			in, rig.On(west, tagged(frame, 500)), rig.On(east, v.around(frame))))
}

func islShapes(t testing.TB) (shapes []shape) {
	frame, ending, passing := traffic(t), tunnel{farID, ownID, 4500, 0xfedcba}, tunnel{7, farID, 4500, 0xfedcba}
	const (
		inVLAN  = "priority=24576,in_port=2,dl_vlan=200,actions="
		inVXLAN = "priority=24576,in_port=2,udp,udp_dst=4789,tun_id=0xfedcba,actions="
	)
	byVLAN, byVXLAN := rig.On(west, tagged(frame, 200)), rig.On(west, ending.around(frame))
	for _, meter := range []string{"", "meter:2500,"} {
		for actions, vlans := range rewrites[1] {
			shapes = append(shapes, newShape("VLAN egress", rules("table=4,"+inVLAN+meter+actions+"output:1"), byVLAN, rig.On(customer, tagged(frame, vlans...))).isUsual())
		}
		for actions, vlans := range rewrites[0] {
			shapes = append(shapes, newShape("VXLAN egress", rules("table=4,"+inVXLAN+meter+"pop_vxlan,"+actions+"output:1"), byVXLAN, rig.On(customer, tagged(frame, vlans...))).isUsual())
		}
		shapes = append(shapes,
			newShape("VLAN transit", rules("table=5,"+inVLAN+meter+"output:3"), byVLAN, rig.On(east, byVLAN.Bytes)).isUsual(),
			newShape("VXLAN transit", rules("table=5,"+inVXLAN+meter+"output:3"), rig.On(west, passing.around(frame)), rig.On(east, passing.around(frame))).isUsual())
	}
	theirs, branch := tunnel{7, 8, 1234, 5}.around(frame), tunnel{ownID, 9, 4500, 77}
	group := func(first, second string) string {
		return "group_id=9,type=all,bucket=actions=" + first + ",bucket=actions=" + second
	}
	return append(shapes,
		newShape("a customer's own VXLAN at egress", rules("table=4,"+inVXLAN+"pop_vxlan,output:1"), rig.On(west, ending.around(theirs)), rig.On(customer, theirs)).isUsual(),
		newShape("mirror at egress", rules(group("output:1", tag(21)+"output:4"), "table=4,"+inVXLAN+"pop_vxlan,"+tag(11)+tag(12)+"group:9"),
			byVXLAN, rig.On(customer, tagged(frame, 12, 11)), rig.On(probes, tagged(frame, 21, 12, 11))),
		newShape("VLAN loop", rules("table=4,"+inVLAN+"in_port"), byVLAN, byVLAN),
		newShape("VXLAN loop", rules("table=4,"+inVXLAN+"mod_dl_src:"+own+",mod_dl_dst:"+far+",in_port"), byVXLAN, rig.On(west, tunnel{ownID, farID, 4500, 0xfedcba}.around(frame))),
		newShape("HA branch: nothing, and pop", rules(group("in_port", "pop_vlan,output:1"), "table=5,"+inVLAN+"group:9"), byVLAN, byVLAN, rig.On(customer, frame)),
		newShape("HA branch: set, and tag", rules(group(setVLAN(13)+"output:3", tag(14)+"output:3"), "table=5,"+inVLAN+setVLAN(11)+"group:9"),
			byVLAN, rig.On(east, tagged(frame, 13)), rig.On(east, tagged(frame, 14, 11))),
		newShape("HA branch: pop and push VXLAN", rules(group("pop_vlan,"+branch.push()+",output:3", "pop_vlan,"+branch.push()+",in_port"), "table=5,"+inVLAN+"group:9"),
			byVLAN, rig.On(east, branch.around(frame)), rig.On(west, branch.around(frame))),
		newShape("HA branch: set eth_dst, and pop VXLAN and tag", rules(group("mod_dl_dst:00:00:00:00:00:09,output:3", "pop_vxlan,"+tag(11)+"output:1"), "table=5,"+inVXLAN+"group:9"),
			byVXLAN, rig.On(east, tunnel{farID, 9, 4500, 0xfedcba}.around(frame)), rig.On(customer, tagged(frame, 11))),
		newShape("HA branch after a pop of VXLAN", rules(group(branch.push()+",output:3", "output:1"), "table=5,"+inVXLAN+"pop_vxlan,"+tag(11)+"group:9"),
			byVXLAN, rig.On(east, branch.around(tagged(frame, 11))), rig.On(customer, tagged(frame, 11))))
}
