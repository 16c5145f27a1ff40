package translate

import (
	"hash/fnv"
	"maps"
	"slices"

	"github.com/of2p4/of2p4/openflow"
)

// flowTable is what composing needs to know of one OpenFlow table.
type flowTable struct {
	id    uint8
	flows map[string]*Flow
	hopTable
	endTable
	// readsGlobalState counts the flows that match it.
	readsGlobalState int
	isStateful       bool
}

// composer keeps the entries that spare packets passes. Each is a copy of what the flows' own
// entries say, in a table of its own, so it takes no room from them and can always be left out.
type composer struct {
	tables [openflow.TableMax + 1]*flowTable
	classes
	enders     []*ender // by id
	dirtyEnds  map[*flowTable]struct{}
	readsFlags int
}

func (t *Translator) composes() bool {
	return t.options.Compose && !t.options.Simon && t.pipeline.ends != nil
}

func (t *Translator) table(id uint8) *flowTable {
	if t.composer.tables[id] == nil {
		t.composer.tables[id] = &flowTable{id: id, flows: map[string]*Flow{}}
	}
	return t.composer.tables[id]
}

// noteFlow tells of a flow that has come, if by is 1, or gone, if it is -1.
func (t *Translator) noteFlow(key string, flow *Flow, by int) {
	if t.pipeline.fetches != nil {
		t.noteFlagReader(flow, by)
	}
	if flow.Program.meter != 0 {
		t.noteFeeder(flow, by)
	}
	if !t.composes() {
		return
	}
	// No goto leads to table 0, so only hops need its flows.
	if flow.Table != 0 || t.pipeline.classes != nil {
		table := t.table(flow.Table)
		if by > 0 {
			table.flows[key] = flow
		} else {
			delete(table.flows, key)
		}
		t.noteForEnd(table, flow, by)
	}
	e := flow.effect()
	if e.kind == ends {
		t.noteEnding(e, by)
	}
	if t.pipeline.classes != nil {
		t.noteForHops(flow, e, by)
	}
}

// compose brings the entries that follow from the flows up to date.
func (t *Translator) compose() {
	if len(t.exact.restless) > 0 {
		t.settleMasks()
	}
	t.settleHomes()
	if !t.composes() {
		return
	}
	if len(t.composer.dirtyEnds) > 0 {
		for _, table := range slices.SortedFunc(maps.Keys(t.composer.dirtyEnds), func(a, b *flowTable) int { return int(a.id) - int(b.id) }) {
			t.composeEnd(table)
		}
		clear(t.composer.dirtyEnds)
	}
	if t.pipeline.classes != nil {
		t.composeHops()
	}
}

// digest names a cell by its key.
func digest(key []byte) uint64 {
	sum := fnv.New64a()
	sum.Write(key)
	return sum.Sum64()
}

// countBits adds by to the count of each bit that a number has, and reports whether any count came to or from zero.
func countBits(counts *[64]int32, bits uint64, by int) (changed bool) {
	for i := 0; bits>>i != 0 && i < len(counts); i++ {
		if bits>>i&1 == 1 {
			changed = changed || counts[i] == 0 || counts[i] == int32(-by)
			counts[i] += int32(by)
		}
	}
	return changed
}

func countedBits(counts *[64]int32) (bits uint64) {
	for i, n := range counts {
		if n > 0 {
			bits |= 1 << i
		}
	}
	return bits
}
