package faults

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/integration/internal/rig"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/target"
	of "github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4src"
)

func onBothTargets(t *testing.T, test func(t *testing.T, kind string)) {
	t.Parallel()
	rig.OnBothTargets(t, test)
}

// stream sends frames in on port 1 until stop is called, which returns how many
// were sent and how many left. It sends no more at a time than bmv2 can buffer.
func (l *lab) stream(frame []byte) (stop func() (sent, left int)) {
	var sent, left int
	var sending sync.WaitGroup
	done := make(chan struct{})
	sending.Go(func() {
		for sent == left {
			select {
			case <-done:
				return
			default:
			}
			for range 16 {
				l.Inject(1, frame)
				sent++
				time.Sleep(2 * time.Millisecond)
			}
			left += len(l.Collect(sent - left))
		}
	})
	stop = sync.OnceValues(func() (int, int) {
		close(done)
		sending.Wait()
		return sent, left + len(l.Collect(0))
	})
	l.t.Cleanup(func() { stop() })
	return stop
}

// youngest returns the least age of any flow, group or meter.
func youngest(s *rig.Switch) time.Duration {
	var ages []time.Duration
	for _, f := range s.Dump() {
		ages = append(ages, f.Duration)
	}
	for _, g := range rig.Ask[*of.GroupStatsReply](s, &of.GroupStatsRequest{ID: of.GroupAll}).Groups {
		ages = append(ages, g.Duration)
	}
	for _, m := range rig.Ask[*of.MeterStatsReply](s, &of.MeterStatsRequest{ID: of.MeterAll}).Meters {
		ages = append(ages, m.Duration)
	}
	return slices.Min(ages)
}

func TestKillsUnderTrafficLoseNothing(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		began := time.Now()
		l := newLab(t, kind).startAdapter()
		furnish(t, l.Switch)
		before, furnished := contentsOf(l.Switch), time.Now()
		frame := udp(t, 1)
		stop := l.stream(frame)
		writes := l.writesDuring(func() {
			for range 3 {
				l.killAdapter()
				l.startAdapter()
			}
		})
		sent, left := stop()
		t.Logf("%d packets were sent meanwhile", sent)
		checkSame(t, "packets forwarded", left, sent)
		if len(writes) > 0 {
			t.Errorf("the restarts wrote %v", writes)
		}
		checkSame(t, "the contents", contentsOf(l.Switch), before)
		if least, age := time.Since(furnished), youngest(l.Switch); age < least || age > time.Since(began) {
			t.Errorf("a rule that was added %v ago has the age %v", least, age)
		}

		flows := l.Dump()
		states := rig.Ask[*of.StateStatsReply](l.Switch, &of.StateStatsRequest{Table: statefulTable}).States
		checkSame(t, "the counts of the flow, the group, the meter and the state", []uint64{
			flows[slices.IndexFunc(flows, func(f of.FlowStats) bool { return f.Cookie == 0x10 })].Packets,
			rig.Ask[*of.GroupStatsReply](l.Switch, &of.GroupStatsRequest{ID: 1}).Groups[0].Packets,
			rig.Ask[*of.MeterStatsReply](l.Switch, &of.MeterStatsRequest{ID: 1}).Meters[0].Packets,
			uint64(states[slices.IndexFunc(states, func(s of.StateStats) bool { return s.Key != nil })].State),
		}, slices.Repeat([]uint64{uint64(sent)}, 4))
		checkFurnishedForwarding(t, l.Switch)
		learn(t, l.Switch, 2)
	})
}

// loseAndStray returns updates that delete a flow's entry, and add it again at another priority.
func loseAndStray(entries []*p4v1.Entity) []*p4v1.Update {
	lost := entries[slices.IndexFunc(entries, isFlow)]
	stray := proto.CloneOf(lost)
	stray.GetTableEntry().Priority += 100
	return []*p4v1.Update{{Type: p4v1.Update_DELETE, Entity: lost}, {Type: p4v1.Update_INSERT, Entity: stray}}
}

// takeOver becomes the target's primary client.
func (l *lab) takeOver(electionID uint64) (session *target.Session) {
	l.t.Helper()
	rig.Eventually(l.t, "the test is primary", func() bool {
		session, _ = target.Connect(l.t.Context(), l.conn, target.Options{DeviceID: 1, ElectionHigh: server.DefaultElectionHigh, ElectionID: electionID})
		return session != nil
	})
	l.t.Cleanup(session.Close)
	return session
}

func TestARestartWritesOnlyTheDifference(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		l := newLab(t, kind, "--tables", "simon").startAdapter()
		l.Add("table=150,udp,actions=output:2", "table=200,reg1=2,actions=mod_dl_src:02:00:00:00:00:09,output:3")
		l.killAdapter()
		session := l.takeOver(server.DefaultElectionID)
		l.tamper(loseAndStray(entriesOf(t, l.conn))...)
		session.Close()
		if writes := l.writesDuring(func() { l.startAdapter() }); len(writes) != 2 {
			t.Errorf("two entries differed, and the restart wrote %v", writes)
		}
		l.Forwards(1, udp(t, 1), rig.On(2, udp(t, 1)), rig.On(3, rig.Packet(t, "udp,tp_dst=1,dl_src=02:00:00:00:00:09")))
	})
}

func TestNewRulesDoNotInheritCounts(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		l := newLab(t, kind).startAdapter()
		rules := append(slices.Clone(everyKindOfRule[:3]), "udp,actions=meter:1,group:1")
		l.Add(rules...)
		l.Forwards(1, udp(t, 1), rig.On(2, udp(t, 1)))
		l.Reset()
		l.killAdapter() // before the counters are zeroed
		l.startAdapter().Add(rules...)
		group := rig.Ask[*of.GroupStatsReply](l.Switch, &of.GroupStatsRequest{ID: 1}).Groups[0]
		checkSame(t, "the counts", []uint64{
			l.Dump()[0].Packets, group.Packets, group.Buckets[0].Packets,
			rig.Ask[*of.MeterStatsReply](l.Switch, &of.MeterStatsRequest{ID: 1}).Meters[0].Packets,
		}, make([]uint64, 4))

		// Far more counters are asked for at once than were checked at the start.
		var meters []string
		for id := range 1000 {
			meters = append(meters, fmt.Sprintf("meter=%d,pktps,bands=type=drop,rate=9", 10+id))
		}
		l.Add(meters...)
	})
}

func TestAnEmptyTargetGetsTheSameStepsAgain(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	first := newReference(t, dir)
	// The second flow could share the first one's step, though it lies in a later slot than its own.
	first.Add("table=1,actions=mod_dl_src:02:00:00:00:00:09,output:2", "actions=mod_dl_src:02:00:00:00:00:09,output:2")
	before := census(entriesOf(t, first.conn))
	rig.Must(t, first.Close())
	checkSame(t, "the entries", census(entriesOf(t, newReference(t, dir).conn)), before)
}

func TestAFlowOutlivesAGroupThatItWouldLearn(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	stateDir := func(o *server.Options) { o.StateDir = dir }
	s := rig.Start(t, server.TargetEmbedded, stateDir)
	s.Add("group_id=1,type=indirect,bucket=actions=output:2", "actions=learn_learn(table=1,actions={group:1})")
	s.Send(&of.GroupMod{Command: of.GroupDelete, ID: 1})
	before := s.Rules()
	rig.Must(t, s.Close())
	checkSame(t, "the rules", rig.Start(t, server.TargetEmbedded, stateDir).Rules(), before)
}

// cramped is the default profile, but with room for only so many entries in some of its tables.
func cramped(t *testing.T, room int64, hasName func(string) bool) *p4src.Profile {
	full, err := p4src.Load(p4src.Default)
	rig.Must(t, err)
	profile := *full
	profile.Info = proto.CloneOf(full.Info)
	for _, table := range profile.Info.Tables {
		if hasName(table.Preamble.Name) {
			table.Size = room
		}
	}
	return &profile
}

// startWithin runs the lab's adapter in this process, so that it can have any profile.
func (l *lab) startWithin(profile *p4src.Profile, stateDir string) {
	l.t.Helper()
	running, err := server.Start(l.t.Context(), server.Options{
		DatapathID: 1, Target: l.via, Session: target.Options{DeviceID: 1}, Ports: l.declared, Profile: profile, StateDir: stateDir, Logger: rig.Logger(l.t),
	})
	rig.Must(l.t, err)
	l.killAdapter = func() { rig.Must(l.t, running.Close()) }
	l.t.Cleanup(l.killAdapter)
	client, err := running.Dial()
	rig.Must(l.t, err)
	l.control(client)
}

func TestRestartsOfAFullSwitch(t *testing.T) {
	t.Parallel()
	l := newLab(t, server.TargetEmbedded)
	profile := cramped(t, 8, func(name string) bool { return strings.HasSuffix(name, ".steps") && !strings.Contains(name, "output") })
	edit := func(n int) string { return fmt.Sprintf("dl_src=02:00:00:00:%02x:%02x", n>>8, n&0xff) }
	// Each flow needs a step of its own, and these spill over from slot to slot.
	fill := func(first int) (flows int) {
		for ; ; flows++ {
			n := first + flows
			err := l.Try(rig.Mod(t, fmt.Sprintf("udp,tp_dst=%d,actions=mod_%s,output:2", n, strings.Replace(edit(n), "=", ":", 1))))
			if errors.Is(err, of.FlowModTableFull) {
				return flows
			}
			rig.Must(t, err)
		}
	}
	check := func(first, flows int) {
		t.Helper()
		for n := first; n < first+flows; n += 7 {
			l.Forwards(1, udp(t, n), rig.On(2, rig.Packet(t, fmt.Sprintf("udp,tp_dst=%d,%s", n, edit(n)))))
		}
	}
	one, other := t.TempDir(), t.TempDir()
	l.startWithin(profile, one)
	flows := fill(1000)
	l.Send(rig.Mod(t, "delete udp,tp_dst=1000"), rig.Mod(t, "delete udp,tp_dst=1001"))
	l.killAdapter()
	if writes := l.writesDuring(func() { l.startWithin(profile, one) }); slices.ContainsFunc(writes, isNoDelete) {
		t.Errorf("the restart wrote %v", writes)
	}
	check(1002, flows-2)
	l.killAdapter()

	// The target is then full of steps that the next store has no use for.
	l.startWithin(profile, other)
	checkSame(t, "the flows that fit", fill(2000), flows)
	l.killAdapter()
	l.startWithin(profile, one)
	check(1002, flows-2)
	l.Forwards(1, udp(t, 2000))
}

func isNoDelete(u *p4v1.Update) bool { return u.Type != p4v1.Update_DELETE }
