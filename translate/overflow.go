package translate

import (
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

// overflow is the flows in the second part of a chip's ternary table. A flow can be in
// either part, so they have their room in common. It stays where it was first put.
type overflow struct {
	rules   map[uint32]struct{}
	adopted map[uint32]struct{} // where an earlier run left them
}

// capacity is how many flows of any mask a stage holds.
func (s *slot) capacity() int {
	if s.more != nil {
		return s.table.Size + s.more.table.Size
	}
	return s.table.Size
}

func (t *Translator) overflowOf(flow *Flow) *exactTable {
	if _, isThere := t.overflow.rules[flow.Rule]; isThere {
		return t.pipeline.stageOf(flow.Table).more
	}
	return nil
}

// placeTernary takes a flow that the stage's load counts already.
func (t *Translator) placeTernary(key string, flow *Flow) {
	stage := t.pipeline.stageOf(flow.Table)
	if stage.more != nil && len(t.overflow.rules) < stage.more.table.Size {
		at := site{stage.more, key}
		_, wasThere := t.overflow.adopted[flow.Rule]
		if wasThere || t.exact.changes[at] != nil || t.stageLoad[stage]-len(t.overflow.rules) > stage.table.Size {
			delete(t.overflow.adopted, flow.Rule)
			t.overflow.rules[flow.Rule] = struct{}{}
			t.siteChange(at, nil).want = flow
			return
		}
	}
	t.ternaryChange(key, nil).want = flow
}

func (t *Translator) displaceTernary(key string, flow *Flow) {
	if more := t.overflowOf(flow); more != nil {
		delete(t.overflow.rules, flow.Rule)
		t.siteChange(site{more, key}, flow).want = nil
	} else {
		t.ternaryChange(key, flow).want = nil
	}
}

func (t *Translator) adoptOverflow(entry *p4runtime.TableEntry) {
	for _, rank := range entry.GetAction().GetAction().GetParams() {
		t.overflow.adopted[uint32(uint16(schema.Uint(rank.GetValue())))] = struct{}{}
	}
}
