package onepass

import (
	"fmt"
	"slices"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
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
	check(130, "udp", 0, 0, 0)
	check(260, "udp", 1, 0)

	l.Add("table=2,priority=65000,flags=1,actions=drop")
	l.Send(&of.FlagMod{Value: 1, Mask: 1})
	check(130, "arp", 0, 0, 0)
}
