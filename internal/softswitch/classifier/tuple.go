package classifier

import (
	"math/bits"
	"math/rand/v2"
	"slices"
)

// seed keeps senders from choosing keys that collide.
var seed = rand.Uint64()

type maskedWord struct {
	index int
	mask  uint64
}

// A tuple holds the rules that share a mask.
type tuple struct {
	words   []maskedWord
	buckets []*Rule // chains, best rank first; a power of two of them
	// No rule ranks above ceiling. Deleting leaves it as it is, which can cost
	// a lookup a probe but spares the deletion a search.
	ceiling   uint64
	bounds    int // how many words of a rule's data are bounds
	count     int
	partition *partition
	index     int // in the partition
}

// A Rule is a match and its result.
type Rule struct {
	next   *Rule
	tuple  *tuple
	rank   uint64   // priority, then seniority
	data   []uint64 // the tuple's words of the value, the bounds, the parameters
	hash   uint32
	index  int32 // in Table.rules
	action int32
	params int32 // where they start in data
	note   string
}

func newTuple(m *Match, p *partition) *tuple {
	tu := &tuple{buckets: make([]*Rule, 2), bounds: len(m.Bounds), partition: p, index: len(p.tuples)}
	for i, mask := range m.Mask {
		if mask != 0 {
			tu.words = append(tu.words, maskedWord{i, mask})
		}
	}
	p.tuples, p.sorted = append(p.tuples, tu), false
	return tu
}

func (tu *tuple) hash(key []uint64) uint32 {
	h := seed
	for _, w := range tu.words {
		h = mix(h, key[w.index]&w.mask)
	}
	return finishHash(h)
}

func mix(h, word uint64) uint64 {
	hi, lo := bits.Mul64(h^word, 0x9e3779b97f4a7c15)
	return hi ^ lo
}

func finishHash(h uint64) uint32 { return uint32(h * 0xd6e8feb86659fd93 >> 32) }

func (tu *tuple) bucket(hash uint32) **Rule { return &tu.buckets[int(hash)&(len(tu.buckets)-1)] }

// find returns the link that points to the rule with this match, or nil. The
// tuple may be nil.
func (tu *tuple) find(m *Match) **Rule {
	if tu == nil {
		return nil
	}
	hash := tu.hash(m.Value)
	for link := tu.bucket(hash); *link != nil && (*link).priority() >= m.Priority; link = &(*link).next {
		if r := *link; r.hash == hash && r.priority() == m.Priority && r.matches(m.Value) && slices.Equal(r.bounds(), m.Bounds) {
			return link
		}
	}
	return nil
}

func (tu *tuple) newRule(m *Match, result Result) *Rule {
	r := ruleWithRoom(len(tu.words) + len(m.Bounds) + len(result.Params))
	for _, w := range tu.words {
		r.data = append(r.data, m.Value[w.index])
	}
	r.data = append(append(r.data, m.Bounds...), result.Params...)
	r.tuple, r.hash, r.note = tu, tu.hash(m.Value), result.Note
	r.action, r.params = int32(result.Action), int32(len(r.data)-len(result.Params))
	return r
}

// ruleWithRoom puts a small rule's data beside it, so that a lookup finds both in the cache or neither.
func ruleWithRoom(words int) *Rule {
	const few = 6
	if words > few {
		return &Rule{data: make([]uint64, 0, words)}
	}
	both := new(struct {
		rule Rule
		data [few]uint64
	})
	both.rule.data = both.data[:0]
	return &both.rule
}

func (tu *tuple) add(r *Rule) {
	if tu.count++; tu.count > len(tu.buckets) {
		tu.grow()
	}
	link := tu.bucket(r.hash)
	for *link != nil && (*link).rank > r.rank {
		link = &(*link).next
	}
	r.next, *link = *link, r
	if r.rank > tu.ceiling {
		tu.ceiling, tu.partition.sorted = r.rank, false
	}
}

// grow splits every chain in two, keeping its order.
func (tu *tuple) grow() {
	old := tu.buckets
	tu.buckets = make([]*Rule, 2*len(old))
	for i, r := range old {
		low, high := &tu.buckets[i], &tu.buckets[i+len(old)]
		for ; r != nil; r = r.next {
			if int(r.hash)&len(old) == 0 {
				*low, low = r, &r.next
			} else {
				*high, high = r, &r.next
			}
		}
		*low, *high = nil, nil
	}
}

func (r *Rule) priority() int32 { return int32(r.rank >> 32) }

func (r *Rule) bounds() []uint64 { return r.data[len(r.tuple.words):][:r.tuple.bounds] }

func (r *Rule) matches(key []uint64) bool {
	for i, w := range r.tuple.words {
		if key[w.index]&w.mask != r.data[i] {
			return false
		}
	}
	return true
}

func (r *Rule) inBounds(key []uint64, ranges []int) bool {
	for i, w := range ranges {
		if b := r.bounds()[2*i:]; key[w] < b[0] || key[w] > b[1] {
			return false
		}
	}
	return true
}

// Result returns what the rule says to do. Its Params must not be changed.
func (r *Rule) Result() Result {
	return Result{Action: int(r.action), Params: r.data[r.params:], Note: r.note}
}

// Match writes the rule's match to m, which comes from [Shape.NewMatch].
func (r *Rule) Match(m *Match) {
	clear(m.Value)
	clear(m.Mask)
	for i, w := range r.tuple.words {
		m.Value[w.index], m.Mask[w.index] = r.data[i], w.mask
	}
	copy(m.Bounds, r.bounds())
	m.Priority = r.priority()
}
