package groups

import (
	"maps"
	"slices"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/openflow"
)

// relation has a set for each key, and no empty one.
type relation[K, V comparable] map[K]map[V]struct{}

func (r relation[K, V]) add(key K, value V) {
	if r[key] == nil {
		r[key] = map[V]struct{}{}
	}
	r[key][value] = struct{}{}
}

func (r relation[K, V]) remove(key K, value V) {
	if delete(r[key], value); len(r[key]) == 0 {
		delete(r, key)
	}
}

// checkChain refuses a group that would lead back to itself, or make a chain too long.
func (t *Table) checkChain(g *group) error {
	if len(g.targets) == 0 {
		return nil
	}
	depths := map[uint32]int{}
	var depth func(*group) int
	loops := false
	depth = func(from *group) int {
		if depths[from.ID] == 0 {
			deepest := 0
			for _, id := range from.targets {
				if loops = loops || id == g.ID; id != g.ID && t.byID[id] != nil {
					deepest = max(deepest, depth(t.byID[id]))
				}
			}
			depths[from.ID] = 1 + deepest
		}
		return depths[from.ID]
	}
	length := depth(g)
	if loops {
		return openflow.GroupModLoop.Errorf("group %d would lead back to itself", g.ID)
	}
	for above := t.senders[g.ID]; len(above) > 0 && length <= limits.GroupChain; length++ {
		next := map[uint32]struct{}{}
		for id := range above {
			maps.Copy(next, t.senders[id])
		}
		above = next
	}
	if length > limits.GroupChain {
		return openflow.GroupModChainingUnsupported.Errorf("a chain may have %d groups at most", limits.GroupChain)
	}
	return nil
}

// targetsFirst orders groups so that each comes after those that it sends to.
func targetsFirst(groups map[uint32]*group) []*group {
	var ordered []*group
	placed := map[uint32]bool{}
	var place func(id uint32)
	place = func(id uint32) {
		if g := groups[id]; g != nil && !placed[id] {
			placed[id] = true
			for _, target := range g.targets {
				place(target)
			}
			ordered = append(ordered, g)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(groups)) {
		place(id)
	}
	return ordered
}
