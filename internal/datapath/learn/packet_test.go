package learn_test

import (
	"strings"
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/learn"
	of "github.com/of2p4/of2p4/openflow"
)

func packet(t *testing.T, text string) *learn.Packet {
	t.Helper()
	match, err := of.ParseMatch(text)
	if err != nil {
		t.Fatal(err)
	}
	var p learn.Packet
	for _, mf := range match {
		p.Write(mf.Field.Whole(), mf.Value)
	}
	return &p
}

// run returns the flow-mod that one action makes of a packet.
func run(t *testing.T, p *learn.Packet, action of.Action) *of.FlowMod {
	t.Helper()
	switch a := action.(type) {
	case of.Learn:
		return p.Flow(a, nil)
	case of.LearnLearn:
		return p.Flow(a.Learn, a.Actions)
	}
	return p.Deletion(action.(of.LearnDelete))
}

func parseAction(t *testing.T, text string) of.Action {
	t.Helper()
	actions, err := of.ParseActions(text)
	if err != nil {
		t.Fatal(err)
	}
	return actions[0]
}

// meaning leaves out how a flow-mod's match is spelled.
func meaning(t *testing.T, m *of.FlowMod) string {
	t.Helper()
	match, err := m.Check(of.Options{Lenient: true})
	if err != nil {
		t.Fatalf("%s: %v", of.FormatMessage(m), err)
	}
	normalized := *m
	normalized.Match = match
	return of.FormatMessage(&normalized)
}

func TestLearnedFlows(t *testing.T) {
	const tcp = "tcp,in_port=3,dl_src=02:00:00:00:00:0a,dl_vlan=5,dl_vlan_pcp=6,nw_src=10.1.2.3,tp_src=80"
	for _, c := range []struct{ packet, action, flow string }{
		{tcp, "learn()", "table=1,actions=drop"},
		{tcp, "learn(table=9,priority=7,cookie=8,idle_timeout=1,hard_timeout=2,send_flow_rem,eth_dst=eth_src,output:NXM_OF_IN_PORT[])",
			"table=9,priority=7,cookie=8,idle_timeout=1,hard_timeout=2,send_flow_rem,dl_dst=02:00:00:00:00:0a,actions=output:3"},
		{tcp, "learn(eth_type=0x800,ip_proto=6,ipv4_dst[0..15]=ipv4_src[16..31],ipv4_dst[24..31]=9,tcp_dst=tcp_src)", "table=1,tcp,nw_dst=9.0.10.1/255.0.255.255,tp_dst=80,actions=drop"},
		{tcp, "learn(vlan_tci[0..11])", "table=1,vlan_tci=5/0xfff,actions=drop"},
		{tcp, "learn(vlan_tci)", "table=1,dl_vlan=5,dl_vlan_pcp=6,actions=drop"},
		{tcp, "learn(vlan_tci[13..15])", "table=1,vlan_tci=0xc000/0xe000,actions=drop"},
		{"ip", "learn(vlan_tci)", "table=1,vlan_tci=0,actions=drop"},
		{tcp, "learn(fin_idle_timeout=3,load:tcp_src->reg2[8..23],load:1->metadata)", "table=1,actions=fin_timeout(idle_timeout=3),load:80->reg2[8..23],load:1->metadata"},
		{"in_port=controller", "learn(NXM_OF_IN_PORT[],output:NXM_OF_IN_PORT[])", "table=1,in_port=controller,actions=drop"},
		{"reg0=0xfffb", "learn(output:reg0[0..15],output:reg1)", "table=1,actions=flood"},
		{tcp, "learn_learn(load:1->reg0,actions={output:2,learn(eth_src)})", "table=1,actions=load:1->reg0,output:2,learn(eth_src)"},
		{tcp, "learn_learn(eth_src(defer=5))", "table=1,dl_src=02:00:00:00:00:0a,actions=drop"},
		{tcp, "learn_learn(actions={learn_learn(reg0[0..7]=ipv4_src[8..15](defer=0),eth_src(defer=1),eth_dst)})",
			"table=1,actions=learn_learn(reg0[0..7]=2,eth_src(defer=0),eth_dst)"},
		{tcp, "learn_learn(actions={learn_learn(output:in_port(defer=0),actions={timeout_act(learn_delete(eth_src(defer=0)))})})",
			"table=1,actions=learn_learn(actions={output:3,timeout_act(learn_delete(eth_src=02:00:00:00:00:0a))})"},
	} {
		want, err := of.ParseFlow(c.flow)
		if err != nil {
			t.Fatal(err)
		}
		action := parseAction(t, c.action)
		before := of.FormatActions([]of.Action{action})
		if got, want := meaning(t, run(t, packet(t, c.packet), action)), meaning(t, want); got != want {
			t.Errorf("%s\n got %s\nwant %s", c.action, got, want)
		}
		if after := of.FormatActions([]of.Action{action}); after != before {
			t.Errorf("%s became %s for the next packet", before, after)
		}
	}
}

func TestDeletions(t *testing.T) {
	p := packet(t, "dl_src=02:00:00:00:00:0a")
	loose, strict := run(t, p, parseAction(t, "learn_delete(table=4,eth_dst=eth_src)")), run(t, p, parseAction(t, "learn_delete(priority=5,cookie=6)"))
	if loose.Command != of.FlowDelete || loose.Table != 4 || loose.CookieMask != 0 || !strings.Contains(loose.Match.String(), "dst=02:00:00:00:00:0a") {
		t.Errorf("got %s", of.FormatMessage(loose))
	}
	if strict.Command != of.FlowDeleteStrict || strict.Priority != 5 || strict.Cookie != 6 || strict.CookieMask != 6 || strict.OutPort != of.PortAny {
		t.Errorf("got %s", of.FormatMessage(strict))
	}
}

func TestEndsConnection(t *testing.T) {
	for text, want := range map[string]bool{"tcp,tcp_flags=fin|ack": true, "tcp,tcp_flags=rst": true, "tcp,tcp_flags=syn|ack": false, "udp": false} {
		if packet(t, text).EndsConnection() != want {
			t.Errorf("%s: want %v", text, want)
		}
	}
}
