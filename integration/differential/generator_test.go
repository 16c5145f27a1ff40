package differential

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// generator draws programs and packets, as text, from small sets of values so that rules are hit.
//
// Unless it is unbounded, it keeps clear of where Open vSwitch departs from the
// specification or has limits: it runs the action set after a miss, sees two tags
// at most, gives a pushed tag or label other initial values, and lacks PBB, copy-TTL and the extensions.
type generator struct {
	*rand.Rand
	unbounded bool
	// habits adds the words that people bring from Open vSwitch, and in10 those that only OpenFlow 1.0 has.
	habits, in10 bool
	// resizes says whether the last program can change a frame's length, after
	// which switches may count either length.
	resizes bool
}

func (g *generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }
func (g *generator) oneIn(n int) bool              { return g.IntN(n) == 0 }

func (g *generator) mac() string {
	return g.pick("02:00:00:00:00:01", "02:00:00:00:00:02", "02:00:00:00:01:01")
}
func (g *generator) ipv4() string { return g.pick("192.0.2.1", "192.0.2.129", "198.51.100.255") }
func (g *generator) ipv6() string { return g.pick("2001:db8::1", "2001:db8::ffff", "2001:db8:1::1") }
func (g *generator) port() string { return g.pick("53", "80", "65535") }
func (g *generator) vid() int     { return 10 * (1 + g.IntN(2)) }

var protocols = []string{"arp", "ip", "tcp", "udp", "sctp", "icmp", "ipv6", "tcp6", "udp6", "sctp6", "icmp6"}

// fields returns each field that a protocol has, with a value.
func (g *generator) fields(protocol string) [][2]string {
	fields := [][2]string{{"eth_src", g.mac()}, {"eth_dst", g.mac()}}
	switch {
	case protocol == "":
		return fields
	case protocol == "arp":
		return append(fields, [][2]string{{"arp_op", g.pick("1", "2")}, {"arp_spa", g.ipv4()}, {"arp_tpa", g.ipv4()}, {"arp_sha", g.mac()}, {"arp_tha", g.mac()}}...)
	case strings.HasSuffix(protocol, "6"):
		fields = append(fields, [][2]string{{"ipv6_src", g.ipv6()}, {"ipv6_dst", g.ipv6()}, {"ipv6_label", g.pick("0", "0xfffff")}}...)
	default:
		fields = append(fields, [][2]string{{"ip_src", g.ipv4()}, {"ip_dst", g.ipv4()}}...)
	}
	fields = append(fields, [][2]string{{"ip_dscp", g.pick("0", "46", "63")}, {"ip_ecn", g.pick("0", "3")}}...)
	switch transport := strings.TrimSuffix(protocol, "6"); {
	case transport == "tcp" || transport == "udp" || transport == "sctp":
		fields = append(fields, [][2]string{{transport + "_src", g.port()}, {transport + "_dst", g.port()}}...)
	case protocol == "icmp":
		fields = append(fields, [][2]string{{"icmp_type", g.pick("0", "8")}, {"icmp_code", g.pick("0", "1")}}...)
	case protocol == "icmp6":
		fields = append(fields, [][2]string{{"icmpv6_type", g.pick("128", "129")}, {"icmpv6_code", g.pick("0", "1")}}...)
	}
	return fields
}

func (g *generator) packet() string {
	words := []string{g.pick(protocols...)}
	for _, field := range g.fields(words[0]) {
		words = append(words, field[0]+"="+field[1])
	}
	if g.oneIn(3) {
		words = append(words, fmt.Sprintf("dl_vlan=%d,dl_vlan_pcp=%d", g.vid(), g.IntN(8)))
	}
	return strings.Join(words, ",")
}

var tables = []int{0, 1, 2, 3, 7, 100, 253}

const groups = 4

func (g *generator) program() (rules []string) {
	g.resizes = false
	for id := 1; id <= groups; id++ {
		kind, buckets := "all", 1+g.IntN(3)
		if g.oneIn(3) {
			kind, buckets = "indirect", 1
		} else if g.oneIn(4) {
			kind = "ff"
		} else if g.unbounded && g.oneIn(3) {
			kind = "select"
		}
		text := fmt.Sprintf("group_id=%d,type=%s", id, kind)
		for range buckets {
			if text += ",bucket="; kind == "ff" {
				text += "watch_port:" + g.pick("2", "9") + ","
			}
			text += "actions=" + strings.Join(append(g.edits("", g.IntN(3)), g.output(id-1)), ",")
		}
		rules = append(rules, text)
	}
	for i, table := range tables {
		for priority := range 2 + g.IntN(5) {
			rules = append(rules, g.flow(table, priority, tables[i+1:]))
		}
	}
	return rules
}

func (g *generator) output(groupsToChoose int) string {
	if groupsToChoose > 0 && g.oneIn(4) {
		return fmt.Sprint("group:", 1+g.IntN(groupsToChoose))
	}
	return g.pick("output:1", "output:2", "output:2", "output:3", "output:4", "output:9", "in_port", "all", "controller")
}

func (g *generator) edits(protocol string, n int) (edits []string) {
	for range n {
		fields := g.fields(protocol)
		field := fields[g.IntN(len(fields))]
		if protocol != "" && protocol != "arp" && g.oneIn(6) {
			edits = append(edits, g.pick("dec_ttl", "mod_nw_ttl:200"))
		} else {
			edits = append(edits, "set_field:"+field[1]+"->"+field[0])
		}
	}
	return edits
}

func (g *generator) flow(table, priority int, later []int) string {
	match := []string{fmt.Sprintf("table=%d,priority=%d", table, priority)}
	var protocol, tag string
	if priority > 0 {
		if !g.oneIn(4) {
			protocol = g.pick(protocols...)
			match = append(match, protocol)
		}
		if fields := g.fields(protocol); g.oneIn(2) {
			field := fields[g.IntN(len(fields))]
			match = append(match, field[0]+"="+field[1])
		}
		tag = g.pick("", "", "vlan_tci=0/0x1fff", "vlan_tci=0x1000/0x1000", fmt.Sprint("dl_vlan=", g.vid()))
		if g.habits && g.oneIn(6) {
			match = append(match, "pkt_mark=0x10/0xf0")
		}
		match = append(match, tag, g.pick("", "", "", "", "in_port=1", "metadata=1/1", "reg3=0x100/0xf00", "tun_id=5"))
	}
	var actions []string
	for range g.IntN(6) {
		actions = append(actions, g.actions(protocol, &tag, later)...)
	}
	if g.oneIn(6) {
		actions = append(actions, "clear_actions")
	}
	if g.oneIn(3) {
		set := g.edits(protocol, g.IntN(3))
		if len(set) == 0 || g.oneIn(2) {
			set = append(set, g.output(groups))
		}
		actions = append(actions, "write_actions("+strings.Join(set, ",")+")")
	}
	if g.oneIn(4) {
		actions = append(actions, g.pick("write_metadata:1/1", "write_metadata:0/1"))
	}
	if len(later) > 0 && !g.oneIn(4) {
		actions = append(actions, fmt.Sprint("goto_table:", later[g.IntN(min(3, len(later)))]))
	}
	if len(actions) == 0 {
		actions = []string{"drop"}
	}
	return strings.Join(slices.DeleteFunc(match, func(s string) bool { return s == "" }), ",") + ",actions=" + strings.Join(actions, ",")
}

// actions draws an action or a short run of them. tag is what is known of the packet's VLAN tag.
func (g *generator) actions(protocol string, tag *string, later []int) []string {
	if g.habits && g.oneIn(4) {
		return []string{g.habit(protocol, tag, later)}
	}
	switch n := g.IntN(12); {
	case n < 3:
		return []string{g.output(groups)}
	case n == 3 && *tag == "vlan_tci=0/0x1fff":
		*tag, g.resizes = "tagged", true
		return []string{"push_vlan:" + g.pick("0x8100", "0x88a8"), fmt.Sprintf("set_field:%d->vlan_vid,set_field:%d->vlan_pcp", 4096+g.vid(), g.IntN(8))}
	case n == 3 && *tag != "":
		if g.oneIn(2) {
			return []string{fmt.Sprintf("set_field:%d->vlan_vid", 4096+g.vid())}
		}
		*tag, g.resizes = "", true
		return []string{"pop_vlan"}
	case n == 4 && len(later) > 0:
		*tag = ""
		return []string{fmt.Sprintf("resubmit(%s,%d)", g.pick("", "", "1"), later[g.IntN(len(later))])}
	case n == 5:
		return []string{g.pick("load:1->NXM_NX_REG3[8..11]", "load:2->NXM_NX_REG3[8..9]", "move:NXM_OF_ETH_DST[0..11]->NXM_NX_REG3[0..11]", "set_field:5->tun_id",
			"move:NXM_OF_ETH_SRC[0..15]->NXM_OF_ETH_DST[0..15]", "move:NXM_NX_REG3[8..15]->NXM_OF_ETH_SRC[0..7]", "output:NXM_NX_REG3[8..9]")}
	case n == 6 && (protocol == "tcp" || protocol == "udp" || protocol == "ip"):
		return []string{g.pick("move:NXM_OF_IP_SRC[]->NXM_OF_IP_DST[]", "move:NXM_OF_ETH_SRC[3..9]->NXM_OF_IP_SRC[13..19]")}
	case n >= 7 && n <= 8 && g.unbounded:
		return []string{g.pick("push_vlan:0x8100", "pop_vlan", "push_mpls:0x8847", "pop_mpls:0x0800", "push_pbb:0x88e7", "pop_pbb", "copy_ttl_in", "copy_ttl_out",
			"dec_mpls_ttl", "set_field:77->mpls_label", "set_queue:3", "set_field:17->ip_proto", "set_field:0x86dd->eth_type", "pop_vxlan", "exit",
			"push_vxlan(eth_src=02:00:00:00:00:07,eth_dst=02:00:00:00:00:08,ipv4_src=127.0.0.1,ipv4_dst=127.0.0.2,udp_src=4500,vni=5)",
			"swap_field(src=eth_src,dst=eth_dst)", fmt.Sprintf("copy_field(n_bits=48,src=eth_src,dst=packet_offset,dst_offset=%d)", 8*g.IntN(100)))}
	}
	return g.edits(protocol, 1)
}

func (g *generator) habit(protocol string, tag *string, later []int) string {
	switch n := g.IntN(4); {
	case n == 0:
		inClone := *tag
		return "clone(" + strings.Join(append(g.actions(protocol, &inClone, later), g.output(groups)), ",") + ")"
	case n == 1 && g.in10:
		*tag = ""
		return g.pick("mod_vlan_vid:20", "mod_vlan_pcp:5", "strip_vlan")
	}
	return g.pick("load:1->NXM_NX_PKT_MARK[4..7]", "set_field:0->pkt_mark", "pop_queue", "mod_dl_dst:"+g.mac(), "note:01.02")
}
