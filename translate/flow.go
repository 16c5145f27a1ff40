package translate

import (
	"slices"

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
type Program struct{ first ref }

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

type flowChange struct {
	key        string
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
		if pl.needs != 0 && mf.Field < openflow.FieldState && p.fields[openflow.FieldIPv6Src] == nil {
			if ethType, _ := match.Get(openflow.FieldEthType); ethType.Value.Lo == ethTypeIPv6 {
				return openflow.BadMatchBadField.Errorf("this profile cannot match %s in IPv6", mf.Field)
			}
		}
	}
	return nil
}

const ethTypeIPv6 = 0x86dd

// CheckRoom refuses a further flow in a table that is full.
func (t *Translator) CheckRoom(table uint8) error {
	if stage := t.pipeline.stageOf(table); t.stageLoad[stage] >= stage.table.Size {
		return openflow.FlowModTableFull.Errorf("%s, which holds table %d, has its %d flows", stage.table.Name, table, stage.table.Size)
	}
	return nil
}

// ReplaceFlow adds a flow if old is nil, deletes one if flow is nil, and else
// modifies one. key must stand for the table, priority and match.
func (t *Translator) ReplaceFlow(key string, old, flow *Flow) {
	if flow != nil {
		t.hold(flow.Program.first.shared)
		t.stageLoad[t.pipeline.stageOf(flow.Table)]++
	}
	if old != nil {
		t.release(old.Program.first.shared)
		t.stageLoad[t.pipeline.stageOf(old.Table)]--
	}
	change := t.flowByKey[key]
	if change == nil {
		change = &flowChange{key: key, have: old}
		t.flowByKey[key] = change
		t.dirtyFlows = append(t.dirtyFlows, change)
	}
	change.want = flow
}

func (t *Translator) planFlows(phase *Phase) {
	t.dirtyFlows = slices.DeleteFunc(t.dirtyFlows, func(c *flowChange) bool {
		switch {
		case c.want == c.have || c.want != nil && c.have != nil && c.want.Rule == c.have.Rule && c.want.Program == c.have.Program:
			delete(t.flowByKey, c.key)
			return true
		case c.want == nil:
			phase.add(deletion(t.pipeline.flowEntity(c.have)), c)
		case c.have == nil:
			phase.add(insertion(t.pipeline.flowEntity(c.want)), c)
		default:
			phase.add(modification(t.pipeline.flowEntity(c.want)), c)
		}
		return false
	})
}

func (p *Pipeline) flowEntity(flow *Flow) *p4runtime.Entity {
	table := p.stageOf(flow.Table).table
	hit := table.Action("hit")
	entity, params := table.NewEntry(hit)
	for i, param := range hit.Params {
		switch param.GetName() {
		case "rule":
			params[i].Value = schema.Bytes(flow.Rule)
		case "next":
			params[i].Value = schema.Bytes(flow.Program.first.address)
		}
	}
	entry := entity.GetTableEntry()
	entry.Match, entry.Priority = p.flowMatches(flow), int32(flow.Priority)+priorityOffset
	return entity
}

func (p *Pipeline) flowMatches(flow *Flow) []*p4runtime.FieldMatch {
	matches := make([]*p4runtime.FieldMatch, 1, len(flow.Match)+2)
	matches[0] = schema.Exact(p.stageOf(flow.Table).table.Keys[0].GetId(), schema.Bytes(flow.Table))
	ternary := func(pl *place, value, mask []byte) { matches = append(matches, schema.Ternary(pl.id, value, mask)) }
	var needs uint64
	var registers *registerFile
	for _, mf := range flow.Match {
		pl := p.fields[mf.Field]
		needs |= pl.needs
		if isRegister(mf.Field) {
			registers = registers.with(mf)
		} else if mask := mf.Mask.And(openflow.Ones(pl.bits)); !mask.IsZero() {
			size := (pl.bits + 7) / 8
			both := mask.AppendBytes(mf.Value.AppendBytes(make([]byte, 0, 2*size), size), size)
			ternary(pl, both[:size:size], both[size:])
		}
	}
	if registers != nil {
		ternary(p.places["registers"], registers.value[:], registers.mask[:])
	}
	if needs != 0 {
		bits := schema.Bytes(needs)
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
