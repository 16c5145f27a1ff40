package flows

import (
	"maps"
	"slices"
)

// multimap has a set of flows for each key. Most sets have one flow, which then costs no map of its own.
type multimap[K comparable] struct {
	one     map[K]*Flow
	several map[K]map[*Flow]struct{}
}

// file adds a flow that is listed, and removes one that is not.
func (m *multimap[K]) file(key K, f *Flow) {
	if m.one == nil {
		m.one, m.several = map[K]*Flow{}, map[K]map[*Flow]struct{}{}
	}
	switch first, set := m.one[key], m.several[key]; {
	case !f.listed && first == f:
		delete(m.one, key)
	case !f.listed:
		if delete(set, f); len(set) == 0 {
			delete(m.several, key)
		}
	case set != nil:
		set[f] = struct{}{}
	case first == nil || first == f:
		m.one[key] = f
	default:
		delete(m.one, key)
		m.several[key] = map[*Flow]struct{}{first: {}, f: {}}
	}
}

func (m *multimap[K]) count(key K) int {
	if m.one[key] != nil {
		return 1
	}
	return len(m.several[key])
}

func (m *multimap[K]) get(key K) []*Flow {
	if f := m.one[key]; f != nil {
		return []*Flow{f}
	}
	return slices.Collect(maps.Keys(m.several[key]))
}

// all returns each flow once for each of its keys.
func (m *multimap[K]) all() []*Flow {
	flows := slices.Collect(maps.Values(m.one))
	for _, set := range m.several {
		flows = slices.AppendSeq(flows, maps.Keys(set))
	}
	return flows
}
