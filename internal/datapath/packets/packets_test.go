package packets_test

import (
	"testing"

	"github.com/of2p4/of2p4/internal/datapath/packets"
	"github.com/of2p4/of2p4/internal/datapath/parttest"
	of "github.com/of2p4/of2p4/openflow"
)

func start(t *testing.T) (*parttest.Bench, *packets.Out, func(inPort, outPort uint32)) {
	b := parttest.New(t)
	out := packets.NewOut(packets.OutConfig{Schema: b.Schema, Translator: b.Translator, Link: b.Link, Logger: b.Logger})
	return b, out, func(inPort, outPort uint32) {
		m := &of.PacketOut{BufferID: of.NoBuffer, InPort: inPort, Actions: []of.Action{of.Output{Port: outPort}}, Data: make([]byte, 60)}
		parttest.Must(t, out.Send(m, 0))
	}
}

func TestAListIsWrittenOnceAndTheFenceWaitsOnlyForNewPackets(t *testing.T) {
	b, out, send := start(t)
	send(1, 2)
	if send(3, 2); len(b.Written) != 1 {
		t.Errorf("two like packet-outs took %d updates", len(b.Written))
	}
	fences := 0
	if out.Fence(func() { fences++ }); fences != 0 {
		t.Error("the fence did not wait")
	}
	b.RunUntil(func() bool { return fences == 1 })
	if out.Fence(func() { fences++ }); fences != 2 {
		t.Error("the fence waited for nothing")
	}
}

func TestNoPacketInSilencesOnlyTableMisses(t *testing.T) {
	b, _, send := start(t)
	heard := make(chan *of.PacketIn, 4)
	b.PacketIns.Open(packets.Receivers{FlowOfRule: b.Flows.OfRule, ReportsMisses: b.Ports.ReportsMisses, Announce: func(m of.Message) { heard <- m.(*of.PacketIn) }})
	b.Add("priority=0,cookie=1,actions=controller", "in_port=2,cookie=2,actions=controller")
	for _, port := range []uint32{1, 2} {
		parttest.Must(t, b.Try(func() error {
			return b.Ports.Modify(&of.PortMod{Port: port, Config: of.PortConfigNoPacketIn, Mask: of.PortConfigNoPacketIn})
		}))
	}
	for port := range uint32(3) {
		send(port+1, of.PortTable)
	}
	if first, second := <-heard, <-heard; first.Cookie != 2 || first.Reason != of.ReasonAction || second.Cookie != 1 || second.Reason != of.ReasonNoMatch || second.Match[0].Value.Lo != 3 {
		t.Errorf("controllers heard %v and %v", first, second)
	}
}
