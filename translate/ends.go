package translate

import (
	"encoding/binary"
	"slices"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

const (
	kindEnd   = "end"
	kindGuard = "guard"
)

const (
	endBanks      = 4
	enderCells    = growthCodes * endBanks
	endPriority   = 1
	guardPriority = 2
)

// endTable is a table's part in ending packets, which a flow has output and then sends to it.
// If its lowest flow drops everything, a packet that can match no other is counted for that
// flow and goes no further. Each other flow has a guard, which lets by whatever it might match.
type endTable struct {
	endings int
	// blind counts, for each bit of metadata, the ending flows that write it. Guards cannot rely on those.
	blind  [64]int32
	ender  *ender
	guards []uint64
}

// ender is a flow that has cells in end_counts, and keeps them for as long as it keeps its rule.
type ender struct {
	id      int
	rule    uint32
	table   uint8
	flow    *Flow // nil once it has gone
	isClean bool  // its cells have been zeroed
}

func (e *ender) confirm() { e.isClean = true }

func (t *Translator) noteEnding(e effect, by int) {
	table := t.table(e.table)
	table.endings += by
	if countBits(&table.blind, e.mask, by) || table.endings == by {
		t.composer.dirtyEnds[table] = struct{}{}
	}
}

func (t *Translator) noteForEnd(table *flowTable, flow *Flow, by int) {
	if len(flow.Match) == 0 {
		for _, e := range t.composer.enders {
			if e != nil && e.rule == flow.Rule && e.table == flow.Table {
				if e.flow = nil; by > 0 {
					e.flow, table.ender = flow, e
				}
			}
		}
	}
	if table.endings > 0 || table.ender != nil {
		t.composer.dirtyEnds[table] = struct{}{}
	}
}

// chooseEnder gives cells to the flow that drops all that comes to a table, if it has one.
func (t *Translator) chooseEnder(table *flowTable) *ender {
	id := slices.Index(t.composer.enders, nil)
	if id < 0 || table.endings == 0 || len(table.flows) > limits.EndFlows {
		return nil
	}
	var best *Flow
	for _, flow := range table.flows {
		if len(flow.Match) == 0 && (best == nil || flow.Priority > best.Priority) {
			best = flow
		}
	}
	if best == nil || best.effect().kind != drops {
		return nil
	}
	// One that gave way to another, and is on top again, has its cells still.
	if i := slices.IndexFunc(t.composer.enders, func(e *ender) bool { return e != nil && e.flow == best }); i >= 0 {
		return t.composer.enders[i]
	}
	t.composer.enders[id] = &ender{id: id, rule: best.Rule, table: table.id, flow: best}
	return t.composer.enders[id]
}

func (t *Translator) composeEnd(table *flowTable) {
	if table.ender == nil || table.ender.flow == nil {
		table.ender = t.chooseEnder(table)
	}
	for _, id := range table.guards {
		t.setCell(kindGuard, id, nil)
	}
	table.guards = table.guards[:0]
	// An ender's entries stay while guards cover them all, since the next run finds its cells by them.
	for code := range growthCodes {
		var entity *p4runtime.Entity
		ending := uint64(table.id)<<8 | uint64(code)
		if e := table.ender; e != nil {
			args := schema.Args{"rule": schema.Bytes(e.rule), "cell": schema.Bytes(e.id*enderCells + code*endBanks)}
			entity = t.endEntity("end", args, endPriority, ending, 0xffff, guard{})
		}
		t.setCell(kindEnd, ending, entity)
	}
	for _, g := range t.guardsOf(table) {
		id := digest(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{table.id}, g.metadata), g.mask))
		t.setCell(kindGuard, id, t.endEntity("go_on", nil, guardPriority, uint64(table.id)<<8, 0xff00, g))
		table.guards = append(table.guards, id)
	}
}

type guard struct{ metadata, mask uint64 }

func (t *Translator) guardsOf(table *flowTable) (guards []guard) {
	if table.ender == nil {
		return nil
	}
	last := table.ender.flow
	if len(table.flows) > limits.EndFlows || last.effect().kind != drops {
		return []guard{{}}
	}
	var seen uint64
	if pl := t.pipeline.fields[openflow.FieldMetadata]; pl != nil {
		seen = openflow.Ones(pl.bits).Lo &^ countedBits(&table.blind)
	}
	for _, flow := range table.flows {
		if flow != last && flow.Priority >= last.Priority {
			mf, _ := flow.Match.Get(openflow.FieldMetadata)
			guards = append(guards, guard{mf.Value.Lo & seen, mf.Mask.Lo & seen})
		}
	}
	return guards
}

// endsAt reports whether a packet that has some metadata is ended short of a table.
func (t *Translator) endsAt(id uint8, metadata uint64) bool {
	table := t.composer.tables[id]
	return table != nil && table.ender != nil && !slices.ContainsFunc(t.guardsOf(table), func(g guard) bool { return metadata&g.mask == g.metadata })
}

func (t *Translator) endEntity(action string, args schema.Args, priority int32, ending, endingMask uint64, g guard) *p4runtime.Entity {
	table := t.pipeline.ends
	entity := table.Entry(action, args)
	entry := entity.GetTableEntry()
	entry.Priority = priority
	entry.Match = append(entry.Match, schema.Ternary(table.Keys[0].GetId(), schema.Bytes(ending), schema.Bytes(endingMask)))
	if g.mask != 0 {
		entry.Match = append(entry.Match, schema.Ternary(table.Keys[1].GetId(), schema.Bytes(g.metadata), schema.Bytes(g.mask)))
	}
	return entity
}

// planEnders zeroes the cells of new enders.
func (t *Translator) planEnders(phase *Phase) {
	for _, e := range t.composer.enders {
		for cell := 0; e != nil && !e.isClean && cell < enderCells; cell++ {
			phase.add(modification(t.pipeline.schema.Counter(EndCounter).CounterCell(e.id*enderCells+cell, &p4runtime.CounterData{})), e)
		}
	}
}

// adoptEnd gives a flow the cells in which an earlier run counted for it.
func (t *Translator) adoptEnd(entry *p4runtime.TableEntry) {
	call := entry.GetAction().GetAction()
	matches, params := sortedMatches(entry), sortedParams(call)
	if !t.composes() || call.GetActionId() != t.pipeline.ends.Action("end").ID || len(matches) != 1 || len(params) != 2 {
		return
	}
	table, id := schema.Uint(matches[0].GetTernary().GetValue())>>8, int(schema.Uint(params[1].GetValue()))/enderCells
	if id < limits.EndTables && table <= openflow.TableMax {
		t.adoptedEnders = true
		t.composer.enders[id] = &ender{id: id, rule: uint32(schema.Uint(params[0].GetValue())), table: uint8(table), isClean: true}
	}
}

// dropUnclaimedEnders frees the cells of adopted enders whose flows were not restored.
func (t *Translator) dropUnclaimedEnders() {
	for id, e := range t.composer.enders {
		if e != nil && e.flow == nil {
			t.composer.enders[id] = nil
		}
	}
}

// EndCounter is the counter of the packets that were ended short of a table.
const EndCounter = "end_counts"

// EndCell is a cell of [EndCounter], which is part of a flow's counts.
type EndCell struct {
	Rule uint32
	Cell int
	// Adds is what each packet's length lacks, in bytes.
	Adds int
}

// EndCells returns the cells of those few rules that have any. With [Options.Compose],
// a flow's counts are incomplete without them.
func (t *Translator) EndCells(wanted func(rule uint32) bool) (cells []EndCell) {
	for _, e := range t.composer.enders {
		if e == nil || !e.isClean || !wanted(e.rule) {
			continue
		}
		for cell := range enderCells {
			cells = append(cells, EndCell{e.rule, e.id*enderCells + cell, growthOf(cell/endBanks) + t.pipeline.schema.BankAdds(cell%endBanks)})
		}
	}
	return cells
}

// ForgetRule must be called, with [Options.Compose], before a deleted flow's rule is given to another.
func (t *Translator) ForgetRule(rule uint32) {
	for id, e := range t.composer.enders {
		if e == nil || e.rule != rule || e.flow != nil {
			continue
		}
		t.composer.enders[id] = nil
		for _, table := range t.composer.tables {
			if table != nil && table.endings > 0 && table.ender == nil {
				t.composer.dirtyEnds[table] = struct{}{}
			}
		}
	}
}
