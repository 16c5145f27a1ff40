package rig

import (
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/openflow"
)

// BFDToLocal is the flow that feeds a switch's sessions.
const BFDToLocal = "priority=60000,udp,udp_dst=3784,actions=output:LOCAL"

// BFDPeer is the far end of any number of sessions on one cable.
type BFDPeer struct {
	*bfd.Engine
	// Silent stops its packets. LastSent is when the latest left, in Unix nanoseconds.
	Silent   atomic.Bool
	LastSent atomic.Int64

	t    testing.TB
	host netio.Port
}

// StartBFDPeer reads all that comes to a host, until the test ends.
func StartBFDPeer(t testing.TB, host netio.Port) *BFDPeer {
	p := &BFDPeer{Engine: bfd.NewEngine(), t: t, host: host}
	t.Cleanup(func() { _ = host.Close() })
	go p.Run(t.Context())
	go func() {
		for frames, err := host.Receive(); err == nil; frames, err = host.Receive() {
			for _, frame := range frames {
				p.Receive(0, frame)
			}
		}
	}()
	return p
}

// Session starts the peer's end of session n, and returns the messages that start the
// switch's: logical port 1000+n on a physical port, from 192.0.2.n to 198.51.100.n.
func (p *BFDPeer) Session(n uint8, port uint32, interval time.Duration) []openflow.Message {
	near, far := netip.AddrFrom4([4]byte{192, 0, 2, n}), netip.AddrFrom4([4]byte{198, 51, 100, n})
	nearMAC, farMAC := [6]byte{5: 1}, [6]byte{5: 2}
	template, err := bfd.ParseTemplate(bfd.NewTemplate(farMAC, nearMAC, far, near))
	Must(p.t, err)
	number := 1000 + uint32(n)
	p.Start(number, bfd.Config{Discriminator: number, Interval: interval, Multiplier: 3, Template: template}, bfd.Status{}, func(frame []byte) {
		if !p.Silent.Load() {
			p.LastSent.Store(time.Now().UnixNano())
			p.host.Send([][]byte{frame})
		}
	})
	return []openflow.Message{
		&openflow.SetLogicalPort{Number: number, Type: openflow.LogicalBFD, Members: []uint32{port}},
		BFDCommand(openflow.BFD{Port: number, Discriminator: ^number, Interval: interval, Multiplier: 3}, bfd.NewTemplate(nearMAC, farMAC, near, far)),
	}
}

// Count returns how many sessions are up at full speed, and how often any has gone down.
func (p *BFDPeer) Count(interval time.Duration) (up int, downs uint64) {
	for _, report := range p.Reports() {
		if downs += report.Downs; report.State == bfd.Up && report.Peer.DesiredTx == interval {
			up++
		}
	}
	return up, downs
}

// BFDCommand returns the packet-out that starts or stops a session.
func BFDCommand(action openflow.BFD, template []byte) *openflow.PacketOut {
	action.KeepAlive = 1
	return &openflow.PacketOut{BufferID: openflow.NoBuffer, InPort: openflow.PortController, Actions: []openflow.Action{action}, Data: template}
}
