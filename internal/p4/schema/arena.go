package schema

import (
	"encoding/binary"

	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
)

// Arena makes messages in memory that it can use again, since fresh memory costs more
// than filling it. A nil Arena makes each by itself, to last.
type Arena struct {
	updates   slab[p4v1.Update]
	entries   slab[entryParts]
	params    slab[p4v1.Action_Param]
	paramList slab[*p4v1.Action_Param]
	exacts    slab[exactParts]
	ternaries slab[ternaryParts]
	matchList slab[*p4v1.FieldMatch]
	counters  slab[counterParts]
	bytes     slab[byte]
}

// A message and those that it always points to share an allocation.
type (
	entryParts struct {
		entity     p4v1.Entity
		entityKind p4v1.Entity_TableEntry
		entry      p4v1.TableEntry
		call       p4v1.TableAction
		callKind   p4v1.TableAction_Action
		action     p4v1.Action
	}
	exactParts struct {
		match p4v1.FieldMatch
		kind  p4v1.FieldMatch_Exact_
		exact p4v1.FieldMatch_Exact
	}
	ternaryParts struct {
		match   p4v1.FieldMatch
		kind    p4v1.FieldMatch_Ternary_
		ternary p4v1.FieldMatch_Ternary
	}
	counterParts struct {
		entity p4v1.Entity
		kind   p4v1.Entity_CounterEntry
		entry  p4v1.CounterEntry
		index  p4v1.Index
	}
)

// slab hands out zeroed items from one block, which it replaces by a larger one when it runs out.
type slab[T any] struct{ block []T }

// mostItems bounds a block, and so what an arena keeps after a large change.
const mostItems = 8192

func (s *slab[T]) take(n int) []T {
	if len(s.block)+n > cap(s.block) {
		s.block = make([]T, 0, max(n, min(4*cap(s.block), mostItems), 4))
	}
	end := len(s.block) + n
	s.block = s.block[:end]
	return s.block[end-n : end : end]
}

func (s *slab[T]) reset() {
	clear(s.block)
	s.block = s.block[:0]
}

// Reset takes back all that the arena has made, which nothing may use any more.
func (a *Arena) Reset() {
	a.updates.reset()
	a.entries.reset()
	a.params.reset()
	a.paramList.reset()
	a.exacts.reset()
	a.ternaries.reset()
	a.matchList.reset()
	a.counters.reset()
	a.bytes.reset()
}

// Update wraps an entity.
func (a *Arena) Update(kind p4v1.Update_Type, entity *p4v1.Entity) *p4v1.Update {
	if a == nil {
		return &p4v1.Update{Type: kind, Entity: entity}
	}
	update := &a.updates.take(1)[0]
	update.Type, update.Entity = kind, entity
	return update
}

// NewEntry returns an entity whose entry has room for so many keys, and the action's arguments, which lack their values.
func (a *Arena) NewEntry(table *Table, action *Action, keys int) (*p4v1.Entity, []p4v1.Action_Param) {
	var all *entryParts
	var params []p4v1.Action_Param
	if n := len(action.Params); a == nil {
		all, params = new(entryParts), make([]p4v1.Action_Param, n)
		all.action.Params, all.entry.Match = make([]*p4v1.Action_Param, n), make([]*p4v1.FieldMatch, 0, keys)
	} else {
		all, params = &a.entries.take(1)[0], a.params.take(n)
		all.action.Params, all.entry.Match = a.paramList.take(n), a.matchList.take(keys)[:0]
	}
	all.entity.Entity, all.entityKind.TableEntry = &all.entityKind, &all.entry
	all.entry.TableId, all.entry.Action = table.ID, &all.call
	all.call.Type, all.callKind.Action, all.action.ActionId = &all.callKind, &all.action, action.ID
	for i, param := range action.Params {
		params[i].ParamId, all.action.Params[i] = param.GetId(), &params[i]
	}
	return &all.entity, params
}

// Exact matches one key exactly.
func (a *Arena) Exact(id uint32, value []byte) *p4v1.FieldMatch {
	var all *exactParts
	if a == nil {
		all = new(exactParts)
	} else {
		all = &a.exacts.take(1)[0]
	}
	all.match.FieldId, all.match.FieldMatchType, all.kind.Exact, all.exact.Value = id, &all.kind, &all.exact, value
	return &all.match
}

// Ternary matches one key under a mask.
func (a *Arena) Ternary(id uint32, value, mask []byte) *p4v1.FieldMatch {
	var all *ternaryParts
	if a == nil {
		all = new(ternaryParts)
	} else {
		all = &a.ternaries.take(1)[0]
	}
	all.match.FieldId, all.match.FieldMatchType, all.kind.Ternary = id, &all.kind, &all.ternary
	all.ternary.Value, all.ternary.Mask = Canonical(value), Canonical(mask)
	return &all.match
}

// CounterCell names a cell of a counter, as a pattern to read.
func (a *Arena) CounterCell(counter Array, index int) *p4v1.Entity {
	if a == nil || index == EveryCell {
		return counter.CounterCell(index, nil)
	}
	all := &a.counters.take(1)[0]
	all.entity.Entity, all.kind.CounterEntry = &all.kind, &all.entry
	all.entry.CounterId, all.entry.Index, all.index.Index = counter.ID, &all.index, int64(index)
	return &all.entity
}

// Room returns an empty slice that holds n bytes.
func (a *Arena) Room(n int) []byte {
	if a == nil {
		return make([]byte, 0, n)
	}
	return a.bytes.take(n)[:0]
}

// Number is [Bytes].
func (a *Arena) Number(n uint32) []byte {
	if n < uint32(len(everyByte)) {
		return Bytes(n)
	}
	return Canonical(binary.BigEndian.AppendUint32(a.Room(4), n))
}
