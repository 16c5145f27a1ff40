package bench

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
)

const (
	bfdInterval  = 100 * time.Millisecond
	bfdDetection = 3 * bfdInterval
)

// withSessions starts a switch whose sessions are up with a peer on port 2, and a controller that hears only of ports.
func withSessions(b *testing.B, target string, sessions int, flags ...string) (*subject, *rig.BFDPeer, *rig.Switch) {
	if target == server.TargetBMv2 {
		needBMv2(b)
	}
	s := onTarget(target, append(flags, "--log-level", "error")...)(b)
	peer := rig.StartBFDPeer(b, s.hosts[2])
	observer := rig.Attach(b, rig.DialWhenUp(b, "unix:"+s.conn.RemoteAddr().String()), nil)
	observer.Send(&openflow.SetAsync{AsyncConfig: openflow.AsyncConfig{PortStatus: [2]uint32{1 << openflow.PortModified}}}, rig.Mod(b, rig.BFDToLocal))
	for n := range uint8(sessions) {
		observer.Send(peer.Session(n, 2, bfdInterval)...)
	}
	awaitSessions(b, peer, sessions)
	return s, peer, observer
}

func awaitSessions(b *testing.B, peer *rig.BFDPeer, sessions int) {
	rig.Eventually(b, "the sessions are up", func() bool {
		up, _ := peer.Count(bfdInterval)
		return up == sessions
	})
	time.Sleep(2 * bfdInterval) // for the peer's own poll
}

// BenchmarkBFDDetection measures how long after the detection time a controller hears of a silent link.
func BenchmarkBFDDetection(b *testing.B) {
	for _, target := range []string{server.TargetEmbedded, server.TargetBMv2} {
		b.Run(target, func(b *testing.B) {
			_, peer, observer := withSessions(b, target, 1)
			var late []float64
			for b.Loop() {
				rig.Notice[*openflow.PortStatus](observer) // that it is up
				peer.Silent.Store(true)
				rig.Notice[*openflow.PortStatus](observer)
				late = append(late, milliseconds(time.Since(time.Unix(0, peer.LastSent.Load()))-bfdDetection))
				peer.Silent.Store(false)
				awaitSessions(b, peer, 1)
			}
			reportSpread(b, "late-ms", late)
		})
	}
}

// BenchmarkBFDUnderLoad counts how often 64 sessions go down while the switch is kept busy. A round is three seconds or more.
func BenchmarkBFDUnderLoad(b *testing.B) {
	const sessions = 64
	for _, target := range []string{server.TargetEmbedded, server.TargetBMv2} {
		flows := func(b *testing.B) []byte {
			return encodeEach(b, 100_000, func(i int) openflow.Message {
				return rig.Mod(b, fmt.Sprintf("table=1,metadata=%d,actions=set_field:%d->reg0,output:3", i, i%10_000))
			})
		}
		measure := func(b *testing.B, peer *rig.BFDPeer, round func()) {
			for b.Loop() {
				for began := time.Now(); time.Since(began) < 3*time.Second; {
					round()
				}
			}
			_, downs := peer.Count(bfdInterval)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(downs), "flaps")
		}
		flood := func(b *testing.B, ports ...uint32) {
			s, peer, _ := withSessions(b, target, sessions)
			s.do(encode(b, rig.Mod(b, "priority=1,actions=controller")))
			var heard atomic.Int64
			go func() {
				for n := range s.packetIns {
					heard.Add(int64(n))
				}
			}()
			burst := slices.Repeat([][]byte{rig.Packet(b, "udp")}, 64)
			measure(b, peer, func() {
				for _, port := range ports {
					s.hosts[port].Send(burst)
				}
			})
			b.ReportMetric(perSecond(int(heard.Load()), b.Elapsed()), "packet-ins/s")
		}
		b.Run(target+"/packet-ins", func(b *testing.B) { flood(b, 1) })
		b.Run(target+"/packet-ins-by-its-port", func(b *testing.B) { flood(b, 2) })
		b.Run(target+"/packet-ins-by-all-ports", func(b *testing.B) { flood(b, 1, 2, 3, 4) })
		b.Run(target+"/flow-mods", func(b *testing.B) {
			s, peer, _ := withSessions(b, target, sessions)
			load := slices.Concat(flows(b), encode(b, rig.Mod(b, "delete table=1")))
			measure(b, peer, func() { s.do(load) })
		})
		b.Run(target+"/audits", func(b *testing.B) {
			s, peer, _ := withSessions(b, target, sessions, "--audit-interval", "1s")
			s.do(flows(b))
			measure(b, peer, func() { time.Sleep(time.Second) })
		})
	}
}
