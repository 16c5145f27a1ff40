package integration

import (
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/openflow"
)

func TestPortConfig(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, frame := rig.Start(t, target), rig.Packet(t, "ip")
		s.Add("actions=flood,controller")
		port2 := rig.Ask[*openflow.PortDescReply](s, &openflow.PortDescRequest{}).Ports[1]
		on := func(ports ...uint32) (want []rig.Frame) {
			for _, port := range ports {
				want = append(want, rig.On(port, frame))
			}
			return want
		}
		for _, c := range []struct {
			config           uint32
			fromOne, fromTwo []rig.Frame
		}{
			{openflow.PortConfigNoFwd, on(3, 4, rig.Controller), on(1, 3, 4, rig.Controller)},
			{openflow.PortConfigNoRecv, on(2, 3, 4, rig.Controller), nil},
			{openflow.PortConfigNoPacketIn, on(2, 3, 4, rig.Controller), on(1, 3, 4, rig.Controller)}, // it is for table misses alone
			{openflow.PortConfigDown, on(3, 4, rig.Controller), nil},
			{0, on(2, 3, 4, rig.Controller), on(1, 3, 4, rig.Controller)},
		} {
			s.Send(&openflow.PortMod{Port: 2, HardwareAddr: port2.HardwareAddr, Config: c.config, Mask: 0x7f})
			for status := (openflow.Port{}); status.Number != 2 || status.Config != c.config || c.config == 0 && status.State != openflow.PortStateLive; {
				status = rig.Notice[*openflow.PortStatus](s).Port
			}
			s.Forwards(1, frame, c.fromOne...)
			s.Forwards(2, frame, c.fromTwo...)
		}
		s.Refuses(openflow.PortModBadHWAddr, &openflow.PortMod{Port: 2})
		s.Refuses(openflow.PortModBadPort, &openflow.PortMod{Port: 9})
	})
}

func TestPortAndQueueCounters(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, frame := rig.Start(t, target), rig.Packet(t, "ip")
		s.Add("actions=output:2,set_queue:5,output:2,output:3")
		s.Forwards(1, frame, rig.On(2, frame), rig.On(2, frame), rig.On(3, frame))
		ports := rig.Ask[*openflow.PortStatsReply](s, &openflow.PortStatsRequest{Port: openflow.PortAny}).Ports
		if ports[0].RxPackets != 1 || ports[1].TxPackets != 2 || ports[1].TxBytes != 2*uint64(len(frame)) {
			t.Errorf("ports have %+v", ports)
		}
		for _, queue := range rig.Ask[*openflow.QueueStatsReply](s, &openflow.QueueStatsRequest{Port: 2, Queue: openflow.QueueAll}).Queues {
			if used := queue.Queue == 0 || queue.Queue == 5; used != (queue.TxPackets == 1) {
				t.Errorf("queue %d sent %d packets", queue.Queue, queue.TxPackets)
			}
		}
		if queues := rig.Ask[*openflow.QueueGetConfigReply](s, &openflow.QueueGetConfigRequest{Port: 2}).Queues; len(queues) != 8 {
			t.Errorf("port 2 has the queues %v", queues)
		}
	})
}
