package demo

import (
	"fmt"
	"time"

	"github.com/of2p4/of2p4/cookies"
	"github.com/of2p4/of2p4/internal/frames"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/server42"
)

// linkDelay is added to one link, in each direction, so that the round trip has a known floor.
const linkDelay = 5 * time.Millisecond

// slowPort is a port whose frames take linkDelay to leave.
type slowPort struct{ netio.Port }

func (p slowPort) Send(frames [][]byte) {
	time.Sleep(linkDelay)
	p.Port.Send(frames)
}

func roundTrip(l *lab) {
	l.say(`OpenKilda times a customer's path with probes that the switches stamp themselves:

  alice ---7[ s1 ]2--------1[ s2 ]2--(%v each way)--1[ s3 ]8--- bob
  server --42'`, linkDelay)
	probeServer := &server42.Server{Port: 42, MAC: server42.MAC{2, 0, 0, 0, 0, 0x42}}
	flow := server42.Flow{
		ID: 1, Name: "alice-bob", TransitID: 500, A: server42.Tags{Outer: 100}, Z: server42.Tags{Outer: 300},
		Path: []server42.Hop{
			{Switch: server42.Switch{MAC: server42.SwitchMAC(1), Server: probeServer}, TowardA: 7, TowardZ: 2},
			{Switch: server42.Switch{MAC: server42.SwitchMAC(2)}, TowardA: 1, TowardZ: 2},
			{Switch: server42.Switch{MAC: server42.SwitchMAC(3)}, TowardA: 1, TowardZ: 8},
		},
	}
	alice, bob, prober := l.newHost("alice"), l.newHost("bob"), l.newHost("the server")
	s1East, s2West := netio.Pipe("s1-s2", "s2-s1")
	s2East, s3West := netio.Pipe("s2-s3", "s3-s2")
	l.say("\n1. The controller installs the flow. Shown are the rules that stamp, turn and catch a probe.")
	installFlow(l, flow, []map[uint32]netio.Port{
		{7: alice.plug, 42: prober.plug, 2: s1East}, {1: s2West, 2: slowPort{s2East}}, {1: slowPort{s3West}, 8: bob.plug},
	})

	l.say("\n2. The customer's traffic crosses in transit VLAN %d.", flow.TransitID)
	const traffic = "udp,dl_vlan=%d,eth_src=02:00:00:00:00:0a,eth_dst=02:00:00:00:00:0b,nw_src=10.0.0.1,nw_dst=10.0.0.2,tp_src=1000,tp_dst=2000"
	sent := l.frame(traffic, flow.A.Outer)
	l.send(alice, sent, fmt.Sprint("a datagram in VLAN ", flow.A.Outer))
	l.expect(bob, sent, l.frame(traffic, flow.Z.Outer))

	l.say("\n3. A probe takes the same path, is turned round by s3, and reaches no customer.")
	probe, err := flow.Probe(cookies.Forward)
	l.ok(err)
	sent, err = probe.MarshalBinary()
	l.ok(err)
	l.send(prober, sent, "a probe, its two timestamps zero")
	got := l.receive(prober)
	back, err := server42.ParseProbe(got)
	if !l.ok(err) {
		return
	}
	rtt := back.T1.Sub(back.T0)
	if !back.Returned() || back.Subject != probe.Subject || !back.T0.Valid() || !back.T1.Valid() || rtt < 2*linkDelay || rtt > patience {
		l.ok(fmt.Errorf("the probe came back wrong, with a round trip of %v: %s", rtt, frames.Describe(got)))
	}
	l.show("frame", "the server receives it, stamped by s1")
	l.show("", "  left     %v", back.T0)
	l.show("", "  returned %v", back.T1)
	l.show("", "  round trip %v, of which %v is the slow link", rtt, 2*linkDelay)
}

func installFlow(l *lab, flow server42.Flow, cables []map[uint32]netio.Port) {
	rules, err := flow.Rules()
	l.ok(err)
	for i, list := range rules {
		s := l.startSwitch(server.Options{NoviFlow: true, Cables: cables[i]})
		others, writes := 0, 0
		for _, rule := range list {
			cookie := cookies.Cookie(rule.Cookie)
			if cookie.Fields().Type == cookies.TypeServer42FlowRTTInput || i == 0 && cookie == cookies.TagServer42FlowRTTOutputVLAN.Cookie() ||
				i == len(rules)-1 && cookie == cookies.TagServer42FlowRTTTurning.Cookie() {
				l.show(fmt.Sprint("s", i+1), "%s", cookie.Summary())
				l.control(s, rule)
			} else {
				others, writes = others+1, writes+len(l.request(s, rule))
			}
		}
		l.show(fmt.Sprint("s", i+1), "%d other flows, which became %d P4Runtime writes", others, writes)
	}
}
