package flows

import (
	"cmp"
	"slices"
	"time"

	"github.com/of2p4/of2p4/openflow"
)

// links put a flow in a list without a node of its own.
type links struct{ previous, next *Flow }

func cookieLinks(f *Flow) *links { return &f.sameCookie }
func tableLinks(f *Flow) *links  { return &f.sameTable }

// push and unlink return the list's new head.
func push(head, f *Flow, of func(*Flow) *links) *Flow {
	if *of(f) = (links{next: head}); head != nil {
		of(head).previous = f
	}
	return f
}

func unlink(head, f *Flow, of func(*Flow) *links) *Flow {
	l := *of(f)
	*of(f) = links{}
	if l.next != nil {
		of(l.next).previous = l.previous
	}
	if l.previous == nil {
		return l.next
	}
	of(l.previous).next = l.next
	return head
}

// Brood names the flows that a learn counts as its own, for its limit and for delete_learned.
type Brood struct {
	Table  uint8
	Cookie uint64
}

// index finds the flows that a request is about, at a cost in proportion to their number.
type index struct {
	byKey            map[string]*Flow
	byCookie         map[uint64]*Flow
	byTable          [openflow.TableMax + 1]*Flow
	inTable          [openflow.TableMax + 1]int
	byGroup, byMeter multimap[uint32]
	listings         uint64

	// These are kept only for what has been asked.
	byShape    shapeIndex
	views      []*view
	broodSizes map[Brood]int
}

func newIndex() *index {
	return &index{byKey: map[string]*Flow{}, byCookie: map[uint64]*Flow{}, broodSizes: map[Brood]int{}}
}

func (t *index) insert(f *Flow) {
	t.listings++
	f.listed, f.serial = true, t.listings
	t.byKey[f.key] = f
	t.byCookie[f.Cookie] = push(t.byCookie[f.Cookie], f, cookieLinks)
	t.byTable[f.Table] = push(t.byTable[f.Table], f, tableLinks)
	t.byShape.add(f)
	t.file(f, 1)
}

func (t *index) remove(f *Flow) {
	f.listed = false
	delete(t.byKey, f.key)
	if t.byCookie[f.Cookie] = unlink(t.byCookie[f.Cookie], f, cookieLinks); t.byCookie[f.Cookie] == nil {
		delete(t.byCookie, f.Cookie)
	}
	t.byTable[f.Table] = unlink(t.byTable[f.Table], f, tableLinks)
	t.byShape.remove(f)
	t.file(f, -1)
}

// file enters a flow that has been listed, or takes out one that no longer is.
func (t *index) file(f *Flow, by int) {
	t.inTable[f.Table] += by
	for _, id := range f.groups() {
		t.byGroup.file(id, f)
	}
	for _, id := range f.meters() {
		t.byMeter.file(id, f)
	}
	for _, v := range t.views {
		v.file(f)
	}
	if b := (Brood{f.Table, f.Cookie}); t.broodSizes[b] > 0 {
		if t.broodSizes[b] += by; t.broodSizes[b] == 0 {
			delete(t.broodSizes, b)
		}
	}
}

func (t *index) ofBrood(b Brood) []*Flow {
	return t.find(selection{FlowStatsRequest: openflow.FlowStatsRequest{
		Table: b.Table, Cookie: b.Cookie, CookieMask: ^uint64(0), OutPort: openflow.PortAny, OutGroup: openflow.GroupAny,
	}})
}

func (t *index) broodSize(b Brood) int {
	if t.broodSizes[b] == 0 && t.inTable[b.Table] > 0 {
		if size := len(t.ofBrood(b)); size > 0 {
			t.broodSizes[b] = size
		}
	}
	return t.broodSizes[b]
}

// selection picks flows as a modify, a delete or a dump does. Its Match is normalized.
type selection struct {
	openflow.FlowStatsRequest
	strict   bool
	priority uint16
}

func (s *selection) has(f *Flow) bool {
	if s.OutGroup != openflow.GroupAny {
		if groups := f.groups(); !slices.Contains(groups, s.OutGroup) && (s.OutGroup != openflow.GroupAll || len(groups) == 0) {
			return false
		}
	}
	return (s.Table == openflow.TableAll || s.Table == f.Table) && (f.Cookie^s.Cookie)&s.CookieMask == 0 && s.Match.Covers(f.Match) &&
		(s.OutPort == openflow.PortAny || slices.Contains(f.ports(), s.OutPort))
}

func tableRange(table uint8) (first, last int) {
	if table == openflow.TableAll {
		return 0, openflow.TableMax
	}
	return int(table), int(table)
}

func (t *index) count(table uint8) int {
	if table == openflow.TableAll {
		return len(t.byKey)
	}
	return t.inTable[table]
}

// inOrder sorts flows by table, and within one the oldest first.
func inOrder(flows []*Flow) []*Flow {
	slices.SortFunc(flows, func(a, b *Flow) int { return cmp.Or(cmp.Compare(a.Table, b.Table), cmp.Compare(a.serial, b.serial)) })
	return slices.Compact(flows)
}

// fewFlows are quicker to search than to index.
const fewFlows = 256

// find returns the selected flows, those of one table oldest first.
func (t *index) find(s selection) (found []*Flow) {
	sift := func(candidates []*Flow) []*Flow {
		return inOrder(slices.DeleteFunc(candidates, func(f *Flow) bool { return !s.has(f) }))
	}
	walk := func(head *Flow, of func(*Flow) *links) {
		start := len(found)
		for f := head; f != nil; f = of(f).next {
			if s.has(f) {
				found = append(found, f)
			}
		}
		slices.Reverse(found[start:])
	}
	first, last := tableRange(s.Table)
	isNarrow := len(s.Match) > 0 || s.OutPort != openflow.PortAny
	switch {
	case s.strict:
		for table := first; table <= last; table++ {
			if t.inTable[table] == 0 {
				continue
			}
			if f := t.byKey[flowKey(uint8(table), s.priority, s.Match)]; f != nil && s.has(f) {
				found = append(found, f)
			}
		}
		return found
	case s.OutGroup == openflow.GroupAll:
		return sift(t.byGroup.all())
	case s.OutGroup != openflow.GroupAny:
		return sift(t.byGroup.get(s.OutGroup))
	case s.CookieMask == ^uint64(0) && (!isNarrow || isShort(t.byCookie[s.Cookie])):
		walk(t.byCookie[s.Cookie], cookieLinks)
		return found
	case (isNarrow || s.CookieMask != 0) && t.count(s.Table) > fewFlows:
		if v := t.viewFor(&s, time.Now()); v != nil {
			return sift(v.candidates(&s))
		}
	}
	for table := first; table <= last; table++ {
		walk(t.byTable[table], tableLinks)
	}
	return found
}

func isShort(sameCookie *Flow) bool {
	for n := 0; sameCookie != nil; sameCookie = sameCookie.sameCookie.next {
		if n++; n > fewFlows/16 {
			return false
		}
	}
	return true
}
