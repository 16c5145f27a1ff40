package translate

import (
	"slices"
	"unique"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// P4Runtime's priorities start at 1, which is kept for what a miss does.
const (
	missPriority   = 1
	priorityOffset = 2
)

// Program is a compiled list of instructions or actions.
type Program struct {
	first  ref
	effect unique.Handle[effect]
	// meter is the index of the flow's meter, in a profile whose rules name theirs. Elsewhere it is a step.
	meter uint16
}

// Address returns the program's first step.
func (p Program) Address() uint32 { return p.first.address }

// Flow is a flow as the target needs it. It must not change once it is given to the translator.
type Flow struct {
	// Match is normalized.
	Match   openflow.Match
	Program Program
	// Rule is the flow's cell in the counters, and names it in packet-ins.
	Rule     uint32
	Priority uint16
	Table    uint8
}

// flowChange is an entry that stands for a flow: its match, in the ternary table or an exact one, or its rule.
type flowChange struct {
	key        string
	exact      *exactTable
	isRule     bool
	have, want *Flow
}

func (c *flowChange) confirm() { c.have = c.want }

// CheckMatch refuses a normalized match that the profile cannot enforce.
func (p *Pipeline) CheckMatch(match openflow.Match) error {
	for i, mf := range match {
		pl := p.fields[mf.Field]
		if pl == nil || offsetInPlace(mf.Field) >= pl.bits {
			return openflow.BadMatchBadField.Errorf("this profile cannot match %s", mf.Field)
		}
		fits := mf.Value.Rsh(pl.bits).IsZero()
		if mf.Field == openflow.FieldInPort {
			fits = p.canNumberPort(uint32(mf.Value.Lo))
		}
		if !fits {
			return openflow.BadMatchBadValue.Errorf("this profile has %d bits of %s", pl.bits, mf.Field)
		}
		for _, earlier := range match[:i] {
			if other := p.fields[earlier.Field]; other != pl && other.id == pl.id {
				return openflow.BadMatchBadPrereq.Errorf("no packet has both %s and %s", earlier.Field, mf.Field)
			}
		}
		if pl.needs != 0 && mf.Field < openflow.FieldState && !p.readsIPv6 {
			if ethType, _ := match.Get(openflow.FieldEthType); ethType.Value.Lo == ethTypeIPv6 {
				return openflow.BadMatchBadField.Errorf("this profile cannot match %s in IPv6", mf.Field)
			}
		}
	}
	return nil
}

const ethTypeIPv6 = 0x86dd

// CheckRoom refuses a further flow of any mask in a table that is full.
func (t *Translator) CheckRoom(table uint8) error {
	if stage := t.pipeline.stageOf(table); t.stageLoad[stage] >= stage.capacity() {
		return openflow.FlowModTableFull.Errorf("%s, which holds table %d, has its %d flows", stage.table.Name, table, stage.capacity())
	}
	return nil
}

// CheckRoomFor is CheckRoom for a flow whose mask may have a table of its own.
// The mask alone says which table that is, so flows that fit in one order fit in any.
func (t *Translator) CheckRoomFor(table uint8, match openflow.Match) error {
	var exact *exactTable
	if shapes := t.pipeline.stageOf(table).byShape; len(shapes) > 0 && t.pipeline.CheckMatch(match) == nil {
		exact = shapes[string(appendShape(make([]byte, 0, 160), t.keyFields(match)))]
	}
	if exact == nil {
		return t.CheckRoom(table)
	} else if t.exact.load[exact] >= room(exact.table) {
		return openflow.FlowModTableFull.Errorf("%s, which holds the flows of this mask, has its %d", exact.table.Name, room(exact.table))
	}
	return nil
}

// ReplaceFlow adds a flow if old is nil, deletes one if flow is nil, and else
// modifies one. key must stand for the table, priority and match.
func (t *Translator) ReplaceFlow(key string, old, flow *Flow) {
	if flow != nil {
		t.hold(flow.Program.first.shared)
	}
	hasRules := t.pipeline.stages[0].rules != nil
	if old != nil {
		t.release(old.Program.first.shared)
		t.displaceFlow(key, old)
		if t.noteFlow(key, old, -1); hasRules {
			t.ruleChange(old.Rule, old).want = nil
		}
	}
	if flow != nil {
		t.placeFlow(key, flow)
		if t.noteFlow(key, flow, 1); hasRules {
			t.ruleChange(flow.Rule, nil).want = flow
		}
	}
}

// ternaryChange returns the pending change of an entry. If there is none, the entry is that of have.
func (t *Translator) ternaryChange(key string, have *Flow) *flowChange {
	change := t.flowByKey[key]
	if change == nil {
		change = &flowChange{key: key, have: have}
		t.flowByKey[key] = change
		t.dirtyFlows = append(t.dirtyFlows, change)
	}
	return change
}

func (t *Translator) ruleChange(rule uint32, have *Flow) *flowChange {
	change := t.flowByRule[rule]
	if change == nil {
		change = &flowChange{key: string(schema.Bytes(rule)), isRule: true, have: have}
		t.flowByRule[rule] = change
		t.dirtyFlows = append(t.dirtyFlows, change)
	}
	return change
}

// isDone reports whether the entry is as it should be. Where rules have entries of their own, a match's has no program.
func (c *flowChange) isDone(hasRules bool) bool {
	if c.want == nil || c.have == nil {
		return c.want == c.have
	}
	if c.want.Rule != c.have.Rule || c.want.Priority != c.have.Priority && !c.isRule {
		return false
	}
	return hasRules && !c.isRule || c.want.Program == c.have.Program && c.want.effect() == c.have.effect()
}

func (t *Translator) planFlows(plan []Phase) {
	hasRules := t.pipeline.stages[0].rules != nil
	t.dirtyFlows = slices.DeleteFunc(t.dirtyFlows, func(c *flowChange) bool {
		if c.isDone(hasRules) {
			switch {
			case c.isRule:
				delete(t.flowByRule, uint32(schema.Uint([]byte(c.key))))
			case c.exact != nil:
				delete(t.exact.changes, site{c.exact, c.key})
			default:
				delete(t.flowByKey, c.key)
			}
			return true
		}
		entity := func(flow *Flow) *p4runtime.Entity {
			if c.isRule {
				return t.ruleEntity(flow)
			}
			return t.flowEntity(c.exact, flow)
		}
		// A rule outlasts the match that leads to it, and a flow that moves is never in neither table.
		switch {
		case c.want == nil && (c.isRule || t.hashesMasks()):
			plan[phaseDelete].add(deletion(entity(c.have)), c)
		case c.want == nil:
			plan[phaseFlows].add(deletion(entity(c.have)), c)
		case c.have == nil && c.isRule:
			plan[phaseInsert].add(t.arena.Update(p4runtime.Update_INSERT, entity(c.want)), c)
		case c.have == nil:
			plan[phaseFlows].add(t.arena.Update(p4runtime.Update_INSERT, entity(c.want)), c)
		default:
			plan[phaseFlows].add(t.arena.Update(p4runtime.Update_MODIFY, entity(c.want)), c)
		}
		return false
	})
}

// flowEntity returns the entry that matches a flow's packets, in an exact table or else the ternary one.
func (t *Translator) flowEntity(exact *exactTable, flow *Flow) *p4runtime.Entity {
	p := t.pipeline
	stage := p.stageOf(flow.Table)
	table, action, ending := stage.table, stage.hit, flow.effect().ending()
	rank := uint32(flow.Priority)<<16 | flow.Rule
	switch {
	case exact != nil:
		table, action = exact.table, exact.table.Actions[0]
	case stage.rules == nil && (ending != 0 || t.hashesMasks()):
		action = table.Action("offer")
	}
	if stage.rules == nil {
		rank = uint32(flow.Priority) + 1
	}
	isExact, keys := exact != nil && exact != stage.more, len(flow.Match)+2
	if isExact {
		keys = len(table.Keys)
	}
	entity := t.newFlowEntry(table, action, keys, flow, rank, ending)
	entry := entity.GetTableEntry()
	entry.Match = append(entry.Match, t.arena.Exact(table.Keys[0].GetId(), schema.Bytes(flow.Table)))
	if isExact {
		entry.Match = exact.appendMatches(entry.Match, t.arena, t.keyFields(flow.Match))
	} else {
		entry.Match, entry.Priority = t.appendMatches(entry.Match, flow.Match), int32(flow.Priority)+priorityOffset
	}
	return entity
}

func (t *Translator) ruleEntity(flow *Flow) *p4runtime.Entity {
	table := t.pipeline.stages[0].rules
	entity := t.newFlowEntry(table, table.Actions[0], 1, flow, 0, flow.effect().ending())
	entry := entity.GetTableEntry()
	entry.Match = append(entry.Match, t.arena.Exact(table.Keys[0].GetId(), t.arena.Number(flow.Rule)))
	return entity
}

func (t *Translator) newFlowEntry(table *schema.Table, action *schema.Action, keys int, flow *Flow, rank uint32, ending uint16) *p4runtime.Entity {
	entity, params := t.arena.NewEntry(table, action, keys)
	for i, param := range action.Params {
		switch param.GetName() {
		case "rule":
			params[i].Value = t.arena.Number(flow.Rule)
		case "next":
			params[i].Value = t.arena.Number(flow.Program.first.address)
		case "rank":
			params[i].Value = t.arena.Number(rank)
		case "ending":
			params[i].Value = t.arena.Number(uint32(ending))
		case "meter_index":
			params[i].Value = t.arena.Number(uint32(flow.Program.meter))
		}
	}
	return entity
}

// appendMatches adds the keys that a match has in a ternary table.
func (t *Translator) appendMatches(matches []*p4runtime.FieldMatch, match openflow.Match) []*p4runtime.FieldMatch {
	p := t.pipeline
	ternary := func(pl *place, value, mask []byte) { matches = append(matches, t.arena.Ternary(pl.id, value, mask)) }
	var needs uint64
	var registers *registerFile
	for _, mf := range match {
		pl := p.fields[mf.Field]
		needs |= pl.needs
		if isRegister(mf.Field) {
			registers = registers.with(mf)
		} else if mask := mf.Mask.And(openflow.Ones(pl.bits)); !mask.IsZero() {
			size := (pl.bits + 7) / 8
			both := mask.AppendBytes(mf.Value.AppendBytes(t.arena.Room(2*size), size), size)
			ternary(pl, both[:size:size], both[size:])
		}
	}
	if registers != nil {
		ternary(p.places["registers"], registers.value[:], registers.mask[:])
	}
	if needs != 0 {
		bits := openflow.Uint(needs).AppendBytes(t.arena.Room(8), 8)
		ternary(p.places["headers"], bits, bits)
	}
	return matches
}

// registerFile is the sixteen registers as one number, reg0 lowest.
type registerFile struct{ value, mask [64]byte }

func (r *registerFile) with(mf openflow.MatchField) *registerFile {
	if r == nil {
		r = &registerFile{}
	}
	at := len(r.value) - 4 - offsetInPlace(mf.Field)/8
	mf.Value.AppendBytes(r.value[:at], 4)
	mf.Mask.AppendBytes(r.mask[:at], 4)
	return r
}
