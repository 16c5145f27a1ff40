package profiles

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	of "github.com/of2p4/of2p4/openflow"
)

const wholeState = math.MaxUint32

type scope = []of.Field

var fiveTuple = scope{of.FieldIPv4Src, of.FieldIPv4Dst, of.FieldIPProto, of.FieldTCPSrc, of.FieldTCPDst}

func makeStateful(s *rig.Switch, table uint8, scopes ...scope) {
	s.Send(&of.StatefulMod{Dialect: of.DialectBEBA, Table: table, Stateful: true})
	for i, fields := range scopes {
		s.Send(&of.ScopeMod{Dialect: of.DialectBEBA, Table: table, Scope: of.Scope(i), Fields: fields})
	}
}

func statesIn(s *rig.Switch, request *of.StateStatsRequest) map[string]uint32 {
	states := map[string]uint32{}
	for _, record := range rig.Ask[*of.StateStatsReply](s, request).States {
		if record.Key != nil {
			states[string(record.Key)] = record.State
		}
	}
	return states
}

func TestFirewall(t *testing.T) {
	onTwins(t, "openstate", func(t *testing.T, s *rig.Switch) {
		makeStateful(s, 3, fiveTuple, scope{of.FieldIPv4Dst, of.FieldIPv4Src, of.FieldIPProto, of.FieldTCPDst, of.FieldTCPSrc})
		s.Add("actions=goto_table:3", "table=3,tcp,in_port=1,tcp_flags=+syn-ack,actions=set_state(1,table=3),output:2",
			"table=3,tcp,in_port=1,tcp_flags=+rst-syn,actions=set_state(0,table=3),output:2", "table=3,in_port=2,state=1,actions=output:1")
		const out, back = "nw_src=10.0.0.1,nw_dst=10.0.0.2,tp_src=1000,tp_dst=80", "nw_src=10.0.0.2,nw_dst=10.0.0.1,tp_src=80,tp_dst=1000"
		syn, reset, reply := withOptions(rig.Packet(t, "tcp,tcp_flags=2,"+out), 2), rig.Packet(t, "tcp,tcp_flags=4,"+out), rig.Packet(t, "tcp,"+back)
		s.Forwards(2, reply)
		s.Forwards(1, syn, rig.On(2, syn))
		s.Inject(2, rig.Packet(t, "udp,"+back), rig.Packet(t, "tcp,"+back+"1"))
		s.Forwards(2, reply, rig.On(1, reply))
		s.Forwards(1, reset, rig.On(2, reset))
		s.Forwards(2, reply)
	})
}

// Each packet sets one bit, and on bmv2 their passes interleave.
func TestRacingWritesAreAllMade(t *testing.T) {
	const writers = 16
	onTwins(t, "openstate", func(t *testing.T, s *rig.Switch) {
		makeStateful(s, 0, scope{of.FieldEthSrc}, scope{of.FieldEthSrc})
		var frames [][]byte
		var want []rig.Frame
		for i := range writers {
			s.Add(fmt.Sprintf("udp,tp_dst=%d,actions=set_state(state=%#x/%#[2]x),set_flags:%#[2]x/%#[2]x,output:2", i, 1<<i))
			frames = append(frames, rig.Packet(t, fmt.Sprint("udp,tp_dst=", i)))
			want = append(want, rig.On(2, frames[i]))
		}
		s.Add("arp,state=0xffff,flags=0xffff,global_state=0xffff,actions=output:3")
		s.Inject(1, frames...)
		s.Leaves(want...)
		arp := rig.Packet(t, "arp")
		s.Forwards(1, arp, rig.On(3, arp))
		if flags := rig.Ask[*of.GlobalStateReply](s, &of.GlobalStateRequest{}).Value; flags != 0xffff {
			t.Errorf("the flags are %#x", flags)
		}
	})
}

func TestStateModsKeepTheirOrder(t *testing.T) {
	onTwins(t, "openstate", func(t *testing.T, s *rig.Switch) {
		makeStateful(s, 0, scope{of.FieldUDPDst}, scope{of.FieldUDPDst})
		s.Add("actions=output:2", "priority=40000,state=0x53,actions=output:3")
		var mods []of.Message
		for port := range byte(60) {
			for _, write := range [][2]uint32{{9, wholeState}, {0, wholeState}, {0x5f, 0xf0}, {0xf3, 0x0f}} {
				mods = append(mods, &of.StateMod{Key: []byte{0, port}, State: write[0], Mask: write[1]})
			}
		}
		s.Send(mods...)
		for match, port := range map[string]uint32{"udp,tp_dst=0": 3, "udp,tp_dst=59": 3, "udp,tp_dst=60": 2, "tcp,tp_dst=5": 2} {
			s.Forwards(1, rig.Packet(t, match), rig.On(port, rig.Packet(t, match)))
		}
	})
}

func TestStatesAreListedByTheControllersKeys(t *testing.T) { onTwins(t, "openstate", listStates) }

func listStates(t *testing.T, s *rig.Switch) {
	makeStateful(s, 0, fiveTuple, fiveTuple)
	makeStateful(s, 1, scope{of.FieldEthDst, of.FieldEthSrc}, scope{of.FieldEthDst, of.FieldEthSrc})
	s.Add("actions=set_state(5),set_state(6,table=1),output:2")
	frame := rig.Packet(t, "tcp,nw_src=1.2.3.4,nw_dst=5.6.7.8,tp_src=0x090a,tp_dst=0x0b0c")
	s.Forwards(1, frame, rig.On(2, frame))
	tuple := map[string]uint32{"\x01\x02\x03\x04\x05\x06\x07\x08\x06\x09\x0a\x0b\x0c": 5}
	for _, step := range []struct {
		request of.StateStatsRequest
		want    map[string]uint32
	}{
		{of.StateStatsRequest{Table: 1}, map[string]uint32{string(frame[:12]): 6}},
		{of.StateStatsRequest{Match: of.Match{of.Exact(of.FieldTCPDst, 0x090a)}}, nil},
		{of.StateStatsRequest{Match: of.Match{of.Exact(of.FieldTCPSrc, 0x090a)}, Delete: true}, tuple},
		{of.StateStatsRequest{}, nil},
	} {
		if got := statesIn(s, &step.request); !maps.Equal(got, step.want) {
			t.Errorf("%+v: got %x, want %x", step.request, got, step.want)
		}
	}
}

func TestEveryKeyHasAStateOfItsOwn(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for name, keyOf := range map[string]func(i uint32) []byte{
		"random keys": func(uint32) []byte {
			key := make([]byte, 13)
			_, _ = random.Read(key)
			return key
		},
		"one client's connections": func(i uint32) []byte {
			return []byte{10, 0, 0, 1, 10, 0, 1, byte(i >> 12), 6, 0x80 | byte(i>>8&15), byte(i), 0, 80}
		},
	} {
		t.Run(name, func(t *testing.T) { holdKeys(t, keyOf) })
	}
}

func holdKeys(t *testing.T, keyOf func(i uint32) []byte) {
	const keys = 65536
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "openstate"), searchingEveryRow)
	makeStateful(s, 0, fiveTuple, fiveTuple)
	want := map[string]uint32{}
	var mods []of.Message
	for i := range uint32(keys) {
		key := keyOf(i)
		mods, want[string(key)] = append(mods, &of.StateMod{Key: key, State: i + 1, Mask: wholeState}), i+1
	}
	s.Send(mods...)
	if got := statesIn(s, &of.StateStatsRequest{}); !maps.Equal(got, want) {
		t.Errorf("the %d keys that are held are not the %d that were set", len(got), len(want))
	}
}

func TestStatesOutliveTheAdapter(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.StartLone(t, target, func(o *server.Options) { o.Profile = load(t, "openstate") })
		makeStateful(s.Switch, 0, scope{of.FieldEthDst}, scope{of.FieldEthSrc})
		s.Add("in_port=1,actions=set_state(1),output:2", "in_port=2,state=1,actions=output:1")
		there, back := rig.Packet(t, "ip,dl_src=02:00:00:00:00:07"), rig.Packet(t, "ip,dl_dst=02:00:00:00:00:07")
		s.StopAdapter()
		s.Forwards(1, there, rig.On(2, there))
		s.StartAdapter()
		s.Forwards(2, back, rig.On(1, back))
		s.Send(&of.StateMod{Delete: true, Key: back[:6]})
		s.Forwards(2, back)
	})
}

func TestOpenStateStories(t *testing.T) {
	onTwins(t, "openstate", func(t *testing.T, s *rig.Switch) {
		makeStateful(s, 1, scope{of.FieldIPv4Src}, scope{of.FieldIPv4Src})
		tell(t, s, []story{
			{"a packet without the scope's fields has no state", []string{"actions=set_state(1,table=1),goto_table:1", "table=1,state=0/0xf0,actions=output:2", "table=1,priority=1,actions=output:3"},
				"arp", map[uint32]string{3: "arp"}},
			{"the next table sees a write, after a copy has left", []string{"actions=output:2,set_state(7,table=1),output:3,goto_table:1", "table=1,state=7,dl_vlan=3,actions=controller"},
				"ip,dl_vlan=3", map[uint32]string{2: "ip,dl_vlan=3", 3: "ip,dl_vlan=3", rig.Controller: "ip,dl_vlan=3"}},
			{"a bucket writes", []string{"group_id=1,type=all,bucket=actions=output:2,bucket=actions=set_state(8,table=1),in_port", "actions=group:1"},
				"ip", map[uint32]string{1: "ip", 2: "ip"}},
			{"and the next packet finds it", []string{"actions=goto_table:1", "table=1,state=8,actions=output:4"}, "ip", map[uint32]string{4: "ip"}},
			{"flags are as on arrival, and the global state as it is", []string{"actions=set_flags:1,goto_table:2", "table=2,flags=0,global_state=1,actions=output:2"},
				"ip", map[uint32]string{2: "ip"}},
			{"TCP's ports are not UDP's", []string{"udp_dst=80,actions=output:2", "priority=1,tcp_dst=80,actions=output:3"}, "tcp,tp_dst=80", map[uint32]string{3: "tcp,tp_dst=80"}},
		})
	})
}

func TestOpenStateRefusesWhatItLacks(t *testing.T) {
	s := rig.Start(t, server.TargetEmbedded, asChip(t, "openstate"))
	makeStateful(s, 0, fiveTuple, fiveTuple)
	for rule, code := range map[string]of.ErrorCode{
		"tcp6,actions=drop":                        of.BadMatchBadField,
		"actions=write_metadata:1":                 of.BadInstructionUnsupInst,
		"actions=write_actions(set_state(1))":      of.BadInstructionUnsupInst,
		"actions=exp_set_state(1,idle_timeout=5s)": of.BadActionBadArgument,
		"actions=push_vlan:0x8100,output:2":        of.BadActionBadType,
		"actions=mod_dl_dst:02:00:00:00:00:01":     of.BadActionBadSetType,
	} {
		s.Refuses(code, rig.Mod(t, rule))
	}
	for _, fields := range []scope{{of.FieldIPv6Src}, {of.FieldEthSrc, of.FieldIPv4Src}, {of.FieldTCPSrc, of.FieldUDPDst}, {of.FieldIPv4Src, of.FieldIPv4Src}} {
		s.Refuses(of.BadMatchBadField, &of.ScopeMod{Table: 1, Fields: fields})
	}
	s.Refuses(of.BadMatchBadField, &of.ScopeMod{Scope: of.ScopeUpdate, Fields: scope{of.FieldIPv4Src, of.FieldIPv4Dst, of.FieldTCPSrc, of.FieldTCPDst, of.FieldIPProto}})
	s.Refuses(of.OpenStateStateModFailed, &of.StateMod{Dialect: of.DialectBEBA, Key: make([]byte, 13), State: 1, Mask: wholeState, HardTimeout: 1})
	if states := statesIn(s, &of.StateStatsRequest{}); len(states) > 0 {
		t.Errorf("a refused state-mod left %x", states)
	}
}
