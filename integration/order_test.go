package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
)

func TestNothingOfAFormerMastersFollowsTheNewMastersBarrier(t *testing.T) {
	for _, leaves := range []string{"hangs up", "steps down"} {
		t.Run(leaves, func(t *testing.T) {
			s := rig.Start(t, server.TargetEmbedded)
			former := rig.Attach(t, s.Connect(), nil)
			rig.Ask[*openflow.RoleReply](former, &openflow.RoleRequest{Role: openflow.RoleMaster, Generation: 1})
			for n := range 5000 {
				rig.Must(t, former.Client.SendXID(1, rig.Mod(t, fmt.Sprintf("metadata=%d,actions=output:%d", n, n+1))))
			}
			if leaves == "hangs up" {
				_ = former.Client.Close()
			} else {
				rig.Ask[*openflow.RoleReply](former, &openflow.RoleRequest{Role: openflow.RoleSlave, Generation: 1})
			}
			rig.Ask[*openflow.RoleReply](s, &openflow.RoleRequest{Role: openflow.RoleMaster, Generation: 2})
			s.Send(rig.Mod(t, "delete"))
			if leaves == "hangs up" {
				rig.Eventually(t, "the former master is gone", func() bool { return len(s.Hub.Stats().Connections) == 1 })
			} else {
				_ = former.Try() // its last requests may be refused
			}
			if left := len(s.Dump()); left > 0 {
				t.Errorf("%d of its flows are there", left)
			}
		})
	}
}

func TestGroupsThatResubmitAreCutShortOnlyInALoop(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, frame := rig.Start(t, target), rig.Packet(t, "udp")
		// Forty groups in a row, which all come back to one table.
		for n := range 40 {
			s.Add(fmt.Sprintf("group_id=%d,type=indirect,bucket=set_field:%d->reg0,resubmit(,0)", n, n+1), fmt.Sprintf("in_port=1,reg0=%d,actions=group:%d", n, n))
		}
		s.Add("reg0=40,actions=output:2")
		s.Forwards(1, frame, rig.On(2, frame))

		s.Add("group_id=99,type=all"+strings.Repeat(",bucket=resubmit(,0)", 2), "in_port=3,actions=group:99")
		s.Inject(3, frame)
		rig.Eventually(t, "the loop is cut", func() bool { return s.Datapath.Status().Faults["too_many_passes"] > 0 })
		s.Forwards(1, frame, rig.On(2, frame))
		if dropped := s.Datapath.Status().Faults["too_many_passes"]; dropped > 256 {
			t.Errorf("the loop made %d copies", dropped)
		}
	})
}

func TestAListThatNoPacketCouldFinishIsRefused(t *testing.T) {
	s, frame := rig.Start(t, server.TargetEmbedded), rig.Packet(t, "udp")
	labels := func(pairs int) string {
		return "ip,actions=" + strings.Repeat("push_mpls:0x8847,pop_mpls:0x0800,", pairs) + "output:2"
	}
	s.Refuses(openflow.BadActionTooMany, rig.Mod(t, labels(520)))
	s.Add(labels(500))
	s.Forwards(1, frame, rig.On(2, frame))
}

func TestTheControllerMeterLimitsPacketInsAndNothingElse(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, frame := rig.Start(t, target), rig.Packet(t, "udp")
		s.Add("meter=controller,pktps,bands=type=drop,rate=1", "meter=slowpath,pktps,bands=type=drop,rate=1", "actions=controller,output:2")
		const burst = 20
		s.Inject(1, slices.Repeat([][]byte{frame}, burst)...)
		var stats openflow.MeterStats
		rig.Eventually(t, "the meter has seen the burst", func() bool {
			stats = rig.Ask[*openflow.MeterStatsReply](s, &openflow.MeterStatsRequest{ID: openflow.MeterController}).Meters[0]
			return stats.Packets == burst
		})
		passed := int(burst - stats.Bands[0].Packets)
		s.Leaves(slices.Concat(slices.Repeat([]rig.Frame{rig.On(2, frame)}, burst), slices.Repeat([]rig.Frame{rig.On(rig.Controller, frame)}, passed))...)
		if passed == 0 || passed == burst {
			t.Errorf("%d of %d packet-ins passed", passed, burst)
		}
		rig.Ask[*openflow.GlobalStateReply](s, &openflow.GlobalStateRequest{}) // its answer comes by the same port
		s.Send(&openflow.MeterMod{Command: openflow.MeterDelete, ID: openflow.MeterController})
		s.Forwards(1, frame, rig.On(2, frame), rig.On(rig.Controller, frame))
	})
}

func TestADeadBucketsFlowsAreSharedOutAndOthersStayPut(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.Start(t, target)
		// The buckets' numbers need all ten bits.
		s.Add("group_id=1,type=select"+strings.Repeat(",bucket=weight:0,output:1", 1021)+
			",bucket=weight:4,watch_port:2,output:2,bucket=weight:1,watch_port:3,output:3,bucket=weight:3,watch_port:4,output:4", "actions=group:1")
		paths := func() (ports []uint32) {
			for flow := range 120 {
				s.Inject(1, rig.Packet(t, fmt.Sprint("udp,tp_src=", flow)))
				ports = append(ports, s.Collect(1)[0].Port)
			}
			return ports
		}
		before := paths()
		port := rig.Ask[*openflow.PortDescReply](s, &openflow.PortDescRequest{}).Ports[1]
		s.Send(&openflow.PortMod{Port: 2, HardwareAddr: port.HardwareAddr, Config: openflow.PortConfigDown, Mask: openflow.PortConfigDown})
		moved := map[uint32]int{}
		for flow, port := range paths() {
			if before[flow] == 2 {
				moved[port]++
			} else if port != before[flow] {
				t.Errorf("flow %d went from port %d to %d", flow, before[flow], port)
			}
		}
		if moved[3] == 0 || moved[4] <= moved[3] || len(moved) != 2 {
			t.Errorf("the flows of port 2 went to %v", moved)
		}
	})
}
