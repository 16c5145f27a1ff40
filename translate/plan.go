package translate

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

// The phases of a change, in the order in which they are written.
const (
	phasePipes  = iota // multicast groups for a pipe that has its first port
	phaseShared        // steps and multicast groups, which nothing points to yet
	phaseInsert        // groups and other cells that flows will point to
	phaseModify
	phaseFlows
	phaseSettings // last, so that a target that was empty forwards nothing until it is whole
	phaseDelete
	phaseFetchLess // a table does without a state or the flags only once no flow matches them
	phases
)

// cellKey names an entity that has a fixed key on the target.
type cellKey struct {
	kind string
	id   uint64
}

// cell is such an entity, as it should be and as it is. Nil means absent.
type cell struct {
	key        cellKey
	want, have *p4runtime.Entity
	// What each of those needs.
	holds, had []*shared
	lingering  *lingerer // set while it is deleted, but still on the target
	dirty      bool
}

// setCell says what an entity should be, and which shared things it needs.
func (t *Translator) setCell(kind string, id uint64, want *p4runtime.Entity, holds ...*shared) {
	key := cellKey{kind, id}
	c := t.cells[key]
	if c == nil {
		if want == nil {
			return
		}
		c = &cell{key: key}
		t.cells[key] = c
	}
	for _, s := range holds {
		t.hold(s)
	}
	for _, s := range c.holds {
		t.release(s)
	}
	c.want, c.holds, c.lingering = want, holds, nil
	if !c.dirty {
		c.dirty = true
		t.dirtyCells = append(t.dirtyCells, c)
	}
}

// update returns what takes the cell from have to want, and in which phase.
func (c *cell) update(exists bool) (*p4runtime.Update, int) {
	update, phase := insertion(c.want), phaseInsert
	isCopy := c.key.kind == kindClass || c.key.kind == kindHop || c.key.kind == kindEnd
	switch {
	case c.want == nil && isCopy:
		return deletion(c.have), phaseModify // it makes room for others
	case c.want == nil && c.key.kind == kindFetch:
		return deletion(c.have), phaseFetchLess
	case c.want == nil:
		return deletion(c.have), phaseDelete
	case c.want.GetMeterEntry() != nil:
		update = modification(c.want)
	case exists:
		update, phase = modification(c.want), phaseModify
	}
	switch c.key.kind {
	case kindSettings:
		phase = phaseSettings
	case kindMiss, kindClass, kindHop, kindEnd:
		phase = phaseFlows
	case kindFetch:
		if exists && !fetchesFlags(c.want) {
			phase = phaseFetchLess
		}
	}
	return update, phase
}

func insertion(e *p4runtime.Entity) *p4runtime.Update {
	return &p4runtime.Update{Type: p4runtime.Update_INSERT, Entity: e}
}

func modification(e *p4runtime.Entity) *p4runtime.Update {
	return &p4runtime.Update{Type: p4runtime.Update_MODIFY, Entity: e}
}

func deletion(e *p4runtime.Entity) *p4runtime.Update {
	if entry := e.GetTableEntry(); entry != nil {
		e = schema.TableEntity(&p4runtime.TableEntry{TableId: entry.GetTableId(), Match: entry.GetMatch(), Priority: entry.GetPriority()})
	} else if meter := e.GetMeterEntry(); meter != nil {
		return modification(schema.Array{ID: meter.GetMeterId()}.MeterCell(int(meter.GetIndex().GetIndex()), nil))
	}
	return &p4runtime.Update{Type: p4runtime.Update_DELETE, Entity: e}
}

// owner is what an update was made for.
type owner interface{ confirm() }

func (s *shared) confirm() { s.written, s.outdated = true, false }
func (c *cell) confirm()   { c.have, c.had = c.want, c.holds }

// Phase is a set of updates that may be applied in any order, once all earlier phases are.
type Phase struct {
	Updates []*p4runtime.Update
	owners  []owner
}

func (p *Phase) add(update *p4runtime.Update, o owner) {
	p.Updates = append(p.Updates, update)
	p.owners = append(p.owners, o)
}

func (p *Phase) grow(by int) {
	p.Updates, p.owners = slices.Grow(p.Updates, by), slices.Grow(p.owners, by)
}

// Confirm records that the target applied the phase, except for the updates
// at the given indexes. The next plan has those again, if they are still wanted.
// It reports false if a step was left half written, which only an [Audit] mends.
func (p *Phase) Confirm(refused ...int) (whole bool) {
	failures := map[owner]int{}
	for _, i := range refused {
		failures[p.owners[i]]++
	}
	unconfirmed := 0
	for _, o := range p.owners {
		if len(refused) > 0 && failures[o] > 0 {
			unconfirmed++
		} else {
			o.confirm()
		}
	}
	return unconfirmed == len(refused)
}

// Plan returns the phases that bring the target up to date. No other method may
// be called until they are confirmed or given up.
func (t *Translator) Plan() []Phase {
	plan := make([]Phase, phases)
	t.compose()
	t.forgetFresh(0)
	t.planPipeCopies(&plan[phasePipes])
	t.planEnders(&plan[phaseShared])
	t.planLid(plan)
	t.fresh = slices.DeleteFunc(t.fresh, func(s *shared) bool { return s.pool == nil || s.written || s.pool.entities == nil })
	if t.arena, t.recycled = t.recycled, nil; t.arena == nil {
		t.arena = new(schema.Arena)
	}
	defer func() { t.arena, t.lent = nil, t.arena }()
	t.planShared(&plan[phaseShared], t.fresh, p4runtime.Update_INSERT)
	t.outdated = slices.DeleteFunc(t.outdated, func(s *shared) bool { return s.pool == nil || !s.outdated })
	t.planShared(&plan[phaseShared], t.outdated, p4runtime.Update_MODIFY)
	t.dirtyCells = slices.DeleteFunc(t.dirtyCells, func(c *cell) bool {
		if c.dirty = c.want != c.have && !proto.Equal(c.want, c.have); c.dirty {
			update, phase := c.update(c.have != nil)
			plan[phase].add(update, c)
		} else if c.want == nil {
			delete(t.cells, c.key)
		} else {
			c.confirm()
		}
		return !c.dirty
	})
	t.planFlows(plan)
	return slices.DeleteFunc(plan, func(p Phase) bool { return len(p.Updates) == 0 })
}

func (t *Translator) planShared(phase *Phase, things []*shared, kind p4runtime.Update_Type) {
	phase.grow(len(things))
	var entities []*p4runtime.Entity
	for _, s := range things {
		entities = s.pool.entities(s, entities[:0])
		for _, entity := range entities {
			phase.add(t.arena.Update(kind, entity), s)
		}
	}
}

// Recycle lets the next plan overwrite the updates of the last, of which nothing may be kept.
// It only saves time: without it they stay as they are.
func (t *Translator) Recycle() {
	if t.lent != nil {
		t.lent.Reset()
		t.recycled, t.lent = t.lent, nil
	}
}
