package faults

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/integration/internal/rig"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/target/faultproxy"
	of "github.com/of2p4/of2p4/openflow"
)

// everyKindOfChange returns requests that a furnished switch would accept, and that it must record.
func everyKindOfChange(t *testing.T, s *rig.Switch) []of.Message {
	return []of.Message{
		rig.Mod(t, "udp,tp_dst=9,actions=output:3"),
		rig.Mod(t, "modify udp,tp_dst=1,actions=output:3"),
		rig.Mod(t, "delete udp,tp_dst=3"),
		rig.Mod(t, "group_id=9,type=indirect,bucket=actions=output:3"),
		&of.GroupMod{Command: of.GroupDelete, ID: of.GroupAll},
		rig.Mod(t, "meter=9,pktps,bands=type=drop,rate=1"),
		&of.MeterMod{Command: of.MeterDelete, ID: of.MeterAll},
		&of.SetConfig{Flags: of.FragNormal},
		&of.TableMod{Table: 8, Config: of.TableConfigStateful},
		&of.TableFeaturesRequest{Tables: []of.TableFeatures{{Table: 7, Config: of.TableConfigStateful}}},
		&of.StatefulMod{Dialect: of.DialectOpenState, Table: statefulTable},
		&of.ScopeMod{Table: 9, Fields: []of.Field{of.FieldIPv4Dst}},
		&of.FlagMod{Value: 1, Mask: 1},
		portMod(s, 1, of.PortConfigNoRecv),
		portMod(s, 2, of.PortConfigDown),
	}
}

// everyKindOfWrite adds those that go to the data plane alone.
func everyKindOfWrite(t *testing.T, s *rig.Switch) []of.Message {
	return append(everyKindOfChange(t, s),
		&of.StateMod{Table: statefulTable, Key: []byte{10, 0, 0, 9}, State: 1, Mask: 1},
		&of.StateStatsRequest{Table: statefulTable, Delete: true},
		rig.PacketOut(t, "output:2", udp(t, 1)))
}

func TestARestartedTargetIsRefilled(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		l := newLab(t, kind)
		if kind == server.TargetEmbedded {
			l.via = l.targetAddress // for gNMI
		}
		furnish(t, l.startAdapter().Switch)
		before := contentsOf(l.Switch)
		l.killTarget()
		rig.SetUp(t, l.declared[3].Name) // as a reboot would
		l.startTarget()
		l.log.await(t, "the target restarted")
		l.log.await(t, "OpenState's states were not kept")
		checkFurnishedForwarding(t, l.Switch)
		l.Forwards(4, udp(t, 1))
		checkSame(t, "the contents", contentsOf(l.Switch), before)
		learn(t, l.Switch, 2)
	})
}

func TestNothingIsAcknowledgedWithoutTheTarget(t *testing.T) {
	for name, leave := range map[string]func(*lab) (comeBack func()){
		"away": func(l *lab) func() {
			l.killTarget()
			return l.startTarget
		},
		"another primary": func(l *lab) func() { return l.takeOver(server.DefaultElectionID + 1).Close },
	} {
		t.Run(name, func(t *testing.T) {
			onBothTargets(t, func(t *testing.T, kind string) {
				l := newLab(t, kind).startAdapter()
				furnish(t, l.Switch)
				before, rules, writes := contentsOf(l.Switch), l.Rules(), everyKindOfWrite(t, l.Switch)
				comeBack := leave(l)
				l.log.await(t, "lost the target")
				for _, m := range writes {
					_, err := l.Client.Send(m)
					rig.Must(t, err)
				}
				rig.Ask[*of.EchoReply](l.Switch, &of.EchoRequest{})
				refusals, err := l.Client.Barrier(t.Context())
				rig.Must(t, err)
				checkSame(t, "the refusals", len(refusals), len(writes))
				checkSame(t, "the rules", l.Rules(), rules)
				checkSame(t, "a count that cannot be read", l.Dump()[0].Packets, math.MaxUint64)

				comeBack()
				l.settle()
				checkSame(t, "the contents", contentsOf(l.Switch), before)
				checkFurnishedForwarding(t, l.Switch)
				l.killAdapter()
				checkSame(t, "the contents after a restart", contentsOf(l.startAdapter().Switch), before)
			})
		})
	}
}

func TestAChangeIsEnforcedOrRefused(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		l := newLab(t, kind).startAdapter()
		l.Add("udp,actions=output:2")
		before := l.Rules()
		for _, c := range []struct {
			faults faultproxy.Faults
			want   of.ErrorCode
		}{
			{faultproxy.Faults{LoseAnswer: 1}, of.FlowModUnknown},
			{faultproxy.Faults{Cut: 1}, of.FlowModUnknown},
			{faultproxy.Faults{FailUpdate: 1}, of.FlowModTableFull},
		} {
			l.proxy.SetFaults(c.faults)
			l.Refuses(c.want, rig.Mod(t, "udp,actions=drop"))
			l.proxy.SetFaults(faultproxy.Faults{})
			l.settle()
			checkSame(t, "the rules", l.Rules(), before)
			l.Forwards(1, udp(t, 1), rig.On(2, udp(t, 1)))
		}

		// An answer that is lost only now and then costs the controller nothing.
		l.proxy.SetFaults(faultproxy.Faults{LoseAnswer: 0.04})
		for port, lost := 1, l.proxy.Counts().LostAnswers; l.proxy.Counts().LostAnswers < lost+2; port++ {
			l.Add(fmt.Sprintf("priority=40000,udp,tp_dst=%d,actions=output:3", port))
			l.Forwards(1, udp(t, port), rig.On(3, udp(t, port)))
		}
	})
}

func TestAnEntryInTheWayDoesNotFailAChange(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		l := newLab(t, kind).startAdapter()
		l.Add("priority=1,udp,actions=output:2")
		l.tamper(loseAndStray(entriesOf(t, l.conn))...)
		l.Add("priority=101,udp,actions=output:3")
		l.Forwards(1, udp(t, 1), rig.On(3, udp(t, 1)))
		l.Send(rig.Mod(t, "delete_strict priority=101,udp"))
		l.Forwards(1, udp(t, 1), rig.On(2, udp(t, 1)))
		if err := l.Try(rig.Mod(t, "priority=1,udp,check_overlap,actions=drop")); !errors.Is(err, of.FlowModOverlap) {
			t.Errorf("got %v, want the first flow to be there", err)
		}
	})
}

func TestTheAuditRepairsAndCounts(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		l := newLab(t, kind, "--audit-interval", "300ms").startAdapter()
		furnish(t, l.Switch)
		l.Add("udp,tp_dst=9,actions=output:2")
		entries, meter := entriesOf(t, l.conn), fullSchema().Meter("byte_meters").MeterCell(1, &p4v1.MeterConfig{})

		// One entry goes from each table, a flow leads nowhere, and a meter passes nothing.
		updates := append(loseAndStray(entries), &p4v1.Update{Type: p4v1.Update_MODIFY, Entity: meter})
		hit := map[string]bool{}
		for _, e := range slices.Backward(entries) {
			if hit[tableOf(e)] || e == updates[0].Entity {
				continue
			}
			hit[tableOf(e)] = true
			update := &p4v1.Update{Type: p4v1.Update_DELETE, Entity: proto.CloneOf(e)}
			if isFlow(e) {
				update.Type = p4v1.Update_MODIFY
				update.Entity.GetTableEntry().GetAction().GetAction().Params[1].Value = []byte{0}
			}
			updates = append(updates, update)
		}
		l.tamper(updates...)
		repairs := func() (n int) {
			for _, line := range l.log.find("repaired entries") {
				n += line.Entries
			}
			return n
		}
		rig.Eventually(t, "all is repaired", func() bool { return repairs() >= len(updates) })
		checkFurnishedForwarding(t, l.Switch)
		checkSame(t, "the entries", census(entriesOf(t, l.conn)), census(entries))
		checkSame(t, "the repairs", repairs(), len(updates))
	})
}
