package translate

import (
	"crypto/sha256"
	"encoding/binary"
	"math/big"
	"slices"

	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// Watch is what a bucket's liveness depends on, with PortAny and GroupAny for nothing.
type Watch struct{ Port, Group uint32 }

var watchesNothing = Watch{openflow.PortAny, openflow.GroupAny}

// Watches returns what each bucket watches.
func (g Group) Watches() []Watch {
	watches := make([]Watch, len(g.Buckets))
	for i, b := range g.Buckets {
		watches[i] = Watch{b.WatchPort, b.WatchGroup}
		// Some controllers leave both at zero in a select group, and no port has that number.
		if !g.ChoosesBucket() || g.Type != openflow.GroupTypeFastFailover && watches[i] == (Watch{}) {
			watches[i] = watchesNothing
		}
	}
	return watches
}

// weights returns the buckets' shares of the traffic, or nil if the first live one has it all.
func (g Group) weights() []int {
	if g.Type != openflow.GroupTypeSelect && g.Type != openflow.GroupTypeRandom {
		return nil
	}
	areEqual := g.Type == openflow.GroupTypeRandom || !slices.ContainsFunc(g.Buckets, func(b openflow.Bucket) bool { return b.Weight > 0 })
	weights := make([]int, len(g.Buckets))
	for i, b := range g.Buckets {
		if weights[i] = int(b.Weight); areEqual {
			weights[i] = 1
		}
	}
	return weights
}

// share is a range of values that goes to one bucket.
type share struct{ low, high, bucket int }

const (
	selectorValues = 1 << 16
	// A packet whose bucket is dead takes one of so many detours, each a bucket's number.
	detours    = 128
	detourBits = 10
)

// divide gives each bucket a range of so many values in proportion to its weight.
func divide(values int, weights []int) (shares []share) {
	total, passed := 0, 0
	for _, weight := range weights {
		total += weight
	}
	for i, weight := range weights {
		if weight > 0 {
			from := passed * values / total
			passed += weight
			if to := passed * values / total; to > from {
				shares = append(shares, share{from, to - 1, i})
			}
		}
	}
	return shares
}

// watchState is the liveness of the groups that watch alike. Where the profile has a
// table for it, it is one entry, so one write moves them all. Otherwise each is written again.
type watchState struct {
	weights []int
	live    []bool
	groups  map[uint32]*CompiledGroup
}

// watchFor gives a group its key, and room for its liveness if that can change.
func (t *Translator) watchFor(c *CompiledGroup, g Group) (err error) {
	watches, weights := g.Watches(), g.weights()
	key := []byte{byte(min(1, len(weights)))}
	for i, w := range watches {
		if key = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(key, w.Port), w.Group); weights != nil {
			key = binary.BigEndian.AppendUint16(key, uint16(weights[i]))
		}
	}
	canDie := slices.ContainsFunc(watches, func(w Watch) bool { return w != watchesNothing })
	if !canDie && g.ChoosesBucket() && slices.Contains(g.Live, false) { // by the caller's word alone
		key, canDie = binary.BigEndian.AppendUint32(key, g.ID), true
	}
	if c.watchKey = string(key); !canDie {
		return nil
	}
	if c.watch, err = t.intern(t.watches, key, 1, nil); err == nil && t.watchStates[c.watch] == nil {
		t.watchStates[c.watch] = &watchState{weights: weights, groups: map[uint32]*CompiledGroup{}}
	}
	return err
}

// watchID names a watch on the target by its content, and so by the same name after a restart.
func watchID(key string) []byte {
	sum := sha256.Sum256([]byte(key))
	return schema.Canonical(sum[:8])
}

func (t *Translator) joinWatch(c *CompiledGroup, live []bool) {
	if state := t.watchStates[c.watch]; state != nil {
		t.SetLiveness(c.watchKey, live)
		state.groups[c.id], t.watchOfGroup[c.id] = c, state
	}
}

func (t *Translator) leaveWatch(id uint32) {
	if state := t.watchOfGroup[id]; state != nil {
		delete(state.groups, id)
		delete(t.watchOfGroup, id)
	}
}

// SetLiveness says which buckets are live in the groups that have a [CompiledGroup.WatchKey]. It needs no room.
func (t *Translator) SetLiveness(watchKey string, live []bool) {
	watch := t.watches.byContent[watchKey]
	state := t.watchStates[watch]
	if state == nil || slices.Equal(state.live, live) {
		return
	}
	if state.live = slices.Clone(live); t.watches.entities != nil {
		t.rewrite(watch)
		return
	}
	for _, c := range state.groups {
		t.writeGroup(c, live)
	}
}

func (t *Translator) newWatchPool() *pool {
	// Without a table, watches are only the adapter's, and the groups bound their number.
	p := newPool("the list of watches", 1<<stepIDBits, 1<<stepIDBits-1, nil)
	if table := t.pipeline.schema.TableWith("avoid_dead_buckets"); table != nil {
		p = newPool(table.Name, table.Size+1, table.Size, func(watch *shared, to []*p4runtime.Entity) []*p4runtime.Entity {
			action, args := t.watchStates[watch].call()
			return append(to, table.Entry(action, args, watchID(watch.content)))
		})
	}
	p.onForget = func(watch *shared) { delete(t.watchStates, watch) }
	return p
}

// call returns the action for a watch. Flows whose bucket is live stay put, and the others are divided among the live ones.
func (s *watchState) call() (action string, args schema.Args) {
	isLive := func(i int) bool { return i < len(s.live) && s.live[i] }
	dead, detour := new(big.Int), new(big.Int)
	var shares []share
	if s.weights != nil {
		weights := slices.Clone(s.weights)
		for i := range weights {
			if !isLive(i) {
				weights[i] = 0
				dead.SetBit(dead, i, 1)
			}
		}
		shares = divide(detours, weights)
	} else if first := slices.Index(s.live, true); first >= 0 {
		// A fail-over group starts at its first bucket, and has one detour.
		if shares = []share{{bucket: first}}; first > 0 {
			dead.SetBit(dead, 0, 1)
		}
	}
	if len(shares) == 0 {
		return "no_live_bucket", nil
	}
	for _, one := range shares {
		for i := one.low; i <= one.high && dead.Sign() != 0; i++ {
			detour.Or(detour, new(big.Int).Lsh(big.NewInt(int64(one.bucket)), uint(i*detourBits)))
		}
	}
	return "avoid_dead_buckets", schema.Args{"dead": schema.Canonical(dead.Bytes()), "detours": schema.Canonical(detour.Bytes())}
}
