package integration

import (
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
)

func onPorts(frame []byte, ports ...uint32) (frames []rig.Frame) {
	for _, port := range ports {
		frames = append(frames, rig.On(port, frame))
	}
	return frames
}

// between is a frame from one host to another.
func between(t *testing.T, from, to int, more string) []byte {
	return rig.Packet(t, fmt.Sprintf("ip,dl_src=02:00:00:00:00:%02x,dl_dst=02:00:00:00:00:%02x%s", from, to, more))
}

func learned(s *rig.Switch) (entries []string) {
	for _, e := range rig.Ask[*openflow.MACTableReply](s, &openflow.MACTableRequest{}).Entries {
		entries = append(entries, fmt.Sprintf("host %d in %d on %d", e.Address[5], e.VLAN, e.Port))
	}
	slices.Sort(entries)
	return entries
}

func TestNormal(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.Start(t, target)
		goes := func(from uint32, frame []byte, to ...uint32) {
			t.Helper()
			s.Forwards(from, frame, onPorts(frame, to...)...)
		}
		s.Add("actions=normal")
		goes(1, between(t, 1, 2, ""), 2, 3, 4)
		goes(2, between(t, 2, 1, ""), 1)
		goes(1, between(t, 1, 2, ""), 2)
		goes(1, between(t, 5, 1, "")) // they share a port

		goes(3, between(t, 1, 2, ",dl_vlan=7"), 1, 2, 4)
		goes(2, between(t, 2, 1, ",dl_vlan=7"), 3)
		goes(2, between(t, 2, 1, ""), 1)

		goes(4, between(t, 1, 2, ""), 2) // host 1 has moved
		goes(2, between(t, 2, 1, ""), 4)

		goes(3, rig.Packet(t, "ip,dl_src=02:00:00:00:00:09,dl_dst=01:80:c2:00:00:0e"))
		goes(3, rig.Packet(t, "ip,dl_src=01:00:5e:00:00:01,dl_dst=ff:ff:ff:ff:ff:ff"), 1, 2, 4)
		want := []string{"host 1 in 0 on 4", "host 1 in 7 on 3", "host 2 in 0 on 2", "host 2 in 7 on 2", "host 5 in 0 on 1"}
		if got := learned(s); !slices.Equal(got, want) {
			t.Errorf("it has learned %q, want %q", got, want)
		}

		frame := between(t, 6, 2, "")
		s.Send(rig.PacketOut(t, "normal", frame))
		s.Leaves(rig.On(2, frame))
		s.Add("group_id=1,type=all,bucket=actions=normal")
		for _, actions := range []string{"group:1", "write_actions(normal)", "clone(normal)"} {
			s.Add("actions=" + actions)
			goes(1, frame, 2)
		}
		s.Add("actions=push_vlan:0x8100,set_field:4103->vlan_vid,mod_dl_dst:02:00:00:00:00:01,normal")
		s.Forwards(1, frame, rig.On(3, between(t, 6, 1, ",dl_vlan=7")))

		s.Add("actions=normal")
		port2 := rig.Ask[*openflow.PortDescReply](s, &openflow.PortDescRequest{}).Ports[1]
		s.Send(&openflow.PortMod{Port: 2, HardwareAddr: port2.HardwareAddr, Config: openflow.PortConfigDown, Mask: openflow.PortConfigDown})
		rig.Eventually(t, "port 2's hosts are forgotten", func() bool { return !slices.Contains(learned(s), "host 2 in 0 on 2") })
		goes(1, frame, 3, 4)
		goes(1, between(t, 6, 1, ""), 4)

		if s.Send(&openflow.FlushMACTable{}); len(learned(s)) > 0 {
			t.Errorf("a flush left %q", learned(s))
		}
		goes(1, between(t, 6, 1, ""), 3, 4)
	})
}

func TestNormalForgets(t *testing.T) {
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) { o.MACAgeing = 100 * time.Millisecond })
	s.Add("actions=normal")
	there, back := between(t, 1, 2, ""), between(t, 2, 1, "")
	s.Forwards(1, there, onPorts(there, 2, 3, 4)...)
	rig.Eventually(t, "the host is forgotten", func() bool { return len(learned(s)) == 0 })
	s.Forwards(2, back, onPorts(back, 1, 3, 4)...)
}

func TestNormalGoesOnLearningWhenItIsFull(t *testing.T) {
	const room, burst = 65536, 64
	s := rig.Start(t, server.TargetEmbedded)
	s.Add("actions=normal")
	first := between(t, 1, 2, "")
	s.Forwards(2, first, onPorts(first, 1, 3, 4)...)
	frames := make([][]byte, burst)
	for n := range 2 * room / burst {
		for i := range frames {
			frames[i] = slices.Concat(first[6:12], []byte{6, 0, 0, byte(n >> 8), byte(n), byte(i)}, first[12:])
		}
		s.Inject(1, frames...)
		for range frames {
			if left := s.Next(); left.Port != 2 && len(learned(s)) < room/2 {
				t.Fatalf("after %d hosts, the first was forgotten", n*burst)
			}
		}
		s.Inject(2, slices.Concat(frames[0][6:12], first[6:])) // keeps the first host fresh
		if left := s.Next(); left.Port != 1 {
			t.Fatalf("after %d hosts, a new one was not learned", n*burst)
		}
	}
	if n := len(learned(s)); n > room || n < room*9/10 {
		t.Errorf("%d addresses are held", n)
	}
}

func TestStandaloneWithoutControllers(t *testing.T) {
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) { o.Standalone = true })
	frame := between(t, 1, 2, "")
	s.Forwards(1, frame, onPorts(frame, 2, 3, 4)...)
	s.Add("priority=1,actions=output:3")
	s.Forwards(1, frame, rig.On(3, frame))
}

func TestStandaloneTakesOverAndGivesBack(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	defer listener.Close()
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) {
		o.Standalone, o.FailOpenAfter, o.Controllers = true, 200*time.Millisecond, []string{"tcp:" + listener.Addr().String()}
	})
	frame := between(t, 1, 2, "")
	for range 2 {
		rig.Eventually(t, "the switch goes on alone", func() bool { flows := s.Dump(); return len(flows) == 1 && flows[0].Priority == 0xffff })
		s.Forwards(1, frame, onPorts(frame, 2, 3, 4)...)

		conn, err := listener.Accept()
		rig.Must(t, err)
		controller, err := channel.NewClient(conn)
		rig.Must(t, err)
		_, err = controller.Send(rig.Mod(t, "priority=1,actions=output:3"))
		rig.Must(t, err)
		rig.Eventually(t, "only the controller's flow is left", func() bool { flows := s.Dump(); return len(flows) == 1 && flows[0].Priority == 1 })
		s.Forwards(1, frame, rig.On(3, frame))
		rig.Must(t, controller.Close())
	}
}
