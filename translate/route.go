package translate

import (
	"encoding/binary"
	"slices"

	"github.com/of2p4/of2p4/openflow"
)

// A copy for a LAG goes to every member, and egress keeps it on one. A copy that names a member
// itself must get past that, and has this bit in its instance number. For the CPU port, the bit means LOCAL.
const directCopy = 1 << 15

// marking is what a route needs of that bit.
type marking uint8

const (
	mustBeClear marking = 1 << iota
	mustBeSet
	// splitInstance is an instance that has copies of both kinds, and so takes two multicast nodes.
	splitInstance = mustBeClear | mustBeSet
)

// route is where a copy for one OpenFlow port goes. Its marking follows from
// the LAGs' members and not from which ports are there, so no port event needs room.
type route struct {
	targets []uint32
	marking marking
}

// findRoutes resolves every port number that leads anywhere, or might.
func (t *Translator) findRoutes() map[uint32]route {
	routes := map[uint32]route{openflow.PortController: {[]uint32{t.pipeline.cpuPort}, mustBeClear}}
	var all, flood route
	addFlooded := func(port Port, r route) {
		all.targets, all.marking = append(all.targets, r.targets...), all.marking|r.marking
		if flood.marking = all.marking; !port.NoFlood {
			flood.targets = append(flood.targets, r.targets...)
		}
	}
	for _, port := range t.ports {
		if routes[port.Number] = (route{targets: []uint32{port.TargetPort}}); t.lagOf(port.Number) == nil {
			addFlooded(port, routes[port.Number])
		}
	}
	for _, lag := range t.logical {
		if lag.IsLAG {
			routes[lag.Number] = route{t.targetPorts(lag.Members), mustBeClear}
			addFlooded(lag.Port, routes[lag.Number])
			for _, member := range lag.Members {
				routes[member] = route{routes[member].targets, mustBeSet}
			}
		}
	}
	for _, port := range t.logical {
		if !port.IsLAG {
			r := routes[port.Members[0]]
			if !port.Forwards {
				r.targets = nil
			}
			routes[port.Number], routes[openflow.PortLocal] = r, route{[]uint32{t.pipeline.cpuPort}, mustBeSet}
		}
	}
	routes[openflow.PortAll], routes[openflow.PortFlood] = all, flood
	return routes
}

func replicasOf(content string) (replicas []replica) {
	for one := range slices.Chunk([]byte(content), replicaBytes) {
		replicas = append(replicas, replica{binary.BigEndian.Uint32(one), binary.BigEndian.Uint16(one[4:])})
	}
	return replicas
}

// markings returns what each instance of a multicast group needs.
func (t *Translator) markings(replicas []replica) []marking {
	markings := make([]marking, replicas[len(replicas)-1].instance+1)
	for _, r := range replicas {
		markings[r.instance] |= t.routes[r.port].marking
	}
	return markings
}

func (t *Translator) nodesFor(replicas []replica) (nodes int) {
	for _, m := range t.markings(replicas) {
		if nodes++; m == splitInstance {
			nodes++
		}
	}
	return nodes
}

// spareNodes are kept while any copies are marked, since bmv2 makes a group's new nodes before it frees the old.
func spareNodes(routes map[uint32]route) int {
	for _, r := range routes {
		if r.marking == mustBeSet {
			return maxBranches
		}
	}
	return 0
}

// reroute has the multicast groups written again that name a port whose route has changed.
func (t *Translator) reroute() {
	before, changed := t.routes, map[uint32]bool{}
	t.routes = t.findRoutes()
	for _, routes := range []map[uint32]route{before, t.routes} {
		for number := range routes {
			if a, b := before[number], t.routes[number]; a.marking != b.marking || !slices.Equal(a.targets, b.targets) {
				changed[number] = true
			}
		}
	}
	t.multicast.room += spareNodes(before) - spareNodes(t.routes)
	if len(changed) == 0 {
		return
	}
	for content, group := range t.multicast.byContent {
		if replicas := replicasOf(content); slices.ContainsFunc(replicas, func(r replica) bool { return changed[r.port] }) {
			nodes := t.nodesFor(replicas)
			t.multicast.room += int(group.cost) - nodes
			group.cost = int32(nodes)
			t.rewrite(group)
		}
	}
}
