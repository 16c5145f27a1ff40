package engine

import (
	"math"
	"math/bits"
	"slices"

	"github.com/of2p4/of2p4/internal/softswitch/classifier"
	"github.com/of2p4/of2p4/internal/softswitch/vm"
)

// A Rule is an entry of a Table. Its result's Action is an index into the
// table's Actions.
type Rule = classifier.Rule

// A MatchKind is the way in which a key field is matched.
type MatchKind string

// The kinds, as the JSON spells them. It spells optional as ternary.
const (
	Exact   MatchKind = "exact"
	Ternary MatchKind = "ternary"
	LPM     MatchKind = "lpm"
	Range   MatchKind = "range"
)

// A Key is one field of a table's key.
type Key struct {
	vm.Field // its place in a [classifier.Match]
	Kind     MatchKind
	Bounds   int // for Range, the index of its low bound
}

// An Action is one of the things that a table can do.
type Action struct {
	Name   string
	Params []vm.Field // their places in a [classifier.Result]
	Words  int        // that they take
}

// A Table is a match-action table.
type Table struct {
	Name    string
	Keys    []Key
	Actions []Action
	Rules   *classifier.Table
	Default classifier.Result
	// Prioritised is false if entries have no priority of their own. A longest
	// prefix then has its length as its priority.
	Prioritised bool

	program *Program
	parts   []keyPart
	used    []keyPart // those that some rule looks at
	key     []uint64
	// isExact says that applyExact will do.
	isExact bool

	hitFlag, paramArea vm.Field // what a lookup leaves for the action
	hit                *uint64
	params             []uint64
}

// A keyPart moves bits from one word of the vector to one word of the key.
type keyPart struct {
	source, valid *uint64
	mask          uint64
	rotation      int
	word          int
	keep          uint64 // zero for the first part of its word that is used, and else all ones
}

func (p *keyPart) bits() uint64 {
	return bits.RotateLeft64(*p.source, p.rotation) & p.mask & -*p.valid
}

// apply looks the packet up, and returns the index of the action to run.
func (t *Table) apply() int {
	key := t.key
	for i := range t.used {
		part := &t.used[i]
		key[part.word] = key[part.word]&part.keep | part.bits()
	}
	return t.take(t.Rules.Lookup(key))
}

// applyExact is apply for the many tables whose key is exact and fits a word.
func (t *Table) applyExact() int {
	var key uint64
	for i := range t.parts {
		key |= t.parts[i].bits()
	}
	return t.take(t.Rules.LookupWord(key))
}

// take leaves a rule's parameters, or the default's, where the action finds them.
func (t *Table) take(rule *Rule) int {
	if tracer := t.program.Tracer; tracer != nil {
		tracer.Lookup(t, rule)
	}
	action, params := t.Default.Action, t.Default.Params
	if *t.hit = 0; rule != nil {
		result := rule.Result()
		*t.hit, action, params = 1, result.Action, result.Params
	}
	copy(t.params, params)
	return action
}

func (t *Table) chooseParts() {
	t.used = slices.DeleteFunc(append(t.used[:0], t.parts...), func(p keyPart) bool { return t.Rules.Uses(p.word)&p.mask == 0 })
	for i := 1; i < len(t.used); i++ {
		if t.used[i].word == t.used[i-1].word {
			t.used[i].keep = ^uint64(0)
		}
	}
}

// A packer places fields side by side. Only a field wider than a word crosses
// from one word to the next.
type packer struct{ bits int }

func (p *packer) align() { p.bits = 64 * vm.Words(p.bits) }

func (p *packer) place(width int) vm.Field {
	if p.bits%64+width > 64 {
		p.align()
	}
	f := vm.Field{Offset: p.bits, Width: within(width, 1, vm.MaxWidth, "the width of a key field or parameter"), Packed: true}
	p.bits = within(p.bits+width, 0, vm.MaxWidth, "the width of a key or of all parameters")
	return f
}

func (c *compiler) table(def *tableDef) *Table {
	c.where = "table " + def.Name
	switch {
	case c.p.Tables[def.Name] != nil:
		vm.Refuse("it is defined twice")
	case def.Type != "simple":
		vm.Refuse("a table of type %q is not supported", def.Type)
	case def.Counters:
		vm.Refuse("a direct counter is not supported")
	case def.Timeout:
		vm.Refuse("an idle timeout is not supported")
	case def.Default == nil:
		vm.Refuse("it has no default action")
	}
	t := &Table{Name: def.Name, program: c.p, hitFlag: c.Variable(1)}
	c.p.Tables[def.Name] = t
	c.layOutKey(t, def)

	words := 0
	for _, id := range def.Actions {
		action := find(c.actions, id, "action")
		a := Action{Name: action.Name}
		var p packer
		for _, param := range action.Params {
			a.Params = append(a.Params, p.place(param.Bitwidth))
		}
		a.Words = vm.Words(p.bits)
		t.Actions, words = append(t.Actions, a), max(words, a.Words)
	}
	t.paramArea = c.Variable(64 * words)
	t.hit, t.params = c.word(t.hitFlag), c.Cells(t.paramArea)
	t.Default = t.result(def, *def.Default)
	for _, entry := range def.Entries {
		if err := t.Rules.Insert(t.match(entry), t.result(def, entry.Action)); err != nil {
			vm.Refuse("a constant entry: %w", err)
		}
	}
	return t
}

// layOutKey puts the exact fields first, in words of their own, and gives each
// range a word.
func (c *compiler) layOutKey(t *Table, def *tableDef) {
	t.Keys = make([]Key, len(def.Key))
	shape := classifier.Shape{Capacity: max(def.Size, len(def.Entries))}
	var p packer
	place := func(i int) {
		k := def.Key[i]
		if k.Mask != "" {
			vm.Refuse("key %s is a mask or slice of a field, which is not supported", k.Name)
		}
		h, name := c.member(k.Target)
		source := h.field(name).Field
		t.Keys[i] = Key{Field: p.place(source.Width), Kind: k.Kind}
		c.addParts(t, t.Keys[i].Field, source, h)
	}
	for i, k := range def.Key {
		if k.Kind == Exact {
			place(i)
		}
	}
	p.align()
	exactBits, prefixes := p.bits, 0
	for i, k := range def.Key {
		switch k.Kind {
		case Exact:
		case Ternary:
			t.Prioritised = true
			place(i)
		case LPM:
			prefixes = within(prefixes+1, 0, 1, "the number of lpm keys")
			place(i)
		case Range:
			t.Prioritised = true
			p.align()
			place(i)
			p.align()
			within(t.Keys[i].Width, 1, 64, "the width of range key "+k.Name)
			t.Keys[i].Bounds = 2 * len(shape.Ranges)
			shape.Ranges = append(shape.Ranges, t.Keys[i].Offset/64)
		default:
			vm.Refuse("match kind %q is not supported", k.Kind)
		}
	}
	shape.Words, shape.Partitioned = vm.Words(p.bits), exactBits > 0 && p.bits > exactBits
	t.Rules, t.key = classifier.New(shape, t.chooseParts), make([]uint64, shape.Words)
	t.isExact = shape.Words == 1 && p.bits == exactBits
	t.chooseParts()
}

// addParts arranges for dst to get source, or zero if its header is invalid.
func (c *compiler) addParts(t *Table, dst, source vm.Field, h *header) {
	valid := c.word(c.Evaluate(h.isValid(), 1))
	for done := 0; done < dst.Width; {
		from, to := source.Offset+done, dst.Offset+done
		n := min(dst.Width-done, 64-from%64, 64-to%64)
		t.parts = append(t.parts, keyPart{c.word(source.Slice(done, n)), valid, vm.Ones(n) << (to % 64), (to - from) & 63, to / 64, 0})
		done += n
	}
}

// Prefix returns the top length bits of the key field.
func (k Key) Prefix(length int) vm.Field { return k.Slice(k.Width-length, length) }

// match translates the key of a constant entry.
func (t *Table) match(entry entryDef) *classifier.Match {
	m := t.Rules.Shape().NewMatch()
	within(len(entry.Match), len(t.Keys), len(t.Keys), "the number of an entry's keys")
	for i, k := range t.Keys {
		switch given := entry.Match[i]; k.Kind {
		case Exact:
			setHex(k.Field, m.Value, given.Key)
			k.Fill(m.Mask)
		case Ternary:
			setHex(k.Field, m.Value, given.Key)
			setHex(k.Field, m.Mask, given.Mask)
		case LPM:
			setHex(k.Field, m.Value, given.Key)
			k.Prefix(within(given.Prefix, 0, k.Width, "a prefix length")).Fill(m.Mask)
			m.Priority = int32(given.Prefix)
		case Range:
			setHex(vm.Field{Width: k.Width}, m.Bounds[k.Bounds:], given.Start)
			setHex(vm.Field{Width: k.Width}, m.Bounds[k.Bounds+1:], given.End)
		}
	}
	for i, mask := range m.Mask {
		m.Value[i] &= mask
	}
	if t.Prioritised { // in the JSON the lowest number wins
		m.Priority = math.MaxInt32 - max(entry.Priority, 0)
	}
	return m
}

// result translates a default action, or the action of a constant entry.
func (t *Table) result(def *tableDef, given actionCallDef) classifier.Result {
	i := slices.Index(def.Actions, given.ID)
	if i < 0 {
		vm.Refuse("action %d is not one of the table's", given.ID)
	}
	a := t.Actions[i]
	within(len(given.Data), len(a.Params), len(a.Params), "the number of parameters for "+a.Name)
	result := classifier.Result{Action: i, Params: make([]uint64, a.Words)}
	for j, f := range a.Params {
		setHex(f, result.Params, given.Data[j])
	}
	return result
}
