// Package classifier finds the best rule for a key, by tuple-space search.
//
// A key is an array of words. Rules that have the same mask form a tuple: a
// hash table over only the words that the mask touches. A lookup probes tuples
// from the highest priority down, and stops when no other can hold a better
// rule. An exact table is the case of one tuple. Adding and removing a rule
// take constant time.
//
// A Table is not safe for concurrent use, but what a [Rule] shows never changes.
package classifier

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
)

// The reasons for which a change fails.
var (
	ErrExists   = errors.New("an entry with this key exists")
	ErrNotFound = errors.New("no entry has this key")
	ErrFull     = errors.New("the table is full")
)

// Shape describes the keys of a table.
type Shape struct {
	Words int
	// Ranges lists the words that are matched against bounds, not under a mask.
	Ranges []int
	// Partitioned says that every rule matches word 0 exactly. Each of its
	// values then has its own tuples, and a lookup probes no others.
	Partitioned bool
	Capacity    int
}

// A Match identifies a rule. Among rules that match a key the highest priority
// wins, and then the oldest rule.
type Match struct {
	Value, Mask []uint64 // Value has no bit outside Mask
	Bounds      []uint64 // low and high, for each of the shape's Ranges
	Priority    int32    // not negative
}

// NewMatch returns a zero Match for keys of this shape.
func (s Shape) NewMatch() *Match {
	return &Match{Value: make([]uint64, s.Words), Mask: make([]uint64, s.Words), Bounds: make([]uint64, 2*len(s.Ranges))}
}

// A Result is what a rule says to do.
type Result struct {
	Action int
	Params []uint64
	Note   string // kept for whoever made the rule
}

// A Table is a set of rules.
type Table struct {
	shape      Shape
	whole      partition // of a table that is not partitioned
	partitions map[uint64]*partition
	low        []*partition      // those of the first few values again, to spare a lookup the map
	tuples     map[string]*tuple // by partition and mask
	rules      []*Rule
	age        uint32
	users      []int    // of each word: the tuples that read it
	used       []uint64 // of each word: the bits that they read, and perhaps others that they once did
	onUse      func()
	name       []byte // scratch for a tuple's name
}

type partition struct {
	tuples []*tuple
	sorted bool
}

// New returns an empty table. It calls onUse when an answer of Uses changes.
func New(shape Shape, onUse func()) *Table {
	t := &Table{shape: shape, partitions: map[uint64]*partition{}, tuples: map[string]*tuple{}, users: make([]int, shape.Words), onUse: onUse}
	t.used = make([]uint64, shape.Words)
	for _, w := range shape.Ranges {
		t.users[w]++
		t.used[w] = ^uint64(0)
	}
	if shape.Partitioned {
		t.low = make([]*partition, 256)
	}
	return t
}

// Shape returns the shape of the table's keys.
func (t *Table) Shape() Shape { return t.shape }

// Uses returns the bits of a word of the key on which Lookup may depend.
func (t *Table) Uses(word int) uint64 { return t.used[word] }

// Len returns the number of rules.
func (t *Table) Len() int { return len(t.rules) }

// Rules returns the rules of this moment.
func (t *Table) Rules() []*Rule { return slices.Clone(t.rules) }

// Lookup returns the best rule that matches key, or nil.
func (t *Table) Lookup(key []uint64) *Rule {
	p := &t.whole
	if t.shape.Partitioned {
		if key[0] < uint64(len(t.low)) {
			p = t.low[key[0]]
		} else {
			p = t.partitions[key[0]]
		}
		if p == nil {
			return nil
		}
	}
	if !p.sorted {
		p.sort()
	}
	var best *Rule
	var rank uint64
	for _, tu := range p.tuples {
		if tu.ceiling < rank {
			break
		}
		hash := tu.hash(key)
		for r := *tu.bucket(hash); r != nil && r.rank >= rank; r = r.next {
			if r.hash == hash && r.matches(key) && r.inBounds(key, t.shape.Ranges) {
				best, rank = r, r.rank
				break
			}
		}
	}
	return best
}

// Explain is Lookup, and adds to consulted the bits of the key that decide it. Any key that has the same gets the same rule.
func (t *Table) Explain(key, consulted []uint64) *Rule {
	best, p := t.Lookup(key), &t.whole
	if t.shape.Partitioned {
		if consulted[0] = ^uint64(0); t.partitions[key[0]] == nil {
			return nil
		}
		p = t.partitions[key[0]]
	}
	for _, tu := range p.tuples {
		if best == nil || tu.ceiling >= best.rank {
			for _, w := range tu.words {
				consulted[w.index] |= w.mask
			}
		}
	}
	for _, w := range t.shape.Ranges {
		consulted[w] = ^uint64(0)
	}
	return best
}

// LookupWord is Lookup for a table whose rules all match the whole of a key of one word.
func (t *Table) LookupWord(key uint64) *Rule {
	if len(t.whole.tuples) == 0 {
		return nil
	}
	hash := finishHash(mix(seed, key))
	r := *t.whole.tuples[0].bucket(hash)
	for r != nil && (r.hash != hash || r.data[0] != key) {
		r = r.next
	}
	return r
}

func (p *partition) sort() {
	slices.SortFunc(p.tuples, func(a, b *tuple) int { return cmp.Compare(b.ceiling, a.ceiling) })
	for i, tu := range p.tuples {
		tu.index = i
	}
	p.sorted = true
}

// Find returns the rule that has exactly this match, or nil.
func (t *Table) Find(m *Match) *Rule {
	if link := t.tupleOf(m).find(m); link != nil {
		return *link
	}
	return nil
}

// Insert adds a rule. It keeps neither m nor the result's Params.
func (t *Table) Insert(m *Match, result Result) error {
	tu := t.tupleOf(m)
	if tu.find(m) != nil {
		return ErrExists
	}
	if len(t.rules) >= t.shape.Capacity {
		return ErrFull
	}
	if tu == nil {
		tu = t.addTuple(m)
	}
	t.age++
	r := tu.newRule(m, result)
	r.rank, r.index = uint64(m.Priority)<<32|uint64(^t.age), int32(len(t.rules))
	t.rules = append(t.rules, r)
	tu.add(r)
	return nil
}

// Modify replaces the result of a rule.
func (t *Table) Modify(m *Match, result Result) error {
	link := t.tupleOf(m).find(m)
	if link == nil {
		return ErrNotFound
	}
	old := *link
	r := old.tuple.newRule(m, result)
	r.rank, r.index, r.next = old.rank, old.index, old.next
	*link, t.rules[r.index] = r, r
	return nil
}

// Delete removes a rule.
func (t *Table) Delete(m *Match) error {
	tu := t.tupleOf(m)
	link := tu.find(m)
	if link == nil {
		return ErrNotFound
	}
	r, last := *link, t.rules[len(t.rules)-1]
	*link = r.next
	last.index, t.rules[r.index] = r.index, last
	t.rules = slices.Delete(t.rules, len(t.rules)-1, len(t.rules))
	if tu.count--; tu.count == 0 {
		t.removeTuple(tu, m)
	}
	return nil
}

// tupleOf returns the tuple for m, or nil, and leaves its name in t.name.
func (t *Table) tupleOf(m *Match) *tuple {
	name := t.name[:0]
	if t.shape.Partitioned {
		name = binary.LittleEndian.AppendUint64(name, m.Value[0])
	}
	for i, mask := range m.Mask {
		if mask != 0 {
			name = binary.LittleEndian.AppendUint64(binary.AppendUvarint(name, uint64(i)), mask)
		}
	}
	t.name = name
	return t.tuples[string(name)]
}

func (t *Table) addTuple(m *Match) *tuple {
	p := &t.whole
	if t.shape.Partitioned {
		if p = t.partitions[m.Value[0]]; p == nil {
			p = new(partition)
			t.partitions[m.Value[0]] = p
			if m.Value[0] < uint64(len(t.low)) {
				t.low[m.Value[0]] = p
			}
		}
	}
	tu := newTuple(m, p)
	t.tuples[string(t.name)] = tu
	t.countUsers(tu, 1)
	return tu
}

func (t *Table) removeTuple(tu *tuple, m *Match) {
	p := tu.partition
	last := p.tuples[len(p.tuples)-1]
	last.index, p.tuples[tu.index] = tu.index, last
	p.tuples, p.sorted = slices.Delete(p.tuples, len(p.tuples)-1, len(p.tuples)), false
	if len(p.tuples) == 0 && t.shape.Partitioned {
		delete(t.partitions, m.Value[0])
		if m.Value[0] < uint64(len(t.low)) {
			t.low[m.Value[0]] = nil
		}
	}
	delete(t.tuples, string(t.name))
	t.countUsers(tu, -1)
}

func (t *Table) countUsers(tu *tuple, delta int) {
	changed := false
	for _, w := range tu.words {
		used := t.used[w.index] | w.mask
		if t.users[w.index] += delta; t.users[w.index] == 0 {
			used = 0
		}
		changed = changed || used != t.used[w.index]
		t.used[w.index] = used
	}
	if changed {
		t.onUse()
	}
}
