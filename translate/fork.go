package translate

import (
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
)

// endOfPass interns the step that makes a pass's copies, after which the packet
// takes its own edits and goes on at next.
func (t *Translator) endOfPass(branches []branch, edits []placed, next ref) (ref, error) {
	out := t.pipeline.offered["output"][0]
	if next == stop && len(branches) > 0 {
		edits = branches[0].edits
	}
	common, err := t.chainEdits(edits)
	if err != nil {
		return stop, err
	}
	args := append(make([]arg, 0, 4), pointer("edits", common), pointer("next", next))
	if len(branches) == 0 {
		return t.step(out, "go_round", args...)
	}
	if b := branches[0]; len(branches) == 1 && b.port != recirculation && len(b.edits) == len(edits) {
		if b.port == openflow.PortInPort && out.table.Action("turn_back") != nil {
			return t.step(out, "turn_back", args...)
		}
		if args = append(args, number("port", b.port)); b.note.name != "" {
			args = append(args, b.note)
		}
		return t.step(out, "output", args...)
	}
	if t.branches == nil {
		return stop, openflow.BadActionTooMany.Errorf("this profile cannot make several copies of a packet")
	}

	var step stepBuilder
	replicas, err := t.assignInstances(&step, branches, common)
	if err != nil {
		return stop, err
	}
	if next != stop {
		replicas = append(replicas, replica{port: recirculation})
	}
	tree, err := t.internMulticast(replicas)
	if err != nil {
		return stop, err
	}
	step.add(out.table, false, "fork", append(args, naming("multicast_group", uint32(tree.id), tree)))
	return t.finish(&step, out)
}

// treatment is what egress does to a copy.
type treatment struct {
	edits, next ref
	note        arg
}

// assignInstances numbers the copies and adds a branch row for each number but
// 0, which takes the common edits. Copies that are treated alike share a number,
// unless they are for the same port, for which a group holds each number once.
func (t *Translator) assignInstances(step *stepBuilder, branches []branch, common ref) ([]replica, error) {
	instances := []treatment{{edits: common}}
	var replicas []replica
	for _, b := range branches {
		edits, err := t.chainEdits(b.edits)
		if err != nil {
			return nil, err
		}
		lowest := 0
		if b.port == recirculation {
			lowest = 1 // instance 0 there is the packet itself
		}
		for _, earlier := range replicas {
			if portsOverlap(earlier.port, b.port) {
				lowest = max(lowest, int(earlier.instance)+1)
			}
		}
		wanted := treatment{edits, b.next, b.note}
		instance := len(instances)
		if i := slices.Index(instances[lowest:], wanted); i >= 0 {
			instance = lowest + i
		} else {
			instances = append(instances, wanted)
			args := []arg{pointer("edits", edits), pointer("next", b.next)}
			if b.note.name != "" {
				args = append(args, b.note)
			}
			step.add(t.branches, true, "branch", args, schema.Bytes(instance))
		}
		replicas = append(replicas, replica{b.port, uint16(instance)})
	}
	return replicas, nil
}

func portsOverlap(a, b uint32) bool {
	isData := func(port uint32) bool {
		return port != recirculation && port != openflow.PortController && port != openflow.PortLocal
	}
	isMany := func(port uint32) bool { return port == openflow.PortFlood || port == openflow.PortAll }
	return a == b || isMany(a) && isData(b) || isMany(b) && isData(a)
}
