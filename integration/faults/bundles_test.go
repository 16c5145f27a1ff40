package faults

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/internal/target/faultproxy"
	of "github.com/of2p4/of2p4/openflow"
)

// The adapter is killed as the target gets each of a bundle's writes in turn, and at last when it has answered.
func TestABundleIsWholeAfterAKill(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		const flows = 300
		l := newLab(t, kind).startAdapter()
		// Each generation has flows, a group and a port of its own.
		bundle := func(generation int) (messages []of.Message) {
			messages = []of.Message{
				&of.GroupMod{Command: of.GroupDelete, ID: of.GroupAll},
				rig.Mod(t, fmt.Sprintf("group_id=%d,type=all,bucket=actions=output:%d", generation, 2+generation%2)),
			}
			for port := 1; port <= flows; port++ {
				messages = append(messages, rig.Mod(t, fmt.Sprintf("cookie=%d,priority=%[1]d,udp,tp_dst=%d,actions=group:%[1]d", generation, port)))
			}
			return messages
		}
		_, _, err := l.Client.Bundle(t.Context(), bundle(1))
		rig.Must(t, err)
		held := 1
		for fatalWrite, answered := 1, false; !answered; fatalWrite++ {
			writes, adapter := 0, l.adapter.Process
			l.proxy.Record(func(*p4v1.WriteRequest) {
				if writes++; writes == fatalWrite {
					_ = adapter.Kill()
					time.Sleep(20 * time.Millisecond)
				}
			})
			_, refusals, err := l.Client.Bundle(t.Context(), bundle(held+1))
			l.proxy.Record(nil)
			if answered = err == nil; len(refusals) > 0 {
				t.Fatal(refusals[0].Err)
			}
			l.killAdapter()
			l.startAdapter()

			dump := l.Dump()
			if len(dump) != flows || answered && dump[0].Priority == uint16(held) {
				t.Fatalf("killed at write %d, it has %d flows; the bundle was answered: %v", fatalWrite, len(dump), answered)
			}
			held = int(dump[0].Priority)
			for _, flow := range dump {
				checkSame(t, "a flow's generation", int(flow.Priority), held)
			}
			for _, port := range []int{1, flows} {
				l.Forwards(1, udp(t, port), rig.On(uint32(2+held%2), udp(t, port)))
			}
		}
	})
}

func TestABundleThatTheTargetRefusesIsTakenBack(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		l := newLab(t, kind).startAdapter()
		l.Add("udp,actions=output:2")
		for round := 1; round <= 8; round++ {
			before, bundle := l.Rules(), []of.Message{rig.Mod(t, "delete udp")}
			for port := 1; port <= 20; port++ {
				bundle = append(bundle, rig.Mod(t, fmt.Sprintf("priority=%d,udp,tp_dst=%d,actions=output:3", round, port)))
			}
			l.proxy.SetFaults(faultproxy.Faults{FailUpdate: 0.2})
			_, refusals, err := l.Client.Bundle(t.Context(), bundle)
			l.proxy.SetFaults(faultproxy.Faults{})
			if l.settle(); err == nil && len(refusals) == 0 {
				checkSame(t, "the number of flows", len(l.Dump()), 20)
				l.Forwards(1, udp(t, 1), rig.On(3, udp(t, 1)))
				l.Add("delete udp", "udp,actions=output:2")
				continue
			}
			checkSame(t, "the rules", l.Rules(), before)
			l.Forwards(1, udp(t, 1), rig.On(2, udp(t, 1)))
		}
	})
}

func TestWhatOtherVersionsSayOutlastsAKill(t *testing.T) {
	onBothTargets(t, func(t *testing.T, kind string) {
		l := newLab(t, kind).startAdapter()
		l.Add("group_id=1,type=all,bucket=bucket_id:7,actions=output:2",
			"importance=5,udp,tp_dst=1,nw_frag=no,actions=clone(of10(mod_vlan_vid:5),group:1),controller(reason=no_match,userdata=01.02)",
			"udp,tp_dst=2,actions=flood", "udp,tp_dst=3,actions=normal")
		l.Send(&of.BucketMod{Group: 1, At: of.BucketFirst, Buckets: rig.Mod(t, "group_id=1,type=all,bucket=bucket_id:9,actions=output:3").(*of.GroupMod).Buckets},
			portMod(l.Switch, 4, of.PortConfigNoFlood))
		there, back := rig.Packet(t, "udp,tp_dst=3,dl_src=02:00:00:00:00:01"), rig.Packet(t, "udp,tp_dst=3,dl_dst=02:00:00:00:00:01")
		l.Forwards(1, there, rig.On(2, there), rig.On(3, there))
		before := contentsOf(l.Switch)

		l.killAdapter()
		l.startAdapter()
		checkSame(t, "the contents", contentsOf(l.Switch), before)
		if !slices.ContainsFunc(l.Dump(), func(f of.FlowStats) bool { return f.Importance == 5 }) {
			t.Error("the importance was lost")
		}
		l.Send(&of.BucketMod{Group: 1, Remove: true, At: 7})
		left := l.Forwards(1, udp(t, 1), rig.On(3, rig.Packet(t, "udp,tp_dst=1,dl_vlan=5")), rig.On(rig.Controller, udp(t, 1)))
		if in := left[len(left)-1].PacketIn; in == nil || in.Reason != of.ReasonNoMatch {
			t.Errorf("the packet-in is %+v", in)
		}
		l.Forwards(1, udp(t, 2), rig.On(2, udp(t, 2)), rig.On(3, udp(t, 2)))
		l.Forwards(2, back, rig.On(1, back))
	})
}
