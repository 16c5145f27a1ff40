package onepass

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/of2p4/of2p4/integration/internal/rig"
	of "github.com/of2p4/of2p4/openflow"
)

var (
	seed    = flag.Uint64("seed", 1, "of the programs")
	changes = flag.Int("changes", 400, "how many flow-mods to draw for each profile")
)

func onEachProfile(t *testing.T, test func(t *testing.T, g *generator, ours, reference *lab)) {
	for i, profile := range []string{"kilda", "faucet", "combined", "full"} {
		t.Run(profile, func(t *testing.T) {
			t.Parallel()
			ours, reference := newLab(t, profile, nil), newLab(t, profile, uncomposed)
			for _, l := range []*lab{ours, reference} {
				l.Add(fixtures...)
				for _, port := range ports { // each pipe has a bucket of its own
					l.Add(fmt.Sprintf("in_port=%d,actions=meter:2", port))
					l.run(probe{port, rig.Packet(t, "udp")})
					l.Send(&of.FlowMod{Command: of.FlowDelete, OutPort: of.PortAny, OutGroup: of.GroupAny})
				}
			}
			test(t, &generator{Rand: rand.New(rand.NewPCG(*seed, uint64(i))), t: t, hasVXLAN: profile != "faucet"}, ours, reference)
		})
	}
}

func TestComposingChangesNoFrameAndNoCount(t *testing.T) {
	onEachProfile(t, func(t *testing.T, g *generator, ours, reference *lab) {
		spared := 0
		for step := 0; step < *changes; {
			var mods []of.Message
			for range pick(g, 1, 1, 1, 5) {
				mods, step = append(mods, g.change()), step+1
			}
			ours.Send(mods...)
			reference.Send(mods...)
			for range 25 {
				p := g.probe()
				got, passes := ours.run(p)
				want, plainPasses := reference.run(p)
				if spared += plainPasses - passes; got != want || passes > plainPasses {
					t.Fatalf("step %d, %x on port %d:\n got %s in %d passes\nwant %s in %d\n%s", step, p.frame, p.port, got, passes, want, plainPasses, g.program())
				}
			}
			if g.oneIn(*changes / 6) {
				ours.restart()
			}
			if diff := cmp.Diff(ours.counts(), reference.counts()); diff != "" {
				t.Fatalf("step %d: the counts differ (-composed +uncomposed):\n%s\n%s", step, diff, g.program())
			}
		}
		if t.Logf("composing spared %d passes", spared); spared == 0 {
			t.Error("nothing was composed")
		}
	})
}

// meetsOldOrNew sends a flow-mod, and has frames meet the target after each of its updates.
func meetsOldOrNew(t *testing.T, g *generator, ours, reference *lab, probes []probe, mods ...of.Message) {
	t.Helper()
	outcomes := func() (all []string) {
		for _, p := range probes {
			outcome, _ := reference.run(p)
			all = append(all, outcome)
		}
		return all
	}
	before := outcomes()
	reference.Send(mods...)
	after := outcomes()
	var wrong string
	ours.watch(rand.New(rand.NewPCG(g.Uint64(), 0)).Shuffle, func() {
		for i, p := range probes {
			if got, _ := ours.run(p); got != before[i] && got != after[i] {
				wrong = fmt.Sprintf("%x on port %d:\n   got %s\nbefore %s\n after %s", p.frame, p.port, got, before[i], after[i])
			}
		}
	}, mods...)
	if wrong != "" {
		t.Fatalf("during %s, %s\n%s", of.FormatMessage(mods[0]), wrong, g.program())
	}
}

func TestAPacketMeetsTheOldRulesOrTheNew(t *testing.T) {
	onEachProfile(t, func(t *testing.T, g *generator, ours, reference *lab) {
		for range *changes / 2 {
			probes := make([]probe, 12)
			for i := range probes {
				probes[i] = g.probe()
			}
			meetsOldOrNew(t, g, ours, reference, probes, g.change())
		}
	})
}

// Masks come to have exact tables, take each other's, and lose them, while flows of every mask outrank each other.
func TestExactTablesChangeNoFrameAndNoCount(t *testing.T) {
	ours, reference := newLab(t, "full", hashed), newLab(t, "full", nil)
	g := &generator{Rand: rand.New(rand.NewPCG(*seed, 9)), t: t}
	shapes := []string{
		"ip,nw_dst=10.0.0.%d", "ip,nw_src=10.0.0.%d", "udp,tp_dst=%d", "ip,dl_vlan=%d", "reg3=7,udp,tp_src=%d", "in_port=1,udp6,tp_dst=%d",
	}
	sizes := []int{70, 70, 70, 70, 70, 330}
	probes := func(n int) (all []probe) {
		for range n {
			packet := fmt.Sprintf("udp,nw_dst=10.0.0.%d,nw_src=10.0.0.%d", g.IntN(150), g.IntN(150))
			packet = fmt.Sprintf("%s,dl_vlan=%d,tp_dst=%d,tp_src=%d", pick(g, packet, packet, "udp6"), 1+g.IntN(150), g.IntN(400), g.IntN(150))
			all = append(all, probe{1, rig.Packet(t, packet)})
		}
		return all
	}
	priorities := g.Perm(4000)
	add := func(match string) of.Message {
		priority := priorities[0] + 1
		priorities = priorities[1:]
		return rig.Mod(t, fmt.Sprintf("table=3,priority=%d,cookie=%[1]d,%s,actions=controller", priority, match))
	}
	both := func(mods ...of.Message) {
		ours.Send(mods...)
		reference.Send(mods...)
		for _, p := range probes(100) {
			got, _ := ours.run(p)
			if want, _ := reference.run(p); got != want {
				t.Fatalf("%x:\n got %s\nwant %s", p.frame, got, want)
			}
		}
	}
	both(rig.Mod(t, "actions=load:7->reg3[],goto_table:3"), add("udp,tp_dst=0/1"), add("ip,nw_dst=10.0.0.0/26"))
	var last []of.Message
	for shape, size := range sizes {
		var mods []of.Message
		for i := range size {
			// Some flows differ from another in priority alone.
			i -= i % 8 / 7
			mods = append(mods, add(fmt.Sprintf(shapes[shape], i+1)))
		}
		both(mods[:60]...)
		last = append(last, mods[60:]...)
	}
	both(last[:len(last)/3]...)
	ours.restart()
	if diff := cmp.Diff(ours.counts(), reference.counts()); diff != "" {
		t.Fatalf("the counts differ (-hashed +ternary):\n%s", diff)
	}
	for _, m := range last[len(last)/3:] {
		meetsOldOrNew(t, g, ours, reference, probes(3), m)
	}
	both(rig.Mod(t, "table=4,actions=drop"))
	rig.Eventually(t, "the largest mask has displaced a smaller one", func() bool { return exactFlows(ours) == 3*70+330 })
	ours.restart()
	both(&of.FlowMod{Command: of.FlowDelete, Table: 3, OutPort: of.PortAny, OutGroup: of.GroupAny, Match: rig.Mod(t, "udp6,actions=drop").(*of.FlowMod).Match})
	rig.Eventually(t, "a smaller mask has taken its place", func() bool { return exactFlows(ours) == 4*70 })
	both(rig.Mod(t, "table=4,actions=drop"))
}

func exactFlows(l *lab) (n int) {
	for _, usage := range l.Datapath.Status().Usage {
		if strings.Contains(usage.Name, ".exact_") {
			n += usage.Used
		}
	}
	return n
}

// A chip's ternary table is in two parts, and which a flow is in depends on what came before it.
func TestAFullTernaryTableRestartsWithoutAWrite(t *testing.T) {
	const capacity = 8192
	l := newLab(t, "kilda", nil)
	rule := func(i int) string { return fmt.Sprintf("priority=%d,udp,udp_dst=%d,actions=output:2", 1+i, i) }
	var rules []string
	for i := range capacity {
		rules = append(rules, rule(i))
	}
	l.Add(rules...)
	for i := 0; i < capacity; i += 500 {
		m := rig.Mod(t, rule(i)).(*of.FlowMod)
		m.Command, m.OutPort, m.OutGroup = of.FlowDeleteStrict, of.PortAny, of.GroupAny
		l.Send(m, rig.Mod(t, rule(capacity+i)))
	}
	l.Refuses(of.FlowModTableFull, rig.Mod(t, rule(0)))
	// A mask that has an exact table still has room, and its priorities count against both parts.
	l.Add("priority=6000,in_port=1,dl_vlan=5,actions=output:130")
	l.restart()
	for port, want := range map[int]uint32{1: 130, 5001: 130, 6001: 2, capacity: 2, capacity + 8000: 2} {
		if got := l.target.Trace(1, rig.Packet(t, fmt.Sprint("udp,dl_vlan=5,tp_dst=", port))).Outputs; len(got) != 1 || got[0].Port != want {
			t.Errorf("UDP port %d: got %v, want port %d", port, got, want)
		}
	}
}
