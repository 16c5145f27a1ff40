package bench

import (
	"fmt"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/openflow"
)

const (
	turn = 500 * time.Millisecond
	// silence is how long until what is on its way counts as lost.
	silence = 100 * time.Millisecond
)

// pump keeps a window of packets on their way for one turn, and returns how many arrived in a second.
func pump(t testing.TB, window int, send func(n int), arrivals <-chan int) float64 {
	var arrived, waiting int
	started, timeout := time.Now(), time.NewTimer(silence)
	for sending := true; sending || waiting > 0; sending = time.Since(started) < turn {
		if sending && waiting <= window/2 {
			send(window - waiting)
			waiting = window
		}
		timeout.Reset(silence)
		select {
		case n := <-arrivals:
			arrived, waiting = arrived+n, max(0, waiting-n)
		case <-timeout.C:
			waiting = 0
		}
	}
	if arrived == 0 {
		t.Fatal("no packet arrived")
	}
	return perSecond(arrived, time.Since(started))
}

// arrivalsAt tells the size of each burst that a host receives.
func arrivalsAt(host netio.Port) <-chan int {
	bursts := make(chan int, 1<<16)
	go func() {
		for burst, err := host.Receive(); err == nil; burst, err = host.Receive() {
			bursts <- len(burst)
		}
	}()
	return bursts
}

// sender sends frames into port 1, round and round.
func (s *subject) sender(frames [][]byte) func(n int) {
	var burst [][]byte
	next := 0
	return func(n int) {
		for burst = burst[:0]; len(burst) < n; next++ {
			burst = append(burst, frames[next%len(frames)])
		}
		s.hosts[1].Send(burst)
	}
}

// shapedFlows returns n flows of four shapes, and a frame for each in a scattered order.
func shapedFlows(t testing.TB, n int) (flows []byte, frames [][]byte) {
	shapes := []string{"ip", "ip,in_port=1", "udp,tp_dst=53", "ip,dl_src=02:00:00:00:00:01"}
	const stride = 7919 // a prime
	return encodeEach(t, n, func(i int) openflow.Message {
		frames = append(frames, rig.Packet(t, "udp,dl_src=02:00:00:00:00:01,tp_dst=53,nw_dst="+address(i*stride%n)))
		return rig.Mod(t, fmt.Sprintf("%s,nw_dst=%s,actions=output:2", shapes[i%len(shapes)], address(i)))
	}), frames
}

func (s *subject) forwarding(frames [][]byte) func() float64 {
	send, arrivals := s.sender(frames), arrivalsAt(s.hosts[2])
	return func() float64 { return pump(s.t, usualWindow, send, arrivals) }
}

func packetRate(s *subject, flowCount int) func() float64 {
	flows, frames := shapedFlows(s.t, flowCount)
	s.do(flows)
	return s.forwarding(frames)
}

func BenchmarkPackets(b *testing.B) {
	b.Run("beside=bmv2", func(b *testing.B) {
		needBMv2(b)
		compare(b, "packets/s", packetRate(embedded(b), 10), packetRate(onTarget(server.TargetBMv2)(b), 10))
	})
	b.Run("beside=OVS", func(b *testing.B) {
		compare(b, "packets/s", packetRate(embedded(b), 10), packetRate(openVSwitch(b), 10))
	})
	b.Run("30k_flows/beside=10", func(b *testing.B) {
		compare(b, "packets/s", packetRate(embedded(b), 30_000), packetRate(embedded(b), 10))
	})
	// What the full profile's features cost a packet that uses none of them.
	b.Run("bmv2/beside=kilda_profile", func(b *testing.B) {
		needBMv2(b)
		rate := func(s *subject) func() float64 {
			s.do(encode(b, rig.Mod(b, "ip,in_port=1,actions=output:2")))
			return s.forwarding([][]byte{rig.Packet(b, "udp")})
		}
		compare(b, "packets/s", rate(onTarget(server.TargetBMv2)(b)), rate(onTarget(server.TargetBMv2, "--profile", "kilda")(b)))
	})
}

// BenchmarkBMv2Curve shows whether bmv2 slows down as its tables fill.
func BenchmarkBMv2Curve(b *testing.B) {
	for _, n := range []int{1_000, 10_000, 30_000} {
		b.Run(fmt.Sprintf("%d_flows/beside=10", n), func(b *testing.B) {
			needBMv2(b)
			s := onTarget(server.TargetBMv2)(b)
			flows, frames := shapedFlows(b, n)
			took := s.do(flows)
			compare(b, "packets/s", s.forwarding(frames), packetRate(onTarget(server.TargetBMv2)(b), 10))
			b.ReportMetric(perSecond(n, took), "flows/s")
		})
	}
}

// controllerWindow is under the 100 packet-ins that Open vSwitch queues for a controller.
const controllerWindow = 64

func BenchmarkPacketIns(b *testing.B) {
	b.Run("beside=OVS", func(b *testing.B) {
		rate := func(s *subject) func() float64 {
			s.do(encode(b, rig.Mod(b, "actions=controller")))
			send := s.sender([][]byte{rig.Packet(b, "udp")})
			return func() float64 { return pump(b, controllerWindow, send, s.packetIns) }
		}
		compare(b, "packets/s", rate(embedded(b)), rate(openVSwitch(b)))
	})
}

func BenchmarkPacketOuts(b *testing.B) {
	b.Run("beside=OVS", func(b *testing.B) {
		packetOut := rig.PacketOut(b, "output:2", rig.Packet(b, "udp"))
		window := encodeEach(b, usualWindow, func(int) openflow.Message { return packetOut })
		rate := func(s *subject) func() float64 {
			send, arrivals := func(n int) { s.send(window[:n*len(window)/usualWindow]) }, arrivalsAt(s.hosts[2])
			return func() float64 { return pump(b, usualWindow, send, arrivals) }
		}
		compare(b, "packets/s", rate(embedded(b)), rate(openVSwitch(b)))
	})
}
