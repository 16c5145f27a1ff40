package onepass

import (
	"fmt"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/p4/schema"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	of "github.com/of2p4/of2p4/openflow"
)

const firstRecirculationPort = 504 // a twin's

// rounds returns the pipes whose recirculation ports a frame crosses, and how many copies of it leave.
func (l *lab) rounds(port uint32, packet string) (pipes []uint32, outputs int) {
	trace := l.target.Trace(port, rig.Packet(l.t, packet))
	for _, pass := range trace.Passes {
		for _, replica := range pass.Copies {
			if replica.Next != 0 {
				pipes = append(pipes, replica.Port-firstRecirculationPort)
			}
		}
	}
	return pipes, len(trace.Outputs)
}

func TestAPacketGoesRoundInItsOwnPipe(t *testing.T) {
	l := newLab(t, "kilda", nil)
	l.Add("group_id=1,type=indirect,bucket=actions=output:2", "actions=mod_dl_src:02:00:00:00:00:01,goto_table:1",
		"table=1,actions=output:2,goto_table:2", "table=2,actions=group:1,output:2")
	for port, pipe := range map[uint32]uint32{1: 0, 130: 1, 260: 2} {
		if pipes, outputs := l.rounds(port, "udp"); !slices.Equal(pipes, []uint32{pipe, pipe, pipe}) || outputs != 3 {
			t.Errorf("from port %d, it crossed the pipes %v, and %d frames left", port, pipes, outputs)
		}
	}
	rig.Eventually(t, "the metric has counted them", func() bool { return l.Datapath.Status().Recirculated == 9 })
}

func TestAMeterIsExactAcrossPipes(t *testing.T) {
	const burst = 5
	l := newLab(t, "kilda", nil)
	for id := range 3 {
		l.Add(fmt.Sprintf("meter=%d,pktps,burst,stats,band=type=drop,rate=1,burst_size=%d", 1+id, burst))
	}
	l.Add("in_port=130,tcp,actions=meter:1,output:2", "in_port=130,udp,actions=meter:2,output:2", "in_port=260,udp,actions=meter:2,output:2", "arp,actions=meter:3,output:2")
	for _, c := range []struct {
		meter  uint32
		packet string
		// crosses has, for each port that feeds the meter, the pipes that its packets cross to.
		crosses map[uint32][]uint32
	}{
		{1, "tcp", map[uint32][]uint32{130: nil}},
		{2, "udp", map[uint32][]uint32{130: nil, 260: {1}}},
		{3, "arp", map[uint32][]uint32{1: nil, 130: {0}, 260: {0}}},
	} {
		passed := 0
		for range 2 * burst {
			for port, want := range c.crosses {
				pipes, outputs := l.rounds(port, c.packet)
				if passed += outputs; !slices.Equal(pipes, want) {
					t.Fatalf("%s from port %d crossed the pipes %v, want %v", c.packet, port, pipes, want)
				}
			}
		}
		stats := rig.Ask[*of.MeterStatsReply](l.Switch, &of.MeterStatsRequest{ID: c.meter}).Meters[0]
		if sent := uint64(2 * burst * len(c.crosses)); passed != burst || stats.Packets != sent || stats.Bands[0].Packets != sent-uint64(passed) {
			t.Errorf("%d of %d packets passed a burst of %d, and the meter says %+v", passed, sent, burst, stats)
		}
	}
}

func TestOnlyTablesWithStateCostACrossing(t *testing.T) {
	l := newLab(t, "openstate", nil)
	l.Add("tcp,actions=output:2", "udp,actions=goto_table:1", "arp,actions=goto_table:2", "table=2,actions=output:2",
		"table=1,priority=1,actions=set_state(state=7,table=1)", "table=1,priority=2,state=7,actions=output:2")
	source := []of.Field{of.FieldIPv4Src}
	l.Send(&of.StatefulMod{Table: 1, Stateful: true}, &of.ScopeMod{Table: 1, Scope: of.ScopeLookup, Fields: source}, &of.ScopeMod{Table: 1, Scope: of.ScopeUpdate, Fields: source})
	check := func(port uint32, packet string, outputs int, want ...uint32) {
		t.Helper()
		if pipes, left := l.rounds(port, packet); !slices.Equal(pipes, want) || left != outputs {
			t.Errorf("%s from port %d crossed the pipes %v, want %v, and %d frames left", packet, port, pipes, want, left)
		}
	}
	check(130, "tcp", 1)
	check(130, "arp", 1, 1)
	// A state that a packet of one pipe sets is there for those of another.
	home, _ := l.rounds(130, "udp")
	check(260, "udp", 1, home[0])

	l.Add("table=2,priority=65000,flags=1,actions=drop")
	l.Send(&of.FlagMod{Value: 1, Mask: 1})
	check(130, "arp", 0, 0, 0)
}

func (l *lab) keyByUDPPort() {
	port := []of.Field{of.FieldUDPDst}
	l.Send(&of.StatefulMod{Stateful: true}, &of.ScopeMod{Scope: of.ScopeLookup, Fields: port}, &of.ScopeMod{Scope: of.ScopeUpdate, Fields: port})
}

func TestStatesAreSpreadOverThePipesWithPorts(t *testing.T) {
	const keys = 300
	for _, profile := range []string{"openstate", "combined"} {
		l := newLab(t, profile, nil)
		l.keyByUDPPort()
		l.Add("priority=1,actions=set_state(7)", "priority=2,state=7,actions=output:1,output:2")
		homes, held := make([]uint32, keys), map[uint32]int{}
		for key := range homes {
			pipes, _ := l.rounds(130, fmt.Sprint("udp,tp_dst=", key))
			homes[key] = pipes[0]
			held[pipes[0]]++
		}
		if len(held) != 3 || min(held[0], held[1], held[2]) < keys/4 {
			t.Errorf("%s: the pipes hold %v", profile, held)
		}
		l.restart()
		for key, home := range homes {
			if pipes, outputs := l.rounds(260, fmt.Sprint("udp,tp_dst=", key)); !slices.Equal(pipes, []uint32{home}) || outputs != 2 {
				t.Fatalf("%s: key %d was set in pipe %d, but crossed %v, and %d frames left", profile, key, home, pipes, outputs)
			}
		}
		const defaultRecords = 1
		if listed := len(rig.Ask[*of.StateStatsReply](l.Switch, &of.StateStatsRequest{}).States); listed != keys+defaultRecords {
			t.Errorf("%s: %d records are listed", profile, listed)
		}
	}
}

// Only the first pipe has the flags, wherever a packet's state is, and whichever update of a change it meets.
func TestFlagsAreTheSameBesideEveryState(t *testing.T) {
	for _, field := range []string{"flags", "global_state"} {
		l := newLab(t, "openstate", nil)
		l.keyByUDPPort()
		l.Add("priority=1,state=0,actions=output:2")
		l.Send(&of.FlagMod{Value: 1, Mask: 1})
		longest := 0
		allPass := func() {
			for key := range 12 {
				pipes, outputs := l.rounds(130, fmt.Sprint("udp,tp_dst=", key))
				if longest = max(longest, len(pipes)); outputs != 1 {
					t.Errorf("%s: key %d crossed %v, and was dropped", field, key, pipes)
				}
			}
		}
		mod := rig.Mod(t, "priority=2,"+field+"=0/1,actions=drop").(*of.FlowMod)
		deletion := *mod
		deletion.Command = of.FlowDeleteStrict
		for _, shuffle := range []func(int, func(i, j int)){func(int, func(i, j int)) {}, func(n int, swap func(i, j int)) { swap(0, n-1) }} {
			l.watch(shuffle, allPass, mod)
			longest = 0
			allPass()
			withFlags := longest
			l.watch(shuffle, allPass, &deletion)
			longest = 0
			if allPass(); withFlags != 2 || longest != 1 {
				t.Errorf("%s: the most crossings are %d with the flow, and %d without", field, withFlags, longest)
			}
		}
	}
}

// urgentPasses counts those that have ended in the queue that a chip gives priority.
func (l *lab) urgentPasses() int64 {
	cell := schema.New(l.options.Profile.Info).Counter("urgent_passes").CounterCell(0, nil)
	stream, err := p4v1.NewP4RuntimeClient(l.ClientConnInterface).Read(l.t.Context(), &p4v1.ReadRequest{DeviceId: l.options.Session.DeviceID, Entities: []*p4v1.Entity{cell}})
	rig.Must(l.t, err)
	reply, err := stream.Recv()
	rig.Must(l.t, err)
	return reply.GetEntities()[0].GetCounterEntry().GetData().GetPacketCount()
}

func TestControlTrafficHasAQueueOfItsOwn(t *testing.T) {
	l := newLab(t, "kilda", nil)
	const twoPasses = "mod_dl_src:02:00:00:00:00:01,goto_table:1"
	l.Add("meter=1,pktps,band=type=drop,rate=200", "meter=2,kbps,band=type=drop,rate=1001",
		"udp,actions=meter:1,"+twoPasses, "tcp,actions=meter:2,"+twoPasses, "arp,actions="+twoPasses, "table=1,actions=output:2")
	check := func(port uint32, packet string, want int64) {
		t.Helper()
		before := l.urgentPasses()
		if _, outputs := l.rounds(port, packet); outputs != 1 || l.urgentPasses()-before != want {
			t.Errorf("%s from port %d: %d frames left, after %d urgent passes, want %d", packet, port, outputs, l.urgentPasses()-before, want)
		}
	}
	check(1, "arp", 0)
	check(1, "tcp", 0)
	check(1, "udp", 2)
	check(130, "udp", 2) // not on its way to the meter, where it could be one of a flood

	faster := rig.Mod(t, "meter=1,pktps,band=type=drop,rate=2000").(*of.MeterMod)
	faster.Command = of.MeterModify
	l.Send(faster)
	check(1, "udp", 0)

	before := l.urgentPasses()
	l.Send(rig.PacketOut(t, "output:table", rig.Packet(t, "arp")))
	rig.Eventually(t, "a packet-out has taken all its passes in that queue", func() bool { return l.urgentPasses() >= before+3 })
}
