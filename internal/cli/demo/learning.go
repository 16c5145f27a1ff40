package demo

import (
	"errors"
	"net"

	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/openflow"
)

func learning(l *lab) {
	l.say(`A learning controller, a switch and two hosts:   h1 ---1[ switch ]2--- h2

The controller speaks OpenFlow 1.3 (> to the switch, < from it). of2p4 turns that
into P4Runtime writes, and the compiled P4 program forwards the frames. An action
list becomes a chain of steps; next=30:1 means "go on with entry 1 of slot 30".`)
	h1, h2 := l.newHost("h1"), l.newHost("h2")
	c := &learningController{l, l.startSwitch(server.Options{Cables: map[uint32]netio.Port{1: h1.plug, 2: h2.plug}}), map[string]uint32{}}
	const ping = "icmp,icmp_type=%d,eth_src=02:00:00:00:00:0%[2]d,nw_src=10.0.0.%[2]d,eth_dst=02:00:00:00:00:0%[3]d,nw_dst=10.0.0.%[3]d"
	request, reply := l.frame(ping, 8, 1, 2), l.frame(ping, 0, 2, 1)

	l.say("\n1. The controller asks for the frames that no flow matches.")
	l.control(c.device, l.flow("priority=0,actions=controller"))

	l.say("\n2. h1 pings h2. The controller learns where h1 is, and floods the frame.")
	l.send(h1, request, "an echo request")
	c.handlePacketIn()
	l.expect(h2, request, request)

	l.say("\n3. h2 answers. The controller knows both hosts now, and adds a flow.")
	l.send(h2, reply, "an echo reply")
	c.handlePacketIn()
	l.expect(h1, reply, reply)

	l.say("\n4. The second ping earns a flow for the other direction.")
	l.send(h1, request, "an echo request")
	c.handlePacketIn()
	l.expect(h2, request, request)

	l.say("\n5. From now on the P4 program forwards alone.")
	l.send(h2, reply, "an echo reply")
	l.expect(h1, reply, reply)
	l.send(h1, request, "an echo request")
	l.expect(h2, request, request)
}

type learningController struct {
	*lab
	device *device
	portOf map[string]uint32 // by Ethernet address
}

func (c *learningController) handlePacketIn() {
	if c.err != nil {
		return
	}
	in, ok := await(c.lab, c.device.client.Async(), "a packet-in").(*openflow.PacketIn)
	if !ok || len(in.Data) < 12 {
		c.ok(errors.New("the switch sent something other than a frame"))
		return
	}
	c.show("OpenFlow <", "%s", headline(in))
	inPort, _ := in.Match.Get(openflow.FieldInPort)
	from, dst, src := uint32(inPort.Value.Lo), net.HardwareAddr(in.Data[:6]).String(), net.HardwareAddr(in.Data[6:12]).String()
	c.portOf[src] = from
	to, known := c.portOf[dst]
	if known {
		c.control(c.device, c.flow("priority=1,in_port=%d,eth_dst=%s,actions=output:%d", from, dst, to))
	} else {
		to = openflow.PortFlood
	}
	c.control(c.device, &openflow.PacketOut{BufferID: openflow.NoBuffer, InPort: from, Actions: []openflow.Action{openflow.Output{Port: to}}, Data: in.Data})
}
