package demo

import (
	"fmt"

	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/softswitch/netio"
	"github.com/of2p4/of2p4/openflow"
)

var secretKnock = []int{10, 11, 12, 13}

const guardedPort = 22

func portKnocking(l *lab) {
	l.say(`A firewall in the data plane:   client ---1[ switch ]2--- server

UDP port %d opens to an address once it has knocked on ports %v in turn.
The P4 program keeps each address's state in a register; the controller only watches.`, guardedPort, secretKnock)
	client, guarded := l.newHost("the client"), l.newHost("the server")
	s := l.startSwitch(server.Options{Cables: map[uint32]netio.Port{1: client.plug, 2: guarded.plug}})

	l.say("\n1. Table 0 becomes stateful, with a state for each source address.")
	l.control(s, &openflow.StatefulMod{Dialect: openflow.DialectOpenState, Stateful: true})
	for _, scope := range []openflow.Scope{openflow.ScopeLookup, openflow.ScopeUpdate} {
		l.control(s, &openflow.ScopeMod{Dialect: openflow.DialectOpenState, Scope: scope, Fields: []openflow.Field{openflow.FieldIPv4Src}})
	}
	l.say("\n2. The state machine: a right knock moves on, anything else starts over.")
	for state, port := range secretKnock {
		l.control(s, l.flow("priority=10,udp,tp_dst=%d,state=%d,actions=set_state(%d)", port, state, state+1))
	}
	open := uint32(len(secretKnock))
	l.control(s, l.flow("priority=10,udp,tp_dst=%d,state=%d,actions=output:2", guardedPort, open))
	l.control(s, l.flow("priority=0,udp,actions=set_state(0)"))

	datagram := func(from, port int) []byte {
		frame := l.frame("udp,nw_src=10.0.0.%d,nw_dst=10.0.0.100,tp_src=4000,tp_dst=%d", from, port)
		l.send(client, frame, fmt.Sprintf("from 10.0.0.%d to port %d", from, port))
		return frame
	}
	dropped := func(from, port int, state uint32) {
		datagram(from, port)
		l.expectSilence()
		l.expectState(s, from, state)
		l.show("", "  dropped; 10.0.0.%d is in state %d", from, state)
	}
	l.say("\n3. The port is closed, and a wrong knock does not open it.")
	dropped(1, guardedPort, 0)
	dropped(1, secretKnock[0], 1)
	dropped(1, secretKnock[2], 0)

	l.say("\n4. The right knock does, for that address alone.")
	for i, port := range secretKnock {
		dropped(1, port, uint32(i+1))
	}
	frame := datagram(1, guardedPort)
	l.expect(guarded, frame, frame)
	dropped(2, guardedPort, 0)
}

// expectState checks the state of 10.0.0.host, giving a frame that is still on its cable time to arrive.
func (l *lab) expectState(s *device, host int, want uint32) {
	request := &openflow.StateStatsRequest{Match: openflow.Match{openflow.Exact(openflow.FieldIPv4Src, 10<<24|uint64(host))}}
	for tries := patience / quiet; l.err == nil; tries-- {
		reply, err := s.client.Request(l.ctx, request)
		stats, _ := reply.(*openflow.StateStatsReply)
		// A key without a state leaves only the table's DEFAULT record.
		if !l.ok(err) || stats != nil && len(stats.States) > 0 && stats.States[0].State == want {
			return
		}
		if l.expectSilence(); tries == 0 {
			l.ok(fmt.Errorf("10.0.0.%d should be in state %d: %s", host, want, openflow.FormatMessage(reply)))
		}
	}
}
