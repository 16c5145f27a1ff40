package translate

import (
	"maps"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

const kindHop = "hop"

// hopKind is the table that has a flow's key, for second hops.
type hopKind uint8

const (
	byTag hopKind = iota
	byTunnel
	byTable
	byNothing
	hopKinds
)

type hopKey struct {
	kind  hopKind
	port  uint16
	value uint32
}

// hopTable is a table's part in second hops. A frame can take one only if every flow names a port
// and a tag or a tunnel, or matches all. Then each has an entry that hops, or makes the frame stay.
type hopTable struct {
	hops   int
	ofKind [hopKinds]int
	// clears counts, for each bit of metadata, the hops that write a zero there. A second hop can only add bits.
	clears [64]int32
	// keyed is nil unless the entries are on the target.
	keyed map[hopKey][]*Flow
}

func (h *hopTable) takesHop(metadata uint64) bool {
	return h.keyed != nil && metadata&countedBits(&h.clears) == 0
}

// hopKeyOf returns a key that all of a flow's frames have, and whether no others do.
func (p *Pipeline) hopKeyOf(match openflow.Match) (key hopKey, isExact bool) {
	inPort, hasPort := match.Get(openflow.FieldInPort)
	vid, _ := match.Get(openflow.FieldVLANVID)
	tunnel, hasTunnel := match.Get(openflow.FieldTunnelID)
	const wholeTag, wholeTunnel = 2*openflow.VLANPresent - 1, 1<<24 - 1
	switch {
	case len(match) == 0:
		return hopKey{kind: byTable}, true
	case !hasPort:
	case vid.Mask.Lo == wholeTag || vid.Mask.Lo&openflow.VLANPresent != 0 && vid.Value.IsZero():
		return hopKey{byTag, uint16(inPort.Value.Lo), uint32(vid.Value.Lo)}, len(match) == 2
	case hasTunnel && tunnel.Mask.Lo&wholeTunnel == wholeTunnel:
		return hopKey{byTunnel, uint16(inPort.Value.Lo), uint32(tunnel.Value.Lo)}, false
	}
	return hopKey{kind: byNothing}, false
}

func (t *Translator) noteForHops(flow *Flow, e effect, by int) {
	table := t.table(flow.Table)
	if e.kind == hops {
		table.hops += by
	}
	if flow.Table == 0 {
		t.composer.areStale = t.composer.areStale || table.hops > 0 || len(t.composer.rows) > 0
		return
	}
	if e.kind == hops && countBits(&table.clears, e.mask&^e.metadata, by) && table.keyed != nil {
		t.composer.areShaken = true
	}
	key, _ := t.pipeline.hopKeyOf(flow.Match)
	switch table.ofKind[key.kind] += by; {
	case table.keyed == nil:
	case key.kind >= byTable:
		// It bears on every entry. The next plan makes them anew, if it can.
		t.dropSecondHops(table)
		t.composer.areShaken = true
	case by > 0:
		table.keyed[key] = append(table.keyed[key], flow)
		t.setHop(table, key)
	default:
		table.keyed[key] = slices.DeleteFunc(table.keyed[key], func(f *Flow) bool { return byRank(f, flow) == 0 })
		t.setHop(table, key)
	}
}

// chooseSecondHops copies the tables that first hops lead to, as far as there is room. It reports whether the choice has changed.
func (t *Translator) chooseSecondHops() (hasChanged bool) {
	var used [byTable]int
	var chosen []*flowTable
	for _, id := range t.composer.targets {
		table := t.table(id)
		fits := table.hops > 0 && table.ofKind[byNothing] == 0
		for kind := range used {
			home := t.pipeline.hops[kind]
			fits = fits && (table.ofKind[kind] == 0 || home != nil && used[kind]+table.ofKind[kind] <= room(home))
		}
		if fits {
			used[byTag], used[byTunnel], chosen = used[byTag]+table.ofKind[byTag], used[byTunnel]+table.ofKind[byTunnel], append(chosen, table)
		}
	}
	for _, table := range t.composer.tables {
		switch {
		case table == nil || (table.keyed != nil) == slices.Contains(chosen, table):
			continue
		case table.keyed != nil:
			t.dropSecondHops(table)
		default:
			t.copySecondHops(table)
		}
		hasChanged = true
	}
	return hasChanged
}

func (t *Translator) copySecondHops(table *flowTable) {
	table.keyed = map[hopKey][]*Flow{}
	for _, flow := range table.flows {
		key, _ := t.pipeline.hopKeyOf(flow.Match)
		table.keyed[key] = append(table.keyed[key], flow)
	}
	for key := range table.keyed {
		t.setHop(table, key)
	}
}

func (t *Translator) dropSecondHops(table *flowTable) {
	for key := range maps.Keys(table.keyed) {
		t.setCell(kindHop, hopCell(table.id, key), nil)
	}
	table.keyed = nil
}

func hopCell(table uint8, key hopKey) uint64 {
	return uint64(table)<<56 | uint64(key.kind)<<48 | uint64(key.port)<<32 | uint64(key.value)
}

// secondHop returns the flow that a key's frames meet, and its action, if that is certain and is a hop.
func (t *Translator) secondHop(table *flowTable, key hopKey) (flow *Flow, action string) {
	if len(table.keyed[key]) == 0 {
		return nil, ""
	}
	flow = slices.MinFunc(table.keyed[key], byRank)
	outranks := func(other *Flow) bool { return other.Priority > flow.Priority }
	if _, isExact := t.pipeline.hopKeyOf(flow.Match); !isExact || slices.ContainsFunc(table.keyed[hopKey{kind: byTable}], outranks) {
		return nil, ""
	}
	return flow, t.hopAction(t.pipeline.hops[key.kind], flow.effect())
}

func (t *Translator) setHop(table *flowTable, key hopKey) {
	home, keys := t.pipeline.hops[key.kind], [][]byte{schema.Bytes(table.id)}
	if key.kind != byTable {
		keys = append(keys, schema.Bytes(key.port), schema.Bytes(key.value))
	}
	var entity *p4runtime.Entity
	if flow, action := t.secondHop(table, key); action != "" {
		entity = home.Entry(action, t.hopArgs(flow, flow.effect()), keys...)
	} else if len(table.keyed[key]) == 0 {
		delete(table.keyed, key)
	} else if key.kind != byTable {
		entity = home.Entry("stay", nil, keys...)
	}
	t.setCell(kindHop, hopCell(table.id, key), entity)
}
