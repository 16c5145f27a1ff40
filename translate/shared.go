package translate

import (
	"slices"

	"github.com/of2p4/of2p4/internal/idpool"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// shared is something that many flows can use at once, known by its content: a
// step, a multicast group, a watch, a list of learning actions or a place in the action set.
type shared struct {
	pool     *pool
	content  string
	uses     []*shared
	id       int32
	cost     int32 // how much of the pool's room it takes
	refs     int32
	touched  uint32 // the generation in which it was last made or released
	written  bool
	outdated bool // written, but not as it is now
	listed   bool // in the translator's list of unused things
	adopted  bool // found on the target, and not asked for since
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
	// cloneEnd is end without the callers. A program that has the shortcut knows it.
	cloneEnd = ref{address: 4}
)

// pool holds the shared things of one kind.
type pool struct {
	name           string
	byContent      map[string]*shared
	ids            *idpool.Pool
	room, capacity int
	entities       entityMaker   // nil if nothing stands for its things on the target
	onForget       func(*shared) // may be nil
}

// entityMaker appends what stands for a thing on the target.
type entityMaker func(*shared, []*p4runtime.Entity) []*p4runtime.Entity

func newPool(name string, ids, room int, entities entityMaker) *pool {
	return &pool{name: name, byContent: map[string]*shared{}, ids: idpool.New(ids), room: room, capacity: room, entities: entities}
}

// poolFull costs nothing until it is read, since most such errors only send a list to another slot.
type poolFull struct{ pool *pool }

func (e poolFull) Error() string        { return e.Unwrap().Error() }
func (e poolFull) Is(target error) bool { return target == error(openflow.FlowModTableFull) }
func (e poolFull) Unwrap() error        { return openflow.FlowModTableFull.Errorf("%s is full", e.pool.name) }

// hasRoom notes a pool that has none, for [Translator.WouldRelieve].
func (t *Translator) hasRoom(p *pool, cost int) bool {
	if t.reservedShare > 0 {
		cost += (p.capacity + t.reservedShare - 1) / t.reservedShare
	}
	has := p.room >= cost && p.ids.Free() > 0
	if !has && !slices.Contains(t.lacking, p) {
		t.lacking = append(t.lacking, p)
	}
	return has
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
		if t.onlyExisting && p != t.multicast {
			return nil, errNoSuchStep
		}
		if !t.hasRoom(p, cost) {
			t.lastFull = p
			return nil, poolFull{p}
		}
		s = p.add(string(content), t.takeID(p, content), cost)
		t.fresh = append(t.fresh, s)
	}
	s.adopted, s.touched, s.uses = false, t.generation, append([]*shared(nil), uses...)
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
			sum = (3*sum + int(b)) % p.capacity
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
	if s.pool.onForget != nil {
		s.pool.onForget(s)
	}
	s.pool = nil
	for _, used := range s.uses {
		used.refs--
		t.listIfUnused(used)
	}
}

// forgetFresh forgets what has been made since fresh had some length, unless something holds it.
// The newest goes first, so that a chain unravels from its head.
func (t *Translator) forgetFresh(since int) {
	for _, s := range slices.Backward(t.fresh[since:]) {
		if s.pool != nil && s.refs == 0 && !s.written {
			t.forget(s)
		}
	}
	t.fresh = t.fresh[:since+len(slices.DeleteFunc(t.fresh[since:], func(s *shared) bool { return s.pool == nil }))]
}

// rewrite has a thing written again, since what stands for it on the target has changed.
func (t *Translator) rewrite(s *shared) {
	if s.written && !s.outdated {
		s.outdated = true
		t.outdated = append(t.outdated, s)
	}
}
