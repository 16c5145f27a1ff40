package translate

import (
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

// A connection's hash picks a slot on one of a LAG's rings. Each member has an arc of each ring, and a
// dead one's goes to the live member before it. The rings differ in order, so that several share that load.
const (
	lagRings  = 4
	ringSlots = 16
	lagSlots  = lagRings * ringSlots
)

// arc names an entry that has a ring's slots from the first upwards, but for those of later arcs.
// So a member's death deletes its arcs, and changes no other but a ring's first, which cannot go.
type arc struct {
	lag         uint32
	ring, first uint8
}

// ringOrder lists so many members' indexes: in turn or the even ones first, and forwards or backwards.
func ringOrder(ring uint8, members int) (order []int) {
	stride := 1 + int(ring/2)
	for start := range stride {
		for i := start; i < members; i += stride {
			order = append(order, i)
		}
	}
	if ring%2 == 1 {
		slices.Reverse(order)
	}
	return order
}

// arcLength deals all rings' slots to the members in turn, so that their totals differ by one at most.
func arcLength(ring uint8, member, members int) (slots uint8) {
	for slot := range ringSlots {
		if (int(ring)*ringSlots+slot)%members == member {
			slots++
		}
	}
	return slots
}

// addCarriers adds the target port for each arc that a LAG needs.
func (t *Translator) addCarriers(carriers map[arc]uint32, lag LogicalPort) {
	members := slices.Sorted(slices.Values(lag.Members))
	for ring := range uint8(lagRings) {
		next, firstIsLive := arc{lag.Number, ring, 0}, false
		for _, i := range ringOrder(ring, len(members)) {
			own := next
			next.first += arcLength(ring, i, len(members))
			target := t.targetPorts(members[i:][:1])
			if len(target) == 0 || !slices.Contains(lag.Live, members[i]) || own == next {
				continue
			}
			carriers[own] = target[0]
			if firstIsLive = firstIsLive || own.first == 0; !firstIsLive {
				carriers[arc{lag.Number, ring, 0}] = target[0] // the last live one comes before it
			}
		}
	}
}

// setCarriers writes the arcs that have changed.
func (t *Translator) setCarriers() {
	before := t.carriers
	t.carriers = map[arc]uint32{}
	for _, lag := range t.logical {
		if lag.IsLAG && lag.Forwards {
			t.addCarriers(t.carriers, lag)
		}
	}
	for a := range before {
		if _, stays := t.carriers[a]; !stays {
			t.setArc(a)
		}
	}
	for a, port := range t.carriers {
		if old, existed := before[a]; !existed || old != port {
			t.setArc(a)
		}
	}
}

// setArc writes one in ingress for a lone copy, and in egress for one of several.
func (t *Translator) setArc(a arc) {
	for side, action := range []string{"to_member", "carry_by"} {
		var entity *p4runtime.Entity
		if port, exists := t.carriers[a]; exists {
			table := t.pipeline.schema.TableWith(action)
			args := schema.Args{"port": schema.Bytes(port), "multicast_group": schema.Bytes(int(t.portTrees[a.lag].id))}
			entity = table.Entry(action, args, schema.Bytes(a.lag), schema.Bytes(int(a.ring)))
			entry := entity.GetTableEntry()
			if entry.Priority = 1 + int32(a.first); a.first > 0 { // P4Runtime wants a whole range left out
				entry.Match = append(entry.Match, schema.Range(table.Keys[2].GetId(), schema.Bytes(int(a.first)), schema.Bytes(ringSlots-1)))
			}
		}
		t.setCell(kindSlot, uint64(a.lag)<<32|uint64(a.ring)<<16|uint64(a.first)<<8|uint64(side), entity)
	}
}
