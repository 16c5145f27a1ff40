package bench

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
)

// flowsOfAStage is what table 0 of the full profile holds.
const flowsOfAStage = 131072

// BenchmarkHoldUp measures, while one peer keeps a switch with 100,000 flows or more busy, the
// longest that another waits in a round for a barrier's reply or for the news of a port.
func BenchmarkHoldUp(b *testing.B) {
	flow := func(i int) openflow.Message {
		return rig.Mod(b, fmt.Sprintf("metadata=%d,actions=set_field:%d->reg0,output:2", i, i%10_000))
	}
	every := openflow.FlowStatsRequest{Table: openflow.TableAll, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny}
	for _, load := range []struct {
		name, auditInterval string
		flows               int
		requests            []openflow.Message
	}{
		{"idle", "0", 100_000, nil},
		{"audits", "1ms", 100_000, nil},
		{"dumps", "0", 100_000, []openflow.Message{&every}},
		{"refusals", "0", 100_000, []openflow.Message{rig.Mod(b, "actions=group:1")}},
		{"full", "0", flowsOfAStage, []openflow.Message{flow(flowsOfAStage), rig.PacketOut(b, "output:4", rig.Packet(b, "udp"))}},
	} {
		b.Run(load.name, func(b *testing.B) {
			declared, _ := rig.Cables(b)
			s := serve(b, declared, "--target", server.TargetEmbedded, "--audit-interval", load.auditInterval, "--log-level", "error")
			s.do(encodeEach(b, load.flows, flow))
			address := s.conn.RemoteAddr().String()
			if load.requests != nil {
				flood(b, address, bytes.Repeat(encode(b, load.requests...), 100))
			}
			port, err := netlink.LinkByName(declared[2].Name)
			rig.Must(b, err)
			observer := rig.Attach(b, rig.DialWhenUp(b, "unix:"+address), nil)
			var longest []float64
			for b.Loop() {
				longest = append(longest, milliseconds(longestWait(b, observer, port)))
			}
			reportSpread(b, "longest-ms", longest)
		})
	}
}

// flood sends the same requests until the benchmark ends, and throws the replies away.
func flood(b *testing.B, address string, requests []byte) {
	conn, err := net.Dial("unix", address)
	rig.Must(b, err)
	b.Cleanup(func() { _ = conn.Close() })
	hello := encode(b, &openflow.Hello{})
	go func() { _, _ = io.Copy(io.Discard, conn) }()
	go func() {
		for _, err := conn.Write(hello); err == nil; {
			_, err = conn.Write(requests)
		}
	}()
}

// longestWait asks every millisecond for three seconds, which is longer than an audit or a dump.
func longestWait(b *testing.B, observer *rig.Switch, port netlink.Link) (longest time.Duration) {
	for turn, end := 0, time.Now().Add(3*time.Second); time.Now().Before(end) || turn%20 != 0; turn++ {
		time.Sleep(time.Millisecond)
		if turn%10 != 0 {
			began := time.Now()
			observer.Send()
			longest = max(longest, time.Since(began))
			continue
		}
		set, want := netlink.LinkSetDown, uint32(openflow.PortConfigDown)
		if turn%20 != 0 {
			set, want = netlink.LinkSetUp, 0
		}
		rig.Must(b, set(port))
		began := time.Now()
		for rig.Notice[*openflow.PortStatus](observer).Port.Config != want { //nolint:revive // The waiting is the work.
		}
		longest = max(longest, time.Since(began))
	}
	return longest
}
