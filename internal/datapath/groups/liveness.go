package groups

import (
	"maps"
	"slices"

	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// watchList is what some groups' buckets watch. Groups that watch alike share
// one, so a port event costs by the number of different lists, not of groups.
type watchList struct {
	key     string
	watches []translate.Watch
	live    []bool
	// isLive is the liveness of its groups, for those that watch them.
	isLive bool
	groups map[uint32]struct{}
}

// liveness knows which buckets are live.
type liveness struct {
	portIsLive func(uint32) bool
	report     func(key string, live []bool)

	byKey           map[string]*watchList
	ofGroup         map[uint32]*watchList
	onPort, onGroup relation[uint32, *watchList]
}

func newLiveness(portIsLive func(uint32) bool, report func(string, []bool)) *liveness {
	return &liveness{
		portIsLive: portIsLive, report: report, byKey: map[string]*watchList{}, ofGroup: map[uint32]*watchList{},
		onPort: relation[uint32, *watchList]{}, onGroup: relation[uint32, *watchList]{},
	}
}

// put adds or replaces a group, and returns which of its buckets are live.
func (l *liveness) put(id uint32, key string, watches []translate.Watch) []bool {
	list := l.byKey[key]
	if list != nil && list == l.ofGroup[id] {
		return list.live
	}
	l.leave(id)
	stale := slices.Collect(maps.Keys(l.onGroup[id]))
	if list == nil {
		list = &watchList{key: key, watches: watches, groups: map[uint32]struct{}{}}
		l.byKey[key], stale = list, append(stale, list)
		for _, w := range watches {
			l.onPort.add(w.Port, list)
			l.onGroup.add(w.Group, list)
		}
	}
	list.groups[id], l.ofGroup[id] = struct{}{}, list
	l.refresh(stale)
	return list.live
}

func (l *liveness) remove(id uint32) {
	l.leave(id)
	l.refresh(slices.Collect(maps.Keys(l.onGroup[id])))
}

func (l *liveness) leave(id uint32) {
	list := l.ofGroup[id]
	if list == nil {
		return
	}
	delete(l.ofGroup, id)
	if delete(list.groups, id); len(list.groups) > 0 {
		return
	}
	delete(l.byKey, list.key)
	for _, w := range list.watches {
		l.onPort.remove(w.Port, list)
		l.onGroup.remove(w.Group, list)
	}
}

func (l *liveness) portsChanged(numbers []uint32) {
	var stale []*watchList
	for _, number := range numbers {
		stale = slices.AppendSeq(stale, maps.Keys(l.onPort[number]))
	}
	l.refresh(stale)
}

// watchersOf returns the lists that watch any of a list's groups.
func (l *liveness) watchersOf(list *watchList) (watchers []*watchList) {
	ids := maps.Keys(list.groups)
	if len(l.onGroup) < len(list.groups) {
		ids = maps.Keys(l.onGroup)
	}
	for id := range ids {
		if l.ofGroup[id] == list {
			watchers = slices.AppendSeq(watchers, maps.Keys(l.onGroup[id]))
		}
	}
	return watchers
}

func (l *liveness) holds(w translate.Watch) bool {
	watched := l.ofGroup[w.Group]
	return w.Port == openflow.PortAny && w.Group == openflow.GroupAny || l.portIsLive(w.Port) || watched != nil && watched.isLive
}

// refresh works out again some lists and all that depend on them. They start as
// dead, so that groups that watch each other gain nothing by it.
func (l *liveness) refresh(stale []*watchList) {
	watchers := map[*watchList][]*watchList{}
	var affected []*watchList
	for i := 0; i < len(stale); i++ {
		if _, seen := watchers[stale[i]]; !seen {
			list := stale[i]
			list.isLive, watchers[list] = false, l.watchersOf(list)
			affected, stale = append(affected, list), append(stale, watchers[list]...)
		}
	}
	for pending := slices.Clone(affected); len(pending) > 0; pending = pending[1:] {
		if list := pending[0]; !list.isLive && slices.ContainsFunc(list.watches, l.holds) {
			list.isLive, pending = true, append(pending, watchers[list]...)
		}
	}
	for _, list := range affected {
		live := make([]bool, len(list.watches))
		for i, w := range list.watches {
			live[i] = l.holds(w)
		}
		if !slices.Equal(live, list.live) {
			list.live = live
			l.report(list.key, live)
		}
	}
}
