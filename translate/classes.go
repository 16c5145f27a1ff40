package translate

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

const kindClass = "class"

// classes is the copy of table 0 by which a frame from a port takes its first hop. Each
// flow has a row, and one that is no hop makes the frame stay, for the usual look-up.
//
// A row can come or go at any moment, as its flow can. Whatever changes many at once
// is written under the lid, a row that makes every frame stay.
type classes struct {
	rows map[uint64]classRow
	// targets are the tables in which a frame may take a second hop.
	targets []uint8
	// areStale says that a flow has changed, and areShaken that something under all of them has.
	areStale, areShaken bool
	lid                 lid
}

type classRow struct {
	flow        *Flow
	port        uint32
	hops, again bool
}

const anyPort = openflow.PortAny

const lidPriority = 1<<16 + priorityOffset

type lid struct{ isNeeded, isOn bool }

type (
	lidOn  struct{ *lid }
	lidOff struct{ *lid }
)

func (l lidOn) confirm()  { l.isOn = true }
func (l lidOff) confirm() { *l.lid = lid{} }

func (p *Pipeline) lidEntity() *p4runtime.Entity {
	entity := p.classes.Entry("stay", nil)
	entity.GetTableEntry().Priority = lidPriority
	return entity
}

func (t *Translator) planLid(plan []Phase) {
	l := &t.composer.lid
	if l.isNeeded && !l.isOn {
		plan[phaseShared].add(insertion(t.pipeline.lidEntity()), lidOn{l})
	}
	if l.isNeeded {
		plan[phaseDelete].add(deletion(t.pipeline.lidEntity()), lidOff{l})
	}
}

func (t *Translator) shakeClasses() { t.composer.areStale, t.composer.areShaken = true, true }

// hopAction returns the action by which a table does a flow's work, or "" if it cannot.
func (t *Translator) hopAction(table *schema.Table, e effect) string {
	if e.kind != hops || t.mustFetch(e.table) {
		return ""
	}
	if name := [...]string{"pop_and_hop", "hop", "push_and_hop"}[e.tags+1]; table.Action(name) != nil {
		return name
	}
	return ""
}

func (t *Translator) hopArgs(flow *Flow, e effect) schema.Args {
	return schema.Args{
		"rule": schema.Bytes(flow.Rule), "metadata": schema.Bytes(e.metadata), "next": schema.Bytes(t.pipeline.tableRef(e.table).address),
		"ether_type": schema.Bytes(e.tpid), "vlan_vid": schema.Bytes(e.vid),
	}
}

// hasClasses reports whether table 0 is copied at all.
func (t *Translator) hasClasses() bool {
	first := t.table(0)
	return first.hops > 0 && len(first.flows) < t.pipeline.classes.Size && !t.mustFetch(0)
}

// classKey returns the key of a flow's row, but for its port. That may match more frames
// than the flow does, and then is not exact. A flow that no arriving frame can match has none.
func (t *Translator) classKey(flow *Flow) (key []keyField, isExact, canMatch bool) {
	p := t.pipeline
	isExact = true
	for _, f := range t.keyFields(flow.Match) {
		switch pl := p.classPlaces[f.name]; {
		case f.name == openflow.FieldInPort.String():
		case f.name == openflow.FieldMetadata.String():
			if !f.value.IsZero() {
				return nil, false, false
			}
		case f.name == openflow.FieldVLANVID.String() && f.mask.Lo&openflow.VLANPresent != 0:
			isTagged, vid := f.value.Rsh(vlanIDBits), openflow.Ones(vlanIDBits)
			key = append(key, keyField{place: p.classPlaces["is_tagged"], value: isTagged, mask: openflow.Uint(1)})
			if isTagged.IsZero() && !f.value.IsZero() {
				return nil, false, false
			} else if !isTagged.IsZero() && !f.mask.And(vid).IsZero() {
				key = append(key, keyField{place: pl, value: f.value.And(vid), mask: f.mask.And(vid)})
			}
		case pl == nil || f.name == openflow.FieldVLANVID.String():
			isExact = false
		default:
			key = append(key, keyField{place: pl, value: f.value, mask: f.mask})
		}
	}
	return key, isExact, true
}

// arrivalPorts returns the target's ports by which a flow's frames can come.
func (t *Translator) arrivalPorts(flow *Flow) (ports []uint32) {
	inPort, isNamed := flow.Match.Get(openflow.FieldInPort)
	if !isNamed {
		return []uint32{anyPort}
	}
	for _, port := range t.arrivals {
		if uint64(port.Number) == inPort.Value.Lo {
			ports = append(ports, port.TargetPort)
		}
	}
	if ports == nil && t.options.ImaginePorts && inPort.Value.Lo <= openflow.PortMax {
		return []uint32{uint32(inPort.Value.Lo) % (mostPipes * portsInPipe)}
	}
	return ports
}

// wantedClasses returns the rows that table 0 should have, short of their second hops.
func (t *Translator) wantedClasses() map[uint64]classRow {
	rows := map[uint64]classRow{}
	if !t.hasClasses() {
		return rows
	}
	var name []byte
	for _, flow := range t.table(0).flows {
		key, isExact, canMatch := t.classKey(flow)
		if !canMatch {
			continue
		}
		name = appendValues(appendShape(binary.BigEndian.AppendUint16(name[:0], flow.Priority), key), 0, key)
		for _, port := range t.arrivalPorts(flow) {
			row := classRow{flow: flow, port: port, hops: isExact && t.hopAction(t.pipeline.classes, flow.effect()) != ""}
			id := digest(binary.BigEndian.AppendUint32(name, port))
			if other, isTaken := rows[id]; !isTaken || other.hops && (!row.hops || flow.Rule > other.flow.Rule) {
				rows[id] = row
			}
		}
	}
	if len(rows) >= t.pipeline.classes.Size {
		clear(rows)
	}
	return rows
}

func (t *Translator) composeHops() {
	c := &t.composer
	rows := c.rows
	if c.areStale {
		rows = t.wantedClasses()
		c.targets = c.targets[:0]
		for _, row := range rows {
			if e := row.flow.effect(); row.hops && e.tags == 0 && !slices.Contains(c.targets, e.table) {
				c.targets = append(c.targets, e.table)
			}
		}
		slices.Sort(c.targets)
	}
	hasMoved := t.chooseSecondHops()
	if !c.areStale && !c.areShaken && !hasMoved {
		return
	}
	rows = maps.Clone(rows)
	hasChanged := false
	for id, row := range rows {
		e := row.flow.effect()
		row.again = row.hops && e.tags == 0 && t.table(e.table).takesHop(e.metadata)
		if rows[id] = row; row != c.rows[id] {
			t.setCell(kindClass, id, t.classEntity(row))
			hasChanged = true
		}
	}
	for id := range c.rows {
		if _, stays := rows[id]; !stays {
			t.setCell(kindClass, id, nil)
			hasChanged = true
		}
	}
	if hasMoved || hasChanged && (c.areShaken || len(rows) == 0 || len(c.rows) == 0) {
		c.lid.isNeeded = true
	}
	c.rows, c.areStale, c.areShaken = rows, false, false
}

func (t *Translator) classEntity(row classRow) *p4runtime.Entity {
	p := t.pipeline
	action, args := "stay", schema.Args{}
	if e := row.flow.effect(); row.hops {
		if action, args = t.hopAction(p.classes, e), t.hopArgs(row.flow, e); row.again {
			args["hop_table"] = schema.Bytes(e.table)
		}
	}
	entity := p.classes.Entry(action, args)
	entry := entity.GetTableEntry()
	entry.Priority = int32(row.flow.Priority) + priorityOffset
	key, _, _ := t.classKey(row.flow)
	if port := p.classPlaces["port"]; row.port != anyPort {
		key = append(key, keyField{place: port, value: openflow.Uint(uint64(row.port)), mask: openflow.Ones(port.bits)})
	}
	for _, f := range key {
		entry.Match = append(entry.Match, f.ternary(f.id))
	}
	return entity
}
