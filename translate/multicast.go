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

// chipMulticastNodes is one pipe's share of the groups that Stratum allows. A chip has far more nodes than that.
const chipMulticastNodes = 1 << 16 / mostPipes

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
	nodes := t.nodesFor(replicas)
	if t.multicast.byContent[string(content)] == nil {
		t.claimAdoptedMulticast(string(content), nodes)
	}
	return t.intern(t.multicast, content, nodes, nil)
}

// targetReplicas resolves a group's content against the ports that exist, for packets in one pipe.
func (t *Translator) targetReplicas(content string, pipe int) (resolved []*p4runtime.Replica) {
	replicas := replicasOf(content)
	markings, made := t.markings(replicas), map[replica]bool{}
	for _, r := range replicas {
		route := t.routes[r.port]
		if r.port == recirculation {
			route.targets = []uint32{t.pipeline.recirculationPortOf(pipe)}
		}
		// A copy that needs neither marking follows the others, and so shares their node.
		if route.marking == mustBeSet || markings[r.instance] == mustBeSet {
			r.instance |= directCopy
		}
		for _, r.port = range route.targets {
			if !made[r] { // as by a port and its BFD port
				made[r] = true
				resolved = append(resolved, &p4runtime.Replica{PortKind: &p4runtime.Replica_EgressPort{EgressPort: r.port}, Instance: uint32(r.instance)})
			}
		}
	}
	return resolved
}

func (t *Translator) multicastEntities(group *shared, entities []*p4runtime.Entity) []*p4runtime.Entity {
	entities = append(entities, t.multicastEntity(group, 0))
	for _, pipe := range t.otherPipes {
		entities = append(entities, t.multicastEntity(group, pipe))
	}
	return entities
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
