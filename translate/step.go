package translate

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	p4configv1 "github.com/of2p4/of2p4/internal/p4/config/v1"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// arg is an argument of a P4 action.
type arg struct {
	name  string
	value openflow.Value
	long  string  // in place of a value that may not fit, its canonical bytes
	uses  *shared // what the value points to
}

func number[N ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int](name string, n N) arg {
	return arg{name: name, value: openflow.Uint(uint64(n))}
}

func flag(name string, set bool) arg { return number(name, schema.Bit(set)[0]) }

func wide(name string, v openflow.Value) arg { return arg{name: name, value: v} }

func octets(name string, b []byte) arg { return arg{name: name, long: string(schema.Canonical(b))} }

func pointer(name string, to ref) arg { return naming(name, to.address, to.shared) }

// naming is a number that stands for a shared thing.
func naming(name string, n uint32, thing *shared) arg {
	return arg{name: name, value: openflow.Uint(uint64(n)), uses: thing}
}

func (a *arg) bits() int {
	switch {
	case a.long != "":
		return 8*(len(a.long)-1) + bits.Len8(a.long[0])
	case a.value.Hi != 0:
		return 64 + bits.Len64(a.value.Hi)
	}
	return bits.Len64(a.value.Lo)
}

// row is one table entry of a step, but for the step's own address, in a form
// that is the same whether it was made here or read back from the target:
//
//	1 if it is a branch | the action's index | further keys | arguments
//
// Each key and argument has a length byte before it. A range is two keys.
type row []byte

func (r row) value(v []byte) row { return append(append(r, byte(len(v))), v...) }

func (r row) argument(a *arg) row {
	if a.long != "" {
		return append(append(r, byte(len(a.long))), a.long...)
	}
	size := max(1, (a.bits()+7)/8)
	return a.value.AppendBytes(append(r, byte(size)), size)
}

// appendRow spells a row, or says which argument the action has no room for.
func appendRow(r row, table *schema.Table, isBranch bool, name string, args []arg, keys ...[]byte) (_ row, err error) {
	index := slices.IndexFunc(table.Actions, func(a *schema.Action) bool { return a.Name == name })
	r = append(r, schema.Bit(isBranch)[0], byte(index))
	for _, key := range keys {
		r = r.value(key)
	}
	action := table.Actions[index]
	for _, param := range action.Params {
		given := &arg{}
		for i := range args {
			if args[i].name == param.GetName() {
				given = &args[i]
				break
			}
		}
		r = r.argument(given)
	}
	for i := range args {
		if a := &args[i]; a.bits() > 0 && a.bits() > int(action.Param(a.name).GetBitwidth()) {
			err = openflow.BadActionBadArgument.Errorf("this profile's %s cannot have %s %#x", name, a.name, []byte(row{}.argument(a)[1:]))
		}
	}
	return r, err
}

func appendUses(uses []*shared, args []arg) []*shared {
	for i := range args {
		if args[i].uses != nil {
			uses = append(uses, args[i].uses)
		}
	}
	return uses
}

// stepBuilder gathers the rows of one step.
type stepBuilder struct {
	rows []row
	uses []*shared
	err  error
}

func (b *stepBuilder) add(table *schema.Table, isBranch bool, name string, args []arg, keys ...[]byte) {
	r, err := appendRow(make(row, 0, 48), table, isBranch, name, args, keys...)
	b.rows, b.uses, b.err = append(b.rows, r), appendUses(b.uses, args), cmp.Or(err, b.err)
}

func joinRows(rows []row) []byte {
	if len(rows) == 1 {
		return rows[0]
	}
	slices.SortFunc(rows, slices.Compare)
	return slices.Concat(rows...)
}

// finish interns the step in a slot.
func (t *Translator) finish(b *stepBuilder, s *slot) (ref, error) {
	if b.err != nil {
		return stop, b.err
	}
	return t.internStep(s, joinRows(b.rows), len(b.rows), b.uses)
}

func (t *Translator) internStep(s *slot, content []byte, rows int, uses []*shared) (ref, error) {
	step, err := t.intern(t.steps[s.number], content, rows, uses)
	if err != nil {
		return stop, err
	}
	return ref{s.address(int(step.id)), step}, nil
}

// step interns a step of one entry.
func (t *Translator) step(s *slot, action string, args ...arg) (ref, error) {
	r, err := appendRow(t.spare.row[:0], s.table, false, action, args)
	if t.spare.row = r; err != nil {
		return stop, err
	}
	return t.internStep(s, r, 1, appendUses(make([]*shared, 0, 4), args))
}

// stepEntities turns a step's rows into table entries.
func (t *Translator) stepEntities(s *slot, step *shared, entities []*p4runtime.Entity) []*p4runtime.Entity {
	rest := append(t.arena.Room(len(step.content)), step.content...)
	value := func() (v []byte) {
		end := 1 + int(rest[0])
		v, rest = rest[1:end:end], rest[end:]
		return v
	}
	for len(rest) > 0 {
		table := s.table
		if rest[0] == 1 {
			table = t.branches
		}
		action := table.Actions[rest[1]]
		rest = rest[2:]
		entity, params := t.arena.NewEntry(table, action, len(table.Keys))
		entry := entity.GetTableEntry()
		entry.Match = append(entry.Match, t.arena.Exact(table.Keys[0].GetId(), t.arena.Number(s.address(int(step.id)))))
		for _, key := range table.Keys[1:] {
			if key.GetMatchType() != p4configv1.MatchField_RANGE {
				entry.Match = append(entry.Match, t.arena.Exact(key.GetId(), value()))
				continue
			}
			// At full width, or bmv2 takes 0 to 0xff for the whole range and refuses it.
			low, high := value(), openflow.ValueFromBytes(value()).Bytes(int(key.GetBitwidth()+7)/8)
			entry.Match, entry.Priority = append(entry.Match, schema.Range(key.GetId(), low, high)), 1
		}
		for i := range params {
			params[i].Value = value()
		}
		entities = append(entities, entity)
	}
	return entities
}

// readRow is the inverse of stepEntities, for an entry read from the target.
func (t *Translator) readRow(table *schema.Table, entry *p4runtime.TableEntry) (address uint32, r row, err error) {
	call := entry.GetAction().GetAction()
	index := slices.IndexFunc(table.Actions, func(a *schema.Action) bool { return a.ID == call.GetActionId() })
	matches, params := sortedMatches(entry), sortedParams(call)
	if index < 0 || len(matches) != len(table.Keys) || len(params) != len(table.Actions[index].Params) {
		return 0, nil, fmt.Errorf("an entry of %s is no step", table.Name)
	}
	r = row{schema.Bit(table == t.branches)[0], byte(index)}
	for _, match := range matches[1:] {
		for _, v := range matchValues(match) {
			r = r.value(v)
		}
	}
	for _, param := range params {
		r = r.value(schema.Canonical(param.GetValue()))
	}
	return uint32(schema.Uint(matches[0].GetExact().GetValue())), r, nil
}

// call is one row of a step: an action with its arguments.
type call struct {
	action *schema.Action
	args   [][]byte
}

// number returns an argument, or 0 if the action has none of that name.
func (c call) number(name string) uint32 { return uint32(c.wide(name)) }

func (c call) wide(name string) uint64 {
	for i, param := range c.action.Params {
		if param.GetName() == name {
			return schema.Uint(c.args[i])
		}
	}
	return 0
}

// callsOf reads a step's rows back.
func (t *Translator) callsOf(step ref) (calls []call) {
	slots := t.pipeline.slots
	home := slots[slices.IndexFunc(slots, func(s *slot) bool { return s.number == slotOf(step.address) })].table
	for rest := []byte(step.shared.content); len(rest) > 0; {
		table := home
		if rest[0] == 1 {
			table = t.branches
		}
		c, keys := call{action: table.Actions[rest[1]]}, 0
		for _, key := range table.Keys[1:] {
			if keys++; key.GetMatchType() == p4configv1.MatchField_RANGE {
				keys++
			}
		}
		rest = rest[2:]
		for i := range keys + len(c.action.Params) {
			end := 1 + int(rest[0])
			if i >= keys {
				c.args = append(c.args, rest[1:end])
			}
			rest = rest[end:]
		}
		calls = append(calls, c)
	}
	return calls
}
