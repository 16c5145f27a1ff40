package rig

import "fmt"

// The ports of [KildaSwitch].
const (
	KildaCustomer = 1
	KildaLinkIn   = 2
	KildaLinkOut  = 3
	KildaEgress   = 4
)

const (
	kildaOwn    = "00:00:00:00:00:01"
	kildaFar    = "00:00:00:00:00:03"
	kildaPing   = "00:26:e1:ff:ff:fe"
	kildaHello  = "00:26:e1:ff:ff:ff"
	kildaMeters = 4095
	// The first meters are the service rules'.
	kildaServiceMeters = 31
	kildaInnerTags     = 100
)

// KildaCustomerFlow is a flow of a customer's, a frame that it forwards, and the frame's ports.
type KildaCustomerFlow struct {
	Rule    string
	In, Out uint32
	// Packet has no tags; Tags are to be pushed on it, the outermost first. If VNI is not 0, that is tunnelled.
	Packet string
	Tags   []uint16
	VNI    uint32
	// Ends is set if the tunnel ends at this switch.
	Ends bool
}

// KildaSwitch returns the rules of one of OpenKilda's switches, with so many customers' flows: three fifths
// QinQ ingress on one port, and the rest transit and egress, for VLANs as far as there are any, and for VXLAN.
func KildaSwitch(customerFlows int) (rules []string, customers []KildaCustomerFlow) {
	ingress := customerFlows * 3 / 5
	for id := 1; id <= min(kildaMeters, kildaServiceMeters+ingress); id++ {
		if id <= kildaServiceMeters {
			rules = append(rules, fmt.Sprintf("meter=%d,pktps,burst,stats,band=type=drop,rate=200,burst_size=4096", id))
		} else {
			rules = append(rules, fmt.Sprintf("meter=%d,kbps,burst,stats,band=type=drop,rate=1000000,burst_size=1050000", id))
		}
	}
	rules = append(rules, kildaServiceRules()...)
	outerTag := func(outer int) string { return fmt.Sprintf("%#x/0xe000fff8", 0x20000008|outer<<4) }
	tag := func(vlan int) string { return fmt.Sprintf("set_field:%d->vlan_vid,", 0x1000|vlan) }
	const push, packet = "push_vlan:0x8100,", "tcp,dl_dst=02:00:00:00:00:0b,tp_dst=80"
	for i := range ingress {
		outer, inner := 1+i/kildaInnerTags, 1+i%kildaInnerTags
		if inner == 1 {
			rules = append(rules, fmt.Sprintf("table=1,priority=24576,in_port=1,dl_vlan=%d,actions=pop_vlan,write_metadata:%s,goto_table:2", outer, outerTag(outer)))
		}
		actions := tag(1 + i%4094)
		if i%2 == 1 {
			actions = fmt.Sprintf("pop_vlan,push_vxlan(eth_src=%s,eth_dst=%s,ipv4_src=127.0.0.1,ipv4_dst=127.0.0.2,udp_src=4500,vni=%d),", kildaOwn, kildaFar, 100000+i)
		}
		customers = append(customers, KildaCustomerFlow{
			Rule: fmt.Sprintf("table=2,priority=24586,in_port=1,metadata=%s,dl_vlan=%d,actions=meter:%d,%soutput:3,goto_table:3",
				outerTag(outer), inner, kildaServiceMeters+1+i%(kildaMeters-kildaServiceMeters), actions),
			In: KildaCustomer, Out: KildaLinkOut, Packet: packet, Tags: []uint16{uint16(outer), uint16(inner)},
		})
	}
	for i := range customerFlows - ingress {
		c := KildaCustomerFlow{In: KildaLinkIn, Out: KildaLinkOut, Packet: packet, Ends: i%2 == 1}
		match, untunnel := fmt.Sprintf("udp,udp_dst=4789,tun_id=%d", 1+i), "pop_vxlan,"+push
		if vlan := 1 + i/4*2 + i%2; i%4 < 2 && vlan < 4095 {
			match, untunnel, c.Tags = fmt.Sprint("dl_vlan=", vlan), "", []uint16{uint16(vlan)}
		} else {
			c.VNI = uint32(1 + i)
		}
		if c.Rule = "table=5,priority=24576,in_port=2," + match + ",actions=output:3"; c.Ends {
			c.Out = KildaEgress
			c.Rule = "table=4,priority=24576,in_port=2," + match + ",actions=" + untunnel + tag(1+i%kildaInnerTags) + push + tag(1+i/kildaInnerTags) + "output:4"
		}
		customers = append(customers, c)
	}
	for _, c := range customers {
		rules = append(rules, c.Rule)
	}
	return rules, customers
}

func kildaServiceRules() []string {
	const (
		own, ping, hello = "dl_dst=" + kildaOwn + ",", "dl_src=" + kildaPing + ",", "dl_dst=" + kildaHello + ","
		lldp, arp        = "metadata=0x20000001/0xe0000001,", "metadata=0x20000004/0xe0000004,"
		swap             = "swap_field(src=eth_src,dst=eth_dst),in_port"
	)
	return []string{
		"group_id=1,type=all,bucket=actions=mod_dl_dst:" + kildaOwn + ",controller,bucket=actions=set_field:61232->udp_dst,in_port",
		"table=0,priority=1,actions=drop", "table=1,priority=1,actions=goto_table:2", "table=2,priority=1,actions=drop",
		"table=3,priority=1,actions=drop", "table=4,priority=1,actions=goto_table:5", "table=5,priority=1,actions=drop",
		"priority=31768,udp," + hello + "udp_dst=61231,actions=meter:2,group:1",
		"priority=31769," + hello + "dl_src=" + kildaOwn + ",actions=drop",
		"priority=31770,udp," + hello + "dl_src=" + kildaOwn + ",udp_dst=61232,actions=" + CopyClock("rx", "packet_offset", 80) + ",controller",
		"priority=31768," + own + ping + "actions=meter:3,controller",
		"priority=31769,udp," + own + ping + "udp_src=4500,actions=meter:7,pop_vxlan,controller",
		"priority=31768,udp," + own + "udp_src=4700,actions=set_field:4701->udp_src," + swap,
		"priority=31770,udp," + own + "udp_src=4700,udp_dst=4789,actions=set_field:4702->udp_src," + swap,
		"priority=24774,in_port=1,dl_dst=01:80:c2:00:00:02,dl_type=0x8809,actions=meter:31,controller",
		"priority=24575,in_port=1,dl_type=0x88cc,actions=write_metadata:0x20000001/0xe0000001,goto_table:1",
		"priority=24575,in_port=1,arp,actions=write_metadata:0x20000004/0xe0000004,goto_table:1",
		"priority=24574,in_port=1,actions=goto_table:1",
		"priority=24575,in_port=2," + ping + "actions=goto_table:5",
		"priority=24574,in_port=2,udp," + own + "udp_src=4500,udp_dst=4789,actions=goto_table:4",
		"priority=24573,in_port=2,udp,udp_src=4500,udp_dst=4789,actions=goto_table:5",
		"priority=24573,in_port=2,udp,dl_dst=" + kildaFar + ",udp_src=4702,udp_dst=4789,tun_id=9,actions=output:3",
		"priority=24571,in_port=2,actions=goto_table:4",
		"priority=2,dl_type=0x88cc,actions=meter:13,controller", "priority=2,arp,actions=meter:19,controller",
		"table=2,priority=2," + lldp + "actions=meter:15,controller", "table=2,priority=2," + arp + "actions=meter:21,controller",
		"table=3,priority=24574," + lldp + "actions=meter:16,controller", "table=3,priority=24574," + arp + "actions=meter:22,controller",
		"table=3,priority=24575," + lldp + "ip_proto=17,udp_src=4500,udp_dst=4789,actions=meter:17,pop_vxlan,controller",
		"table=3,priority=24575," + arp + "ip_proto=17,udp_src=4501,udp_dst=4789,actions=meter:23,pop_vxlan,controller",
		"table=3,priority=24576,metadata=0x20000003/0xe0000003,actions=meter:18,controller",
		"table=3,priority=24576,metadata=0x20000006/0xe0000006,actions=meter:24,controller",
		"table=5,priority=24575,dl_type=0x88cc,actions=meter:14,controller", "table=5,priority=24575,arp,actions=meter:20,controller",
	}
}
