package translate

import (
	"slices"

	"github.com/of2p4/of2p4/internal/idpool"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// shared is something that many flows can use at once, known by its content: a
// step, a multicast group, a list of learning actions or a place in the action set.
type shared struct {
	pool    *pool
	content string
	uses    []*shared
	id      int32
	cost    int32 // how much of the pool's room it takes
	refs    int32
	touched uint32 // the generation in which it was last made or released
	written bool
	listed  bool // in the translator's list of unused things
	adopted bool // found on the target, and not asked for since
}

// ref is a step's address, with the step itself if it is a shared one.
type ref struct {
	address uint32
	shared  *shared
}

// The addresses that the P4 program gives a meaning of their own.
var (
	stop = ref{address: 0}
	end  = ref{address: 1}
)

// pool holds the shared things of one kind.
type pool struct {
	name      string
	byContent map[string]*shared
	ids       *idpool.Pool
	room      int
	// entities returns what stands for a thing on the target. It is nil if nothing does.
	entities func(*shared) []*p4runtime.Entity
	search   searchState
}

func newPool(name string, ids, room int, entities func(*shared) []*p4runtime.Entity) *pool {
	return &pool{name: name, byContent: map[string]*shared{}, ids: idpool.New(ids), room: room, entities: entities}
}

func (p *pool) hasRoom(cost int) bool {
	if p.search != notSearching {
		return p.search != passedOver
	}
	return p.room >= cost && p.ids.Free() > 0
}

func (p *pool) add(content string, id, cost int) *shared {
	s := &shared{pool: p, content: content, id: int32(id), cost: int32(cost)}
	p.room -= cost
	p.byContent[content] = s
	return s
}

// intern returns the thing with this content, made if it is new. Unless it is
// held before the next Plan, it is forgotten again.
func (t *Translator) intern(p *pool, content []byte, cost int, uses []*shared) (*shared, error) {
	s := p.byContent[string(content)]
	if s != nil && !s.adopted {
		s.touched = t.generation
		return s, nil
	}
	if s == nil {
		if p.search != notSearching {
			p.search = passedOver
			return nil, errNotAdopted
		}
		if !p.hasRoom(cost) {
			return nil, openflow.FlowModTableFull.Errorf("%s is full", p.name)
		}
		s = p.add(string(content), t.takeID(p, content), cost)
		t.fresh = append(t.fresh, s)
	}
	s.adopted, s.touched, s.uses = false, t.generation, uses
	for _, used := range uses {
		used.refs++
	}
	return s, nil
}

// takeID takes an id from a pool that has room. A place in the action set is
// nowhere on the target to be adopted, so it follows from the content if it can.
func (t *Translator) takeID(p *pool, content []byte) int {
	if p == t.statePlaces {
		sum := 0
		for _, b := range content {
			sum = (3*sum + int(b)) % statePlaces
		}
		if p.ids.Claim(sum + 1) {
			return sum + 1
		}
	}
	id, _ := p.ids.Take()
	return id
}

func (t *Translator) hold(s *shared) {
	if s != nil {
		s.refs++
	}
}

func (t *Translator) release(s *shared) {
	if s != nil {
		s.touched = t.generation
		s.refs--
		t.listIfUnused(s)
	}
}

func (t *Translator) listIfUnused(s *shared) {
	if s.refs == 0 && !s.listed {
		s.listed = true
		t.unused = append(t.unused, s)
	}
}

// forget frees an unused thing. What only it used joins the unused list.
func (t *Translator) forget(s *shared) {
	if s.pool.byContent[s.content] == s {
		delete(s.pool.byContent, s.content)
	}
	s.pool.ids.Release(int(s.id))
	s.pool.room += int(s.cost)
	s.pool = nil
	for _, used := range s.uses {
		used.refs--
		t.listIfUnused(used)
	}
}

// Collect frees what has been unused since before the last call, and returns
// the updates that delete it. Call it when no plan is outstanding, at intervals
// longer than a packet stays in the pipeline.
func (t *Translator) Collect() []*p4runtime.Update {
	var deletes []*p4runtime.Update
	var spared []*shared
	for i := 0; i < len(t.unused); i++ { // forget appends
		switch s := t.unused[i]; {
		case s.pool == nil:
		case s.refs > 0:
			s.listed = false
		case s.touched == t.generation:
			spared = append(spared, s)
		default:
			if s.written && s.pool.entities != nil {
				for _, entity := range s.pool.entities(s) {
					deletes = append(deletes, deletion(entity))
				}
			}
			t.forget(s)
		}
	}
	t.unused = spared
	t.generation++
	return deletes
}

// Collectable reports whether calls to Collect may free something.
func (t *Translator) Collectable() bool {
	return slices.ContainsFunc(t.unused, func(s *shared) bool { return s.pool != nil && s.refs == 0 })
}
