package onepass

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	of "github.com/of2p4/of2p4/openflow"
)

const tables = 6

// fixtures has a meter that passes everything and one that passes nothing once it is drained.
var fixtures = []string{
	"meter=1,kbps,stats,band=type=drop,rate=10000000", "meter=2,pktps,burst,stats,band=type=drop,rate=1,burst_size=1",
	"group_id=1,type=all,bucket=actions=output:2,bucket=actions=push_vlan:0x8100,output:130", "group_id=2,type=indirect,bucket=actions=output:260",
}

// generator draws changes to a program. It favours what can be composed, and what just cannot.
type generator struct {
	*rand.Rand
	t        *testing.T
	hasVXLAN bool
	flows    []flow
}

type flow struct {
	table, priority int
	match, actions  string
}

func (f flow) String() string {
	return fmt.Sprintf("table=%d,priority=%d,%sactions=%s", f.table, f.priority, f.match, f.actions)
}

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) sometimes(n int, text string) string {
	if g.oneIn(n) {
		return text
	}
	return ""
}

func (g *generator) match(table int) string {
	port, vlan := fmt.Sprintf("in_port=%d,", pick(g, ports[0], ports[0], ports[2])), fmt.Sprintf("dl_vlan=%d,", 1+g.IntN(2))
	metadata := pick(g, "metadata=1/1,", "metadata=2/3,", "metadata=4/4,", "metadata=0,", "metadata=0x20000008/0xe000fff8,")
	tunnel := fmt.Sprintf("udp,udp_dst=4789,tun_id=%d,", 1+g.IntN(2))
	if !g.hasVXLAN {
		tunnel = "udp,udp_dst=4789,"
	}
	odd := pick(g, "arp,", "udp,", "dl_dst=02:00:00:00:00:01,", "vlan_tci=0/0x1000,", "vlan_tci=0x1000/0x1000,", "vlan_tci=1/1,", port+vlan+"udp,")
	switch {
	case table == 0:
		return pick(g, port, port, port, port+vlan, port+"arp,", odd, port+tunnel, metadata, "")
	case table == 1 && !g.oneIn(15):
		return pick(g, port+vlan, port+vlan, port+"vlan_tci=0/0x1000,", port+tunnel, "")
	case table == tables-1:
		return pick(g, "metadata=1/1,", "metadata=4/4,"+odd, "", "", g.sometimes(3, metadata))
	}
	return pick(g, port, port+vlan, port+metadata, port+metadata+vlan, port+tunnel, odd, "", "")
}

func (g *generator) actions(table int, match string) string {
	if table == tables-1 {
		if match == "" && !g.oneIn(6) {
			return "drop"
		}
		return pick(g, "drop", "controller", "meter:1,output:2")
	}
	tag := fmt.Sprintf("set_field:%d->vlan_vid,", 0x1001+g.IntN(2))
	metadata := g.sometimes(2, pick(g, "write_metadata:1/1,", "write_metadata:2/3,", "write_metadata:4/4,", "write_metadata:0x20000008/0xe000fff8,"))
	next := func(to int) string { return fmt.Sprintf("%sgoto_table:%d", metadata, to) }
	if table < 2 && !g.oneIn(4) || table < tables-2 && g.oneIn(5) {
		edit := pick(g, "", "", "", "push_vlan:0x88a8,"+tag, tag)
		if strings.Contains(match, "dl_vlan") && g.oneIn(2) || g.oneIn(10) {
			edit = "pop_vlan,"
		}
		return g.sometimes(10, "meter:1,") + edit + next(table+pick(g, 1, 1, 1, 2))
	}
	actions := pick(g, "", "", "meter:1,", "meter:1,", "meter:2,")
	for range g.IntN(3) {
		actions += pick(g, "pop_vlan,", tag, "push_vlan:0x8100,"+tag, "push_vlan:0x8100,", "mod_dl_dst:02:00:00:00:00:01,")
	}
	if g.hasVXLAN {
		actions += pick(g, "", "", "", "push_vxlan(eth_src=02:00:00:00:00:0a,eth_dst=02:00:00:00:00:0b,ipv4_src=1.1.1.1,ipv4_dst=2.2.2.2,udp_src=7,vni=1),", "pop_vxlan,", "pop_vxlan,push_vlan:0x8100,")
	}
	actions += pick(g, "output:2,", "output:260,", "output:2,", "in_port,", "controller,", "flood,", "group:1,", "group:2,", "output:2,output:260,", "output:9,")
	if g.oneIn(4) {
		return strings.TrimSuffix(actions, ",")
	}
	metadata = g.sometimes(3, metadata)
	return actions + next(tables-1)
}

// change draws one flow-mod. No two flows of a table have one priority, so that a packet's way is certain.
func (g *generator) change() *of.FlowMod {
	f, command, flags := flow{table: pick(g, 0, 0, 1, 1, 1, 2, 2, 2, 3, 4, 5, 5)}, of.FlowAdd, uint16(0)
	if i := g.IntN(30); i < len(g.flows) {
		f, command = g.flows[i], pick(g, of.FlowDeleteStrict, of.FlowDeleteStrict, of.FlowModifyStrict, of.FlowAdd)
		g.flows, flags = slices.Delete(g.flows, i, i+1), pick[uint16](g, 0, of.FlowResetCounts)
	} else {
		for f.match = g.match(f.table); f.priority == 0 || slices.ContainsFunc(g.flows, func(o flow) bool { return o.priority == f.priority }); {
			if f.priority = 100 + g.IntN(1000); f.match == "" && !g.oneIn(8) {
				f.priority = 1 + g.IntN(99)
			}
		}
	}
	if f.actions = g.actions(f.table, f.match); command != of.FlowDeleteStrict {
		g.flows = append(g.flows, f)
	}
	m := rig.Mod(g.t, f.String()).(*of.FlowMod)
	m.Command, m.Flags, m.OutPort, m.OutGroup = command, flags, of.PortAny, of.GroupAny
	if command != of.FlowDeleteStrict {
		m.Cookie = uint64(f.priority)
	}
	return m
}

func (g *generator) program() string {
	lines := make([]string, len(g.flows))
	for i, f := range g.flows {
		lines[i] = f.String()
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func (g *generator) withTags(frame []byte, n int) []byte {
	var tags []byte
	for range n {
		tags = binary.BigEndian.AppendUint16(append(tags, 0x81, 0), uint16(g.IntN(16)<<12|1+g.IntN(2)))
	}
	return slices.Concat(frame[:12], tags, frame[12:])
}

func (g *generator) probe() probe {
	frame := rig.Packet(g.t, pick(g, "arp", "udp,tp_dst=53", "tcp", "tcp,dl_dst=02:00:00:00:00:01"))
	if g.oneIn(4) {
		header := []byte{8, 0, 0, 0, 0, 0, byte(1 + g.IntN(2)), 0}
		frame = rig.WithPayload(rig.Packet(g.t, "udp,tp_dst=4789"), append(header, g.withTags(frame, g.IntN(2))...))
	}
	return probe{pick(g, ports[0], ports[0], ports[0], ports[2], ports[2], ports[3]), g.withTags(frame, pick(g, 0, 0, 1, 1, 2, 2, 2, 3, 4, 5))}
}
