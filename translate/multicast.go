package translate

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// multicastNodes is the size of bmv2's replication engine, which spends a node
// on each instance number of each group. P4Info does not tell it.
const multicastNodes = 4096

// chipMulticastNodes is how many groups Stratum allows. A chip has far more nodes than that.
const chipMulticastNodes = 1<<16 - 1

func (p *Pipeline) multicastNodes() int {
	if p.schema.IsForChip() {
		return chipMulticastNodes
	}
	return multicastNodes
}

// recirculation stands for the port that leads back to ingress. No action can name it.
const recirculation = openflow.PortAny

// replica is a copy for an OpenFlow port. Groups are kept in these terms, and
// written again when the ports behind the numbers change.
type replica struct {
	port     uint32
	instance uint16
}

const replicaBytes = 6

func (t *Translator) internMulticast(replicas []replica) (*shared, error) {
	slices.SortFunc(replicas, func(a, b replica) int {
		return cmp.Or(cmp.Compare(a.instance, b.instance), cmp.Compare(a.port, b.port))
	})
	var content []byte
	for _, r := range replicas {
		content = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(content, r.port), r.instance)
	}
	nodes := int(replicas[len(replicas)-1].instance) + 1
	if t.multicast.byContent[string(content)] == nil {
		t.claimAdoptedMulticast(string(content), nodes)
	}
	return t.intern(t.multicast, content, nodes, nil)
}

// targetReplicas resolves a group's content against the ports that exist.
func (t *Translator) targetReplicas(content string) []*p4runtime.Replica {
	var replicas []*p4runtime.Replica
	for one := range slices.Chunk([]byte(content), replicaBytes) {
		add := func(port uint32) {
			replicas = append(replicas, &p4runtime.Replica{
				PortKind: &p4runtime.Replica_EgressPort{EgressPort: port}, Instance: uint32(binary.BigEndian.Uint16(one[4:])),
			})
		}
		switch number := binary.BigEndian.Uint32(one); number {
		case recirculation:
			add(t.pipeline.recirculationPort)
		case openflow.PortController:
			add(t.pipeline.cpuPort)
		default:
			for _, port := range t.ports {
				if number == port.Number || number == openflow.PortAll || number == openflow.PortFlood && !port.NoFlood {
					add(port.TargetPort)
				}
			}
		}
	}
	return replicas
}

// reroute has the groups written again that name a port which has come, gone or moved.
func (t *Translator) reroute(before, after []Port) {
	targets := map[Port]int{}
	for _, port := range before {
		targets[Port{Number: port.Number, TargetPort: port.TargetPort}]++
	}
	for _, port := range after {
		targets[Port{Number: port.Number, TargetPort: port.TargetPort}]--
	}
	changed := map[uint32]bool{openflow.PortFlood: true, openflow.PortAll: true}
	for port, difference := range targets {
		changed[port.Number] = changed[port.Number] || difference != 0
	}
	for content, group := range t.multicast.byContent {
		for one := range slices.Chunk([]byte(content), replicaBytes) {
			if changed[binary.BigEndian.Uint32(one)] {
				t.rewrite(group)
			}
		}
	}
}

func (t *Translator) multicastEntities(group *shared) []*p4runtime.Entity {
	return []*p4runtime.Entity{schema.MulticastEntity(uint32(group.id), t.targetReplicas(group.content))}
}

// replicasKey is the same for two lists of the same replicas, however a target spells them.
func replicasKey(replicas []*p4runtime.Replica) string {
	numbers := make([]uint64, len(replicas))
	for i, r := range replicas {
		port := uint64(r.GetEgressPort()) | schema.Uint(r.GetPort()) // Stratum knows only the older field
		numbers[i] = port<<32 | uint64(r.GetInstance())
	}
	slices.Sort(numbers)
	var key []byte
	for _, n := range numbers {
		key = binary.BigEndian.AppendUint64(key, n)
	}
	return string(key)
}
