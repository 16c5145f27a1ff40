package flows

import (
	"hash/maphash"
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// view sorts flows by the bits that one kind of selection looks at, such as a
// controller's deletes by port and VLAN. It is made when that kind first comes.
type view struct {
	table      uint8
	masks      openflow.Match // the values mean nothing
	cookieMask uint64
	byOutPort  bool

	seed   maphash.Seed
	flows  multimap[uint64]
	usedAt time.Time
}

// viewRest is how long a view is kept unused.
const viewRest = 5 * time.Minute

func (v *view) serves(s *selection) bool {
	return v.table == s.Table && v.cookieMask == s.CookieMask && v.byOutPort == (s.OutPort != openflow.PortAny) &&
		slices.EqualFunc(v.masks, s.Match, func(a, b openflow.MatchField) bool { return a.Field == b.Field && a.Mask == b.Mask })
}

// hash reports false for a match that leaves open some of the view's bits, which no such selection covers.
func (v *view) hash(match openflow.Match, cookie uint64) (sum uint64, ok bool) {
	sum = cookie & v.cookieMask
	for _, wanted := range v.masks {
		has, _ := match.Get(wanted.Field)
		if !wanted.Mask.AndNot(has.Mask).IsZero() {
			return 0, false
		}
		value := has.Value.And(wanted.Mask)
		sum = maphash.Comparable(v.seed, [3]uint64{sum, value.Hi, value.Lo})
	}
	return sum, true
}

func (v *view) file(f *Flow) {
	if v.table != openflow.TableAll && v.table != f.Table {
		return
	}
	switch sum, ok := v.hash(f.Match, f.Cookie); {
	case !ok:
	case v.byOutPort:
		for _, port := range f.ports() {
			v.flows.file(sum+uint64(port), f)
		}
	default:
		v.flows.file(sum, f)
	}
}

// candidates includes every flow of a selection that the view serves.
func (v *view) candidates(s *selection) []*Flow {
	sum, _ := v.hash(s.Match, s.Cookie)
	if v.byOutPort {
		sum += uint64(s.OutPort)
	}
	return v.flows.get(sum)
}

// viewFor returns nil if there is no room for another view. None is put out for
// a newcomer, since making one costs more than a search.
func (t *index) viewFor(s *selection, now time.Time) *view {
	if i := slices.IndexFunc(t.views, func(v *view) bool { return v.serves(s) }); i >= 0 {
		t.views[i].usedAt = now
		return t.views[i]
	}
	if len(t.views) == limits.FlowViews {
		return nil
	}
	v := &view{
		table: s.Table, masks: s.Match, cookieMask: s.CookieMask, byOutPort: s.OutPort != openflow.PortAny,
		seed: maphash.MakeSeed(), usedAt: now,
	}
	first, last := tableRange(s.Table)
	for _, head := range t.byTable[first : last+1] {
		for f := head; f != nil; f = f.sameTable.next {
			v.file(f)
		}
	}
	t.views = append(t.views, v)
	return v
}

func (t *index) dropUnusedViews(now time.Time) {
	t.views = slices.DeleteFunc(t.views, func(v *view) bool { return now.Sub(v.usedAt) > viewRest })
}

// AddedBy returns the flow that has the table, priority and match of an add, or nil.
func (t *Table) AddedBy(m *openflow.FlowMod) *translate.Flow {
	match, err := m.Match.Normalize(t.config.Checks)
	if f := t.index.byKey[flowKey(m.Table, m.Priority, match)]; err == nil && m.Command == openflow.FlowAdd && f != nil {
		return &f.Flow
	}
	return nil
}
