package openflow

import (
	"fmt"
	"strings"
	"testing"
)

// A textCase is text as typed and, if that differs, as printed.
type textCase struct{ typed, printed string }

// stockFlows mean the same to Open vSwitch.
var stockFlows = []textCase{
	{"actions=", "actions=drop"},
	{"table=1, priority=5, eth_dst=11:11:11:11:11:11 actions=resubmit(,3)", "table=1,priority=5,dl_dst=11:11:11:11:11:11 actions=resubmit(,3)"},
	{"tp_dst=80,nw_src=10.1.2.3/8,ip,tcp,in_port=1,action=2,3", "tcp,in_port=1,nw_src=10.0.0.0/8,tp_dst=80 actions=output:2,output:3"},
	{"dl_type=0x0800,nw_proto=17,tp_src=0x100/0xff00,nw_dst=10.0.0.1/255.0.255.0,actions=normal", "udp,nw_dst=10.0.0.0/255.0.255.0,tp_src=0x100/0xff00 actions=NORMAL"},
	{"nw_proto=1,nw_src=1.2.3.4,dl_type=0x806,actions=flood", "arp,arp_op=1,arp_spa=1.2.3.4 actions=FLOOD"},
	{"icmp,tp_src=3,tp_dst=010,actions=in_port", "icmp,icmp_type=3,icmp_code=8 actions=IN_PORT"},
	{"icmp6,ipv6_src=fe80::/10,ipv6_label=0x4,icmp_type=135,nd_target=::1,nd_sll=00:11:22:33:44:55 actions=LOCAL", ""},
	{"sctp6,tp_src=5 actions=ALL", ""},
	{"ip,nw_tos=8,nw_ecn=1,nw_ttl=4 actions=dec_ttl,mod_nw_ttl:9", ""},
	{"tcp,tcp_flags=+syn-ack actions=CONTROLLER:65535", ""},
	{"tcp,tcp_flags=0x12,actions=controller(max_len=64)", "tcp,tcp_flags=syn|ack actions=CONTROLLER:64"},
	{"dl_src=0:A:b:0:0:1/ff:ff:ff:0:0:0,in_port=65534,actions=output:65533", "in_port=LOCAL,dl_src=00:0a:0b:00:00:00/ff:ff:ff:00:00:00 actions=CONTROLLER:65535"},
	{"dl_vlan=5,actions=strip_vlan,mod_vlan_vid:7", "dl_vlan=5 actions=pop_vlan,push_vlan:0x8100,set_field:4103->vlan_vid"},
	{"dl_vlan=5,actions=mod_vlan_vid:7,mod_vlan_pcp:1", "dl_vlan=5 actions=set_field:4103->vlan_vid,set_field:1->vlan_pcp"},
	{"dl_vlan=0xffff,actions=mod_vlan_pcp:3", "vlan_vid=0 actions=push_vlan:0x8100,set_field:3->vlan_pcp"},
	{"dl_vlan_pcp=3,actions=drop", "vlan_vid=0x1000/0x1000,dl_vlan_pcp=3 actions=drop"},
	{"vlan_tci=0x1000/0x1000 actions=pop_vlan", ""},
	{
		"udp,actions=mod_dl_src:02:00:00:00:00:01,mod_nw_dst:1.2.3.4,mod_tp_src:4,mod_nw_tos:16,set_tunnel:5",
		"udp actions=set_field:02:00:00:00:00:01->eth_src,set_field:1.2.3.4->ip_dst,set_field:4->udp_src,set_field:4->ip_dscp,set_field:0x5->tun_id",
	},
	{"mpls,mpls_label=3,mpls_bos=1 actions=set_mpls_ttl(4),dec_mpls_ttl,pop_mpls:0x0800,push_mpls:0x8847,set_queue:1,group:2", ""},
	{"cookie=0xbeef,table=2,idle_timeout=3,hard_timeout=4,send_flow_rem,check_overlap,priority=0,metadata=0x1/0x3 " +
		"actions=meter:1,output:1,clear_actions,write_actions(output:2),write_metadata:0x1/0x3,goto_table:4", ""},
	{"reg15=2/3,xreg0=1,actions=load:5->reg1[0..3],move:reg0[1]->NXM_NX_REG1[2],output:reg0,resubmit:3,resubmit(2,3),note:00.ff.00.00.00.00,exit",
		"xreg0=0x1,reg15=0x2/0x3 actions=load:0x5->NXM_NX_REG1[0..3],move:NXM_NX_REG0[1]->NXM_NX_REG1[2],output:NXM_NX_REG0[],resubmit:3,resubmit(2,3),note:00.ff.00.00.00.00,exit"},
	{"dl_vlan=1,actions=move:in_port->reg0[0..15],move:vlan_vid->reg1[0..11]", "dl_vlan=1 actions=move:NXM_OF_IN_PORT[]->NXM_NX_REG0[0..15],move:OXM_OF_VLAN_VID[]->NXM_NX_REG1[0..11]"},
	{
		"ip,actions=learn(hard_timeout=20, send_flow_rem, eth_type=0x800, NXM_OF_VLAN_TCI[0..11], ip_dst=ip_src, ip_src=1.2.3.4, load:5->reg0, output:NXM_OF_IN_PORT[])",
		"ip actions=learn(table=1,hard_timeout=20,send_flow_rem,NXM_OF_ETH_TYPE[]=0x0800,NXM_OF_VLAN_TCI[0..11],NXM_OF_IP_DST[]=NXM_OF_IP_SRC[]," +
			"NXM_OF_IP_SRC[]=1.2.3.4,load:0x5->NXM_NX_REG0[],output:NXM_OF_IN_PORT[])",
	},
}

var otherFlows = []textCase{
	{" cookie=0x0, duration=5.2s, table=0, n_packets=1, n_bytes=60, idle_age=5, reset_counts priority=7,ip actions=drop", "reset_counts,priority=7,ip actions=drop"},
	{"PRIORITY = 0X1F, IP, NW_DST=*, \\\n  Actions= \\\r\n  Load:0XA -> REG0[], Output: 1", "priority=31,ip actions=load:0xa->NXM_NX_REG0[],output:1"},
	{"actions=set_field:0x305/0xf0f->reg1", "actions=load:0x5->NXM_NX_REG1[0..3],load:0x3->NXM_NX_REG1[8..11]"},
	{"delete", ""},
	{"delete cookie=5,out_port=2", "delete cookie=0x5/-1,out_port=2"},
	{"delete_strict table=0,priority=5,ip", ""},
	{"modify cookie=0x10/0xf0,table=1 actions=drop", ""},

	// Simon
	{
		"table=2 action=learn_learn(table=10, NXM_OF_VLAN_TCI[0..11], actions={resubmit(,3)}), resubmit(,10)",
		"table=2 actions=learn_learn(table=10,NXM_OF_VLAN_TCI[0..11],actions={resubmit(,3)}),resubmit(,10)",
	},
	{"actions=increment_table_id(EGRESS),learn_learn(table=1,use_atomic_table=EGRESS,use_atomic_cookie=1," +
		"actions={learn_delete(table=1,use_rule_table=1,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[](defer=0)),timeout_act(CONTROLLER:65535)})", ""},
	{"actions=learn_learn(reg1=5 (defer=1), actions=1,2),egress", "actions=learn_learn(table=1,NXM_NX_REG1[]=0x5(defer=1),actions={output:1,output:2}),output:65263"},

	// NoviFlow
	{"udp_src=10 actions=copy_field(src=rx_timestamp,dst=udp_payload,dst_offset=64),swap_field(src=eth_src,dst=eth_dst),pop_vxlan",
		"udp_src=10 actions=copy_field(n_bits=64,src=rx_timestamp,dst=udp_payload,dst_offset=64),swap_field(n_bits=48,src=eth_src,dst=eth_dst),pop_vxlan"},
	{"actions=push_vxlan(eth_src=02:00:00:00:00:01,eth_dst=02:00:00:00:00:02,ipv4_src=127.0.0.1,ipv4_dst=127.0.0.2,udp_src=4500,vni=7)", ""},

	// OpenState
	{"table=3,state=4,flags=1/1,actions=set_state:5,set_flags:4/5", "table=3,state=4,flags=0x1/0x1 actions=set_state(state=5,table=3),set_flags:0x4/0x5"},
	{"exp_state=0,global_state=0x1 actions=exp_set_state(state=0x100/0xff00,table=1,idle_timeout=10ms,hard_timeout=5s,hard_rollback=2,second_scope),inc_state(table=1),set_global_state:0x1", ""},
}

func testTexts[T fmt.Stringer](t *testing.T, parse func(string) (T, error), cases []textCase) {
	t.Helper()
	for _, tc := range cases {
		if tc.printed == "" {
			tc.printed = tc.typed
		}
		for _, text := range []string{tc.typed, tc.printed} {
			if got, err := parse(text); err != nil {
				t.Errorf("%s: %v", text, err)
			} else if got.String() != tc.printed {
				t.Errorf("%s\n prints as %s\n want      %s", text, got, tc.printed)
			}
		}
	}
}

func TestFlowText(t *testing.T) {
	testTexts(t, ParseFlow, stockFlows)
	testTexts(t, ParseFlow, otherFlows)
}

var stockGroups = []textCase{
	{"group_id=1,type=all", ""},
	{"group_id=1,type=all,bucket=mod_dl_dst:02:00:00:00:00:01,1,bucket=drop", "group_id=1,type=all,bucket=actions=set_field:02:00:00:00:00:01->eth_dst,output:1,bucket=actions=drop"},
	{"group_id=2 type=select bucket=weight=3,output:1 bucket=output:2", "group_id=2,type=select,bucket=weight:3,actions=output:1,bucket=actions=output:2"},
	{"group_id=3,type=fast_failover,bucket=watch_port:1,output:1,bucket=watch_group:2,actions=group:2", "group_id=3,type=ff,bucket=watch_port:1,actions=output:1,bucket=watch_group:2,actions=group:2"},
}

func TestGroupText(t *testing.T) {
	testTexts(t, ParseGroup, stockGroups)
	testTexts(t, ParseGroup, []textCase{
		{"modify group_id=7,type=random,bucket=actions=set_state(state=5,table=0),output:5", ""},
		{"delete", "delete group_id=all"},
	})
}

var stockMeters = []textCase{
	{"meter=1,kbps,burst,stats,band=type=drop,rate=100,burst_size=10", "meter=1 kbps burst stats bands=type=drop rate=100 burst_size=10"},
	{"meter=2 pktps bands=\ntype=dscp_remark rate=10 prec_level=1\ntype=drop rate=20", "meter=2 pktps bands=type=dscp_remark rate=10 prec_level=1 type=drop rate=20"},
}

func TestMeterText(t *testing.T) {
	testTexts(t, ParseMeter, stockMeters)
	testTexts(t, ParseMeter, []textCase{{"delete", "delete meter=all"}})
}

func TestFormatMessage(t *testing.T) {
	arp := append([]byte{255, 255, 255, 255, 255, 255, 2, 0, 0, 0, 0, 1, 0x81, 0, 0, 5, 8, 6}, make([]byte, 28)...)
	for want, m := range map[string]Message{
		"BARRIER_REQUEST":                                             &BarrierRequest{},
		"GROUP_MOD delete group_id=3":                                 &GroupMod{Command: GroupDelete, ID: 3},
		"ERROR OFPBMC_BAD_PREREQ: why":                                BadMatchBadPrereq.Errorf("why"),
		"PORT_STATS_REQUEST port=ANY":                                 &PortStatsRequest{PortAny},
		"SCOPE_MOD dialect=0.x table=1 scope=update fields=[eth_src]": &ScopeMod{Table: 1, Scope: ScopeUpdate, Fields: []Field{FieldEthSrc}},
		"PACKET_IN table=0 cookie=0xa reason=action total_len=46 in_port=1 (46 bytes: 02:00:00:00:00:01 > ff:ff:ff:ff:ff:ff vlan 5, type 0x0806)": &PacketIn{
			Cookie: 10, Reason: ReasonAction, TotalLen: 46, Match: Match{Exact(FieldInPort, 1)}, Data: arp,
		},
	} {
		if got := FormatMessage(m); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"prioirty=5,actions=drop":                     `unknown field "prioirty"; did you mean "priority"?`,
		"ip,nw_dts=1.1.1.1,actions=drop":              `did you mean "nw_dst"?`,
		"actions=otuput:1":                            `unknown action "otuput"; did you mean "output"?`,
		"actions=output:controler":                    `output: unknown port "controler"; did you mean "CONTROLLER"?`,
		"actions=move:NXM_OF_ETH_SCR[]->reg0":         `did you mean "NXM_OF_ETH_SRC"?`,
		"actions=learn(tabel=1)":                      `learn: unknown keyword or field "tabel"; did you mean "table"?`,
		"actions=copy_field(src=rx_time,dst=reg0)":    `"rx_timestamp"`,
		"tcp,tcp_flags=+sin,actions=drop":             `did you mean "syn"?`,
		"ip,acitons=drop":                             `did you mean "actions"?`,
		"ip,nw_dst=10.0.0.1":                          `has no "actions="`,
		"priority=65536,actions=drop":                 "priority: 65536 does not fit in 16 bits",
		"priority=1,priority=2,actions=drop":          "priority is given twice",
		"ip,nw_dst=10.0.0.256,actions=drop":           `nw_dst: "10.0.0.256" is not an IPv4 address`,
		"ip,nw_dst=10.0.0.0/33,actions=drop":          "at most 32 bits",
		"dl_vlan=4096,actions=drop":                   "does not fit in 12 bits",
		"tcp,udp,actions=drop":                        "udp contradicts tcp",
		"ip,dl_type=0x806,actions=drop":               "contradicts ip",
		"tp_dst=80,actions=drop":                      "must say tcp, udp or sctp",
		"actions=mod_tp_dst:80":                       "must say tcp, udp or sctp",
		"actions=drop,output:1":                       "drop cannot stand with other actions",
		"actions=goto_table:1,output:1":               "output must come before goto_table:1",
		"actions=drop,goto_table:1":                   "drop cannot stand with other actions",
		"actions=resubmit(,3":                         `lacks its closing ")"`,
		"actions=move:eth_src->reg0":                  "has 48 bits but NXM_NX_REG0[] has 32",
		"actions=load:1-":                             "a shell eats",
		"actions= 2   load:1->reg0, 3   load:1->reg1": "pasted line number",
		"actions=set_state(1,idle_timeout=5)":         "use exp_set_state",
		"actions=learn(reg0(defer=0))":                "can be deferred",
		"delete priority=5,ip":                        "only a strict delete",
		"ip,ct_state=+trk,actions=drop":               "ct_state is unsupported: connection tracking",
		"ip,actions=ct(commit)":                       "ct is unsupported",
		"actions=load:1->NXM_NX_TUN_IPV4_DST[]":       "NXM_NX_TUN_IPV4_DST is unsupported",
		"actions=controller(pause)":                   "pause is unsupported",
		"actions=learn(result_dst=reg0[0])":           "result_dst is unsupported",
		"packet_type=(1,0x800),actions=drop":          "is unsupported",
		"ip,ip_frag=latter,actions=drop":              `did you mean "later"?`,
		"delete ip actions=drop":                      "takes no actions",
	} {
		if _, err := ParseFlow(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n got  %v\n want %s", text, err, want)
		}
	}
}

func TestPortsByName(t *testing.T) {
	p := Parser{Ports: func() map[string]uint32 { return map[string]uint32{"s1-eth1": 1, "uplink": 9} }}
	flow, err := p.Flow(`in_port="s1-eth1" actions=output:"s1-eth1",uplink`)
	if want := "in_port=1 actions=output:1,output:9"; err != nil || flow.String() != want {
		t.Errorf("got %v, %v, want %s", flow, err, want)
	}
}
