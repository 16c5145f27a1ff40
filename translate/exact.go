package translate

import (
	"cmp"
	"maps"
	"slices"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

const (
	kindMask        = "mask"
	kindMaskedTable = "masked table"
)

// displacement is how many times as many flows a mask must have to take another's exact table.
const displacement = 4

// site is a key in an exact table. Flows that differ only in priority share one, and only the highest has the entry.
type site struct {
	exact *exactTable
	key   string
}

// maskGroup is the flows of one OpenFlow table that share a mask.
type maskGroup struct {
	maskKey
	flows map[string]*Flow
	home  *exactTable // nil while they are in the ternary table
}

type maskKey struct {
	table uint8
	mask  string
}

// exactFlows is what the translator knows of the flows in exact tables.
type exactFlows struct {
	rivals  map[site][]*Flow // the highest first
	changes map[site]*flowChange
	load    map[*exactTable]int

	groups map[maskKey]*maskGroup
	homed  map[uint8][]*maskGroup
	// restless are the groups that may deserve an exact table, or no longer need theirs.
	restless map[*maskGroup]struct{}
}

func newExactFlows() exactFlows {
	return exactFlows{
		rivals: map[site][]*Flow{}, changes: map[site]*flowChange{}, load: map[*exactTable]int{},
		groups: map[maskKey]*maskGroup{}, homed: map[uint8][]*maskGroup{}, restless: map[*maskGroup]struct{}{},
	}
}

// hashesMasks reports whether masks get exact tables as they become common. Those tables then
// only save time: every flow has its room in the ternary table, and goes there if need be.
func (t *Translator) hashesMasks() bool {
	return t.options.HashMasks && t.pipeline.stages[0].maskedTables != nil
}

// siteOf returns where a flow would be in an exact table, if its mask has one, and its group, if it can be in one.
func (t *Translator) siteOf(flow *Flow, create bool) (at site, group *maskGroup) {
	stage := t.pipeline.stageOf(flow.Table)
	if len(stage.byShape) == 0 && !t.hashesMasks() {
		return at, nil
	}
	fields := t.keyFields(flow.Match)
	var buffer [160]byte
	if !t.hashesMasks() {
		at.exact = stage.byShape[string(appendShape(buffer[:0], fields))]
	} else if len(fields) > 0 && !slices.ContainsFunc(fields, func(f keyField) bool { return f.at < 0 }) {
		mask := vector(buffer[:0], fields, maskOf)
		if group = t.exact.groups[maskKey{flow.Table, string(mask)}]; group == nil && create {
			group = t.exact.newGroup(maskKey{flow.Table, string(mask)})
		}
		if group != nil {
			at.exact = group.home
		}
	}
	if at.exact != nil {
		at.key = string(appendValues(buffer[:0], flow.Table, fields))
	}
	return at, group
}

func (e *exactFlows) newGroup(key maskKey) *maskGroup {
	e.groups[key] = &maskGroup{maskKey: key, flows: map[string]*Flow{}}
	return e.groups[key]
}

func byRank(a, b *Flow) int {
	return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(b.Rule, a.Rule))
}

// placeFlow gives a flow its entry, in an exact table if it can.
func (t *Translator) placeFlow(key string, flow *Flow) {
	at, group := t.siteOf(flow, true)
	if group != nil {
		if group.flows[key] = flow; group.home == nil && len(group.flows) >= limits.MaskSharers {
			t.exact.restless[group] = struct{}{}
		}
	}
	isExact := at.exact != nil && (group == nil || t.exact.load[at.exact] < room(at.exact.table))
	if !isExact || group != nil {
		t.stageLoad[t.pipeline.stageOf(flow.Table)]++
	}
	if !isExact {
		t.placeTernary(key, flow)
		return
	}
	rivals := t.exact.rivals[at]
	i, _ := slices.BinarySearchFunc(rivals, flow, byRank)
	t.setRivals(at, rivals, slices.Insert(slices.Clone(rivals), i, flow))
}

// displaceFlow undoes placeFlow.
func (t *Translator) displaceFlow(key string, flow *Flow) {
	at, group := t.siteOf(flow, false)
	if group != nil {
		if delete(group.flows, key); len(group.flows) == 0 {
			t.exact.restless[group] = struct{}{}
		}
	}
	rivals := t.exact.rivals[at]
	i, isExact := slices.BinarySearchFunc(rivals, flow, byRank)
	if !isExact || group != nil {
		t.stageLoad[t.pipeline.stageOf(flow.Table)]--
	}
	if isExact {
		t.setRivals(at, rivals, slices.Delete(slices.Clone(rivals), i, i+1))
	} else {
		t.displaceTernary(key, flow)
	}
}

func highest(rivals []*Flow) *Flow {
	if len(rivals) == 0 {
		return nil
	}
	return rivals[0]
}

func (t *Translator) setRivals(at site, before, after []*Flow) {
	t.exact.load[at.exact] += len(after) - len(before)
	if t.exact.rivals[at] = after; len(after) == 0 {
		delete(t.exact.rivals, at)
	}
	t.siteChange(at, highest(before)).want = highest(after)
}

func (t *Translator) siteChange(at site, have *Flow) *flowChange {
	change := t.exact.changes[at]
	if change == nil {
		change = &flowChange{key: at.key, exact: at.exact, have: have}
		t.exact.changes[at] = change
		t.dirtyFlows = append(t.dirtyFlows, change)
	}
	return change
}

// matchEntity returns the entry that matches a flow's packets, or nil if a rival has it.
func (t *Translator) matchEntity(flow *Flow) *p4runtime.Entity {
	at, _ := t.siteOf(flow, false)
	switch i, isExact := slices.BinarySearchFunc(t.exact.rivals[at], flow, byRank); {
	case !isExact:
		return t.flowEntity(t.overflowOf(flow), flow)
	case i == 0:
		return t.flowEntity(at.exact, flow)
	}
	return nil
}

// settleMasks gives exact tables to the masks that deserve them. A flow that moves
// is written to its new table a phase before it is deleted from its old one.
func (t *Translator) settleMasks() {
	restless := slices.SortedFunc(maps.Keys(t.exact.restless), func(a, b *maskGroup) int {
		return cmp.Or(len(b.flows)-len(a.flows), cmp.Compare(a.table, b.table), cmp.Compare(a.mask, b.mask))
	})
	for _, group := range restless {
		switch {
		case len(group.flows) == 0:
			t.rehome(group, nil)
			delete(t.exact.groups, group.maskKey)
		case group.home == nil && len(group.flows) >= limits.MaskSharers && !t.findHome(group):
			continue
		}
		delete(t.exact.restless, group)
	}
}

func maskCell(exact *exactTable, table uint8) uint64 {
	return uint64(exact.table.ID)<<8 | uint64(table)
}

// findHome reports whether a group has got an exact table. One that is vacated for it is free after this plan.
func (t *Translator) findHome(group *maskGroup) bool {
	tables := t.pipeline.stageOf(group.table).exact
	for _, exact := range tables {
		if c := t.cells[cellKey{kindMask, maskCell(exact, group.table)}]; c == nil || c.want == nil && c.have == nil {
			t.rehome(group, exact)
			return true
		}
	}
	if homed := t.exact.homed[group.table]; len(homed) == len(tables) {
		smallest := slices.MinFunc(homed, func(a, b *maskGroup) int { return len(a.flows) - len(b.flows) })
		if len(group.flows) >= displacement*len(smallest.flows) {
			t.rehome(smallest, nil)
			t.exact.restless[smallest] = struct{}{}
		}
	}
	return false
}

func (t *Translator) rehome(group *maskGroup, home *exactTable) {
	flows := maps.Clone(group.flows)
	keys := slices.Sorted(maps.Keys(flows))
	for _, key := range keys {
		t.displaceFlow(key, flows[key])
	}
	homed := slices.DeleteFunc(t.exact.homed[group.table], func(g *maskGroup) bool { return g == group })
	if group.home != nil {
		t.setCell(kindMask, maskCell(group.home, group.table), nil)
	}
	if group.home = home; home != nil {
		homed = append(homed, group)
		t.setCell(kindMask, maskCell(home, group.table), home.masks.Entry("use_mask", schema.Args{"mask": []byte(group.mask)}, schema.Bytes(group.table)))
	}
	var gate *p4runtime.Entity
	if t.exact.homed[group.table] = homed; len(homed) > 0 {
		gate = t.pipeline.stageOf(group.table).maskedTables.Entry("gather_for_masks", nil, schema.Bytes(group.table))
	}
	t.setCell(kindMaskedTable, uint64(group.table), gate)
	for _, key := range keys {
		t.placeFlow(key, flows[key])
	}
}

// adoptMask keeps a mask in the exact table where an earlier run left it.
func (t *Translator) adoptMask(masks *schema.Table, entry *p4runtime.TableEntry) {
	matches, params := entry.GetMatch(), entry.GetAction().GetAction().GetParams()
	if !t.hashesMasks() || len(matches) != 1 || len(params) != 1 {
		return
	}
	key := maskKey{uint8(schema.Uint(matches[0].GetExact().GetValue())), string(schema.Canonical(params[0].GetValue()))}
	for _, exact := range t.pipeline.stageOf(key.table).exact {
		if exact.masks == masks && t.exact.groups[key] == nil {
			group := t.exact.newGroup(key)
			t.rehome(group, exact)
			t.exact.restless[group] = struct{}{}
		}
	}
}
