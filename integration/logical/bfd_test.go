package logical

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/bfd"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	of "github.com/of2p4/of2p4/openflow"
)

// What OpenKilda's speaker sent to start a session from switch 1 to switch 2, on port 1002 at 350 ms.
const kildasStart = "040d00620000b3e0fffffffffffffffd0020000000000000" + "ffff0020ff000002ff000004000003eadeadbeef000557300301000000000000" +
	"00000000000200000000000108004500001c00000000001136cec0000201c00002020ec80ec800085e4a"

// kildasCommand returns that message, changed if a test wants.
func kildasCommand(t *testing.T, change func(*of.BFD, *of.PacketOut)) *of.PacketOut {
	wire, _ := hex.DecodeString(kildasStart)
	decoded, err := of.Decode(wire)
	rig.Must(t, err)
	m := decoded.(*of.PacketOut)
	if again, _ := of.Append(nil, of.XID(wire), m); !bytes.Equal(again, wire) {
		t.Fatalf("the message encodes as %x", again)
	}
	if action := m.Actions[0].(of.BFD); change != nil {
		change(&action, m)
		m.Actions[0] = action
	}
	return m
}

func stop(a *of.BFD, _ *of.PacketOut) { a.Interval = 0 }

// withPeer starts a switch that has hosts on ports 1 and 3, and a BFD peer on port 2.
func withPeer(t *testing.T, target string, options ...func(*server.Options)) (*rig.Switch, *rig.BFDPeer, netio.Port) {
	names, hosts := make([]string, 3), map[uint32]netio.Port{}
	for i := range names {
		names[i], hosts[uint32(i+1)] = rig.Cable(t)
	}
	far := hosts[2]
	delete(hosts, 2)
	return startOn(t, target, names, hosts, options...), rig.StartBFDPeer(t, far), far
}

func TestOpenKildasBFDSequence(t *testing.T) {
	onEach(t, func(t *testing.T, target string, withProfile func(*server.Options)) {
		s, peer, far := withPeer(t, target, withProfile, withService)
		if software := rig.Ask[*of.DescReply](s, &of.DescRequest{}).Software; !regexp.MustCompile(`NW\d{3}\.\d+\.\d+`).MatchString(software) {
			t.Errorf("the software is %q", software)
		}
		s.Add("priority=60000,udp,dl_dst=00:00:00:00:00:01,udp_dst=3784,actions=output:LOCAL",
			"group_id=1,type=ff,bucket=watch_port:1002,output:1,bucket=watch_port:3,output:3")
		takes := func(port uint32) {
			t.Helper()
			frame := rig.Packet(t, "udp")
			s.Send(rig.PacketOut(t, "group:1", frame))
			s.Leaves(rig.On(port, frame))
		}
		loggedIn(t, s).set(0, bfdPort, 1002, 2)
		awaitStatus(s, of.PortAdded, 1002, of.PortStateLinkDown)
		s.Send(kildasCommand(t, nil))
		takes(3)

		template, err := bfd.ParseTemplate(bfd.NewTemplate([6]byte{5: 2}, [6]byte{5: 1}, netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("192.0.2.1")))
		rig.Must(t, err)
		peer.Start(1, bfd.Config{Discriminator: 7, Interval: 350 * time.Millisecond, Multiplier: 3, Template: template}, bfd.Status{}, func(frame []byte) {
			if !peer.Silent.Load() {
				far.Send([][]byte{frame})
			}
		})
		awaitStatus(s, of.PortModified, 1002, of.PortStateLive)
		takes(1)
		peer.Silent.Store(true)
		awaitStatus(s, of.PortModified, 1002, of.PortStateLinkDown)
		takes(3)

		// LOCAL may be one output among several.
		s.Add("priority=60001,udp,udp_dst=3784,actions=output:LOCAL,controller")
		peer.Silent.Store(false)
		awaitStatus(s, of.PortModified, 1002, of.PortStateLive)
		if copied := s.Next(); copied.PacketIn == nil {
			t.Errorf("the controller's copy is %v", copied)
		}
		s.Send(kildasCommand(t, stop))
		awaitStatus(s, of.PortModified, 1002, of.PortStateLinkDown)
		rig.Eventually(t, "the peer is told", func() bool { return peer.Reports()[1].Diagnostic == bfd.PeerSignalled })
		s.Refuses(of.BFDUnknownDiscriminator, kildasCommand(t, stop))
		loggedIn(t, s).delete(0, 1002)
		awaitStatus(s, of.PortDeleted, 1002, of.PortStateLinkDown)
	})
}

func TestBadBFDCommandsGetNoviFlowsErrors(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, server.TargetEmbedded)
	s.Send(&of.SetLogicalPort{Number: 1002, Type: of.LogicalBFD, Members: []uint32{2}}, &of.SetLogicalPort{Number: 1003, Type: of.LogicalBFD, Members: []uint32{3}},
		&of.SetLogicalPort{Number: 2000, Type: of.LogicalLAG, Members: []uint32{4}}, kildasCommand(t, nil))
	for _, c := range []struct {
		want   of.ErrorCode
		change func(*of.BFD, *of.PacketOut)
	}{
		{of.BFDBadPort, func(a *of.BFD, _ *of.PacketOut) { a.Port, a.Discriminator = 2, 1 }},
		{of.BFDBadPort, func(a *of.BFD, _ *of.PacketOut) { a.Port, a.Discriminator = 2000, 1 }},
		{of.BFDBadPort, func(a *of.BFD, _ *of.PacketOut) { a.Port = 1004 }},
		{of.BFDBadDiscriminator, func(a *of.BFD, _ *of.PacketOut) { a.Port = 1003 }},
		{of.BFDBadDiscriminator, func(a *of.BFD, _ *of.PacketOut) { a.Discriminator = 0 }},
		{of.BFDBadInterval, func(a *of.BFD, _ *of.PacketOut) { a.Interval = time.Millisecond }},
		{of.BFDBadMultiplier, func(a *of.BFD, _ *of.PacketOut) { a.Multiplier = 0 }},
		{of.BFDUnknownDiscriminator, func(a *of.BFD, _ *of.PacketOut) { a.Interval, a.Discriminator = 0, 1 }},
		{of.BFDBadPacket, func(_ *of.BFD, m *of.PacketOut) { m.Data = m.Data[:30] }},
		{of.BFDBadPacket, func(_ *of.BFD, m *of.PacketOut) { m.Data = rig.Packet(t, "tcp") }},
		{of.BFDFailed, func(_ *of.BFD, m *of.PacketOut) { m.Actions = append(m.Actions, of.Output{Port: 1}) }},
	} {
		s.Refuses(c.want, kildasCommand(t, c.change))
	}
	s.Refuses(of.BadActionBadType, rig.Mod(t, "actions=bfd(port=1002,discriminator=1,interval_us=100000)"))
	if session := rig.Ask[*of.LogicalPortsReply](s, &of.LogicalPortsRequest{}).Ports[0].Session; session == nil || session.Discriminator != 0xdeadbeef {
		t.Errorf("the first session is now %+v", session)
	}
	sent := s.Next()
	if ttl := sent.Bytes[rig.IPAt+8]; sent.Port != 2 || ttl != 255 || !bytes.HasPrefix(sent.Bytes, kildasCommand(t, nil).Data[:rig.IPAt]) {
		t.Errorf("the session sends %v", sent)
	}
}

func TestARestartGoesUnnoticedByThePeer(t *testing.T) {
	t.Parallel()
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s := rig.StartLone(t, target)
		// The rig reads the hosts, so the test carries frames to the peer.
		near, far := netio.Pipe("near", "far")
		peer := rig.StartBFDPeer(t, far)
		t.Cleanup(func() { _ = near.Close() })
		go func() {
			for frames, err := near.Receive(); err == nil; frames, err = near.Receive() {
				s.Inject(2, frames...)
			}
		}()
		var states []bfd.State
		carryUntil := func(done func() bool) {
			for !done() {
				frame := s.Next().Bytes
				states = append(states, bfd.State(frame[rig.PayloadAt+1]>>6))
				near.Send([][]byte{frame})
			}
		}
		const interval = 5 * time.Second // so that no restart is too slow
		s.Add(rig.BFDToLocal)
		s.Send(peer.Session(1, 2, interval)...)
		carryUntil(func() bool { return len(states) > 0 && states[len(states)-1] == bfd.Up })
		rig.Eventually(t, "the port is up", func() bool { return isLive(s.Switch, 1001) })
		s.StopAdapter()
		states = nil
		s.StartAdapter()
		carryUntil(func() bool { return len(states) > 0 })
		if _, downs := peer.Count(interval); downs != 0 || slices.Min(states) != bfd.Up || !isLive(s.Switch, 1001) {
			t.Errorf("after the restart the switch says %v, and the peer has gone down %d times", states, downs)
		}
	})
}
